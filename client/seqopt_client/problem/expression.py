"""Expression trees and their evaluation, on numbers or on whole arrays at once."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from seqopt_client.stopping import stop_point

Span: TypeAlias = tuple[int, int]
"""Where something stands in the text."""


class Node:
    """A part of an expression's tree. The defaults are those of a leaf."""

    def children(self) -> tuple["Node", ...]:
        return ()

    def with_children(self, others: Sequence["Node"]) -> "Node":
        return self

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children():
            yield from child.walk()

    def is_statistic(self) -> bool:
        return isinstance(self, Call) and self.function in STATISTICS

    def has_statistic(self) -> bool:
        return any(each.is_statistic() for each in self.walk())

    def without_statistics(self) -> "Node":
        """With its argument in place of each."""
        if self.is_statistic():
            return self.children()[0]
        return self.with_children([each.without_statistics() for each in self.children()])


@dataclass(frozen=True)
class Constant(Node):
    value: float | str


@dataclass(frozen=True)
class Name(Node):
    name: str
    span: Span = field(default=(0, 0), compare=False, repr=False)
    scenario: str = field(default="", repr=False)
    """As in `lost['busy']`. Once the vectors are written out, it is part of the name."""


@dataclass(frozen=True)
class Indexed(Node):
    """An element or a slice of a vector. Like `Listed`, it lasts only until the vectors are written out."""

    name: str
    index: int | tuple[int | None, ...]
    span: Span
    scenario: str = ""


@dataclass(frozen=True)
class Listed(Node):
    items: tuple[Node, ...]
    spans: tuple[Span, ...]
    span: Span

    def children(self) -> tuple[Node, ...]:
        return self.items


@dataclass(frozen=True)
class Chain(Node):
    """A run of + and -, or of * and /. It is flat so that a long sum is no deep tree."""

    first: Node
    rest: tuple[tuple[str, Node], ...]

    def children(self) -> tuple[Node, ...]:
        return (self.first, *(operand for _, operand in self.rest))

    def with_children(self, others: Sequence[Node]) -> Node:
        return Chain(others[0], tuple(zip((operator for operator, _ in self.rest), others[1:], strict=True)))


@dataclass(frozen=True)
class Call(Node):
    """One of FUNCTIONS or STATISTICS, a power (^) or a comparison."""

    function: str
    arguments: tuple[Node, ...]

    def children(self) -> tuple[Node, ...]:
        return self.arguments

    def with_children(self, others: Sequence[Node]) -> Node:
        return Call(self.function, tuple(others))


class Function(NamedTuple):
    apply: Callable[..., Any]
    arity: int | None  # None for two or more


FUNCTIONS = {
    "abs": Function(np.abs, 1),
    "ceil": Function(np.ceil, 1),
    "cos": Function(np.cos, 1),
    "exp": Function(np.exp, 1),
    "floor": Function(np.floor, 1),
    "log": Function(np.log, 1),
    "log10": Function(np.log10, 1),
    "max": Function(lambda *values: reduce(np.maximum, values), None),
    "min": Function(lambda *values: reduce(np.minimum, values), None),
    "sin": Function(np.sin, 1),
    "sqrt": Function(np.sqrt, 1),
}
REDUCTIONS = ("max", "min", "sum")
"""With one argument, these go over the elements of a vector."""
POSITION = "position"
"""Of an item in an order. Like `sum`, it lasts only until the vectors are written out."""
STATISTICS = {"mean": 1, "quantile": 2}
"""These go across replications, and take so many arguments."""
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "<": np.less,
    ">": np.greater,
    "==": np.equal,
    "!=": np.not_equal,
}
_LAST_BITS = 4 * np.finfo(float).eps  # The round-off of a few operations, as a share of the result.
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    """The node's value in one replication. An undefined result is NaN or infinite, never an exception."""
    stop_point()
    with np.errstate(all="ignore"):
        return _evaluate(node, values)


def _evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, Name):
        value = values[node.name]
        # NumPy's integers overflow silently and refuse negative powers.
        return float(value) if isinstance(value, int) else value
    if isinstance(node, Constant):
        return node.value
    if isinstance(node, Chain):
        total = _evaluate(node.first, values)
        for operator, operand in node.rest:
            total = _ARITHMETIC[operator](total, _evaluate(operand, values))
        return total
    assert isinstance(node, Call)
    arguments = [_evaluate(argument, values) for argument in node.arguments]
    if node.function in STATISTICS:
        return arguments[0]
    if node.function in COMPARISONS:
        return _compared(node.function, *arguments)
    return operation(node.function)(*arguments)


def operation(name: str) -> Callable[..., Any]:
    """What an arithmetic sign or one of FUNCTIONS computes."""
    return _ARITHMETIC.get(name) or FUNCTIONS[name].apply


def _compared(relation: str, *sides: Any) -> Any:
    """1 or 0. Numbers that differ only in their last bits, as 3 × 0.1 and 0.3 do, are equal."""
    left, right = (np.asarray(side, dtype=object if isinstance(side, str) else None) for side in sides)
    if left.dtype.kind == right.dtype.kind == "f":
        left = np.where(np.abs(left - right) < _LAST_BITS * np.abs(right), right, left)
    return 1.0 * COMPARISONS[relation](left, right)


def folded(node: Node) -> Node | None:
    """Constant parts are computed at once, in floating point, so that `9**9**9` is refused. None if that fails."""
    constants = [child.value for child in node.children() if isinstance(child, Constant)]
    if not constants or len(constants) < len(node.children()) or any(isinstance(value, str) for value in constants):
        return node
    if node.is_statistic():
        return node
    return Constant(value) if math.isfinite(value := float(evaluate(node, {}))) else None


def signed_terms(node: Node, sign: str = "+") -> list[tuple[str, Node]]:
    """The tree as a flat sum."""
    if not isinstance(node, Chain) or node.rest[0][0] not in "+-":
        return [(sign, node)]
    signed = [("+", node.first), *node.rest]
    return [term for inner, operand in signed for term in signed_terms(operand, "+" if inner == sign else "-")]


@dataclass(frozen=True)
class Expression:
    """A parsed expression with the text that it came from."""

    text: str
    tree: Node

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The variables and responses that it mentions, in order of appearance."""
        return tuple(dict.fromkeys(node.name for node in self.tree.walk() if isinstance(node, Name)))

    @cached_property
    def statistics(self) -> tuple[Call, ...]:
        """Its distinct calls of `mean` and `quantile`. Without any, it stands for its own mean."""
        return tuple(dict.fromkeys(node for node in self.tree.walk() if isinstance(node, Call) and node.is_statistic()))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        return evaluate(self.tree, values)


@dataclass(frozen=True)
class Constraint:
    """`expression relation bound`, whichever way round it was written. `field` says where."""

    expression: Expression
    relation: str
    bound: float
    field: str
    whole: str = ""
    """If it is one element of a comparison of vectors, the text of that."""
    written: str = ""
    """How it read before its sides were joined into one expression, if they were."""

    def __str__(self) -> str:
        return f"{self.expression.text} {self.relation} {self.bound:.12g}"
