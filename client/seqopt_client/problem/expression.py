"""Expression trees and their evaluation, on numbers or on whole arrays at once."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Span: TypeAlias = tuple[int, int]
"""Where something stands in the text."""


@dataclass(frozen=True)
class Constant:
    value: float | str


@dataclass(frozen=True)
class Name:
    name: str
    span: Span = field(default=(0, 0), compare=False, repr=False)


@dataclass(frozen=True)
class Indexed:
    """An element or a slice of a vector. Like `Listed`, it lasts only until the vectors are written out."""

    name: str
    index: int | tuple[int | None, ...]
    span: Span


@dataclass(frozen=True)
class Listed:
    items: tuple["Node", ...]
    spans: tuple[Span, ...]
    span: Span


@dataclass(frozen=True)
class Chain:
    """A run of + and -, or of * and /. It is flat so that a long sum is no deep tree."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


@dataclass(frozen=True)
class Call:
    """One of FUNCTIONS or STATISTICS, a power (^) or a comparison."""

    function: str
    arguments: tuple["Node", ...]


Node: TypeAlias = Constant | Name | Chain | Call | Indexed | Listed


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
    constants = [child.value for child in children(node) if isinstance(child, Constant)]
    if not constants or len(constants) < len(children(node)) or any(isinstance(value, str) for value in constants):
        return node
    if is_statistic(node):
        return node
    return Constant(value) if math.isfinite(value := float(evaluate(node, {}))) else None


def is_statistic(node: Node) -> bool:
    return isinstance(node, Call) and node.function in STATISTICS


def has_statistic(node: Node) -> bool:
    return any(map(is_statistic, walk(node)))


def without_statistics(node: Node) -> Node:
    """With its argument in place of each."""
    if is_statistic(node):
        return children(node)[0]
    return with_children(node, list(map(without_statistics, children(node))))


def signed_terms(node: Node, sign: str = "+") -> list[tuple[str, Node]]:
    """The tree as a flat sum."""
    if not isinstance(node, Chain) or node.rest[0][0] not in "+-":
        return [(sign, node)]
    signed = [("+", node.first), *node.rest]
    return [term for inner, operand in signed for term in signed_terms(operand, "+" if inner == sign else "-")]


def with_children(node: Node, others: Sequence[Node]) -> Node:
    if isinstance(node, Chain):
        return Chain(others[0], tuple(zip((operator for operator, _ in node.rest), others[1:], strict=True)))
    return Call(node.function, tuple(others)) if isinstance(node, Call) else node


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Listed):
        return node.items
    if isinstance(node, Chain):
        return (node.first, *(operand for _, operand in node.rest))
    return node.arguments if isinstance(node, Call) else ()


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


@dataclass(frozen=True)
class Expression:
    """A parsed expression with the text that it came from."""

    text: str
    tree: Node

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The variables and responses that it mentions, in order of appearance."""
        return tuple(dict.fromkeys(node.name for node in walk(self.tree) if isinstance(node, Name)))

    @cached_property
    def statistics(self) -> tuple[Call, ...]:
        """Its distinct calls of `mean` and `quantile`. Without any, it stands for its own mean."""
        return tuple(dict.fromkeys(node for node in walk(self.tree) if isinstance(node, Call) and is_statistic(node)))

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

    def __str__(self) -> str:
        return f"{self.expression.text} {self.relation} {self.bound:.12g}"
