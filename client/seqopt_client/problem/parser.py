"""The expression grammar. Only what is listed here can be written, and nothing reaches `eval`.

Python's own parser would not do: `yield` and `lambda` are everyday names in this field, and `^` must bind as a power.
"""

import math
import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, NoReturn

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.expression import (
    COMPARISONS,
    FUNCTIONS,
    Call,
    Chain,
    Constant,
    Constraint,
    Expression,
    Name,
    Node,
    children,
    evaluate,
)
from seqopt_client.problem.fields import shown

_TOKEN = re.compile(
    r"""(?P<space>\s+)
      | (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d][\w\u0300-\u036f]*|`[^`]+`)
      | (?P<text>'[^']*'|"[^"]*")
      | (?P<sign>\*\*|<=|>=|==|!=|[-+*/^(),<>=≤≥≠−×·])""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "·": "*"}
_MIRRORED = {"<=": ">=", ">=": "<=", "<": ">", ">": "<", "==": "==", "!=": "!="}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse_expression(text: str, field: str) -> Expression:
    sides, relations = _Parser(text, field).sides()
    if relations:
        raise ProblemError(field, "is a comparison. Move it to subject_to, or bracket it to count it as 0 or 1.")
    return sides[0]


def parse_constraints(text: str, field: str) -> list[Constraint]:
    """One constraint, or two for a range such as `2 <= x <= 5`."""
    sides, relations = _Parser(text, field).sides()
    if not relations:
        raise ProblemError(field, f"{shown(text)} needs a comparison: <=, >=, <, > or ==.")
    pairs = zip(pairwise(sides), relations, strict=True)
    return [_constraint(left, relation, right, field) for (left, right), relation in pairs]


def _constraint(left: Expression, relation: str, right: Expression, field: str) -> Constraint:
    if isinstance(left.tree, Constant):
        left, relation, right = right, _MIRRORED[relation], left
    if isinstance(left.tree, Constant):
        raise ProblemError(field, "compares two constants. It needs a variable or a response.")
    if relation == "!=" or (isinstance(right.tree, Constant) and isinstance(right.tree.value, str)):
        indicator = Expression(f"({left.text} {relation} {right.text})", Call(relation, (left.tree, right.tree)))
        return Constraint(indicator, ">=", 1.0, field)
    if isinstance(right.tree, Constant):
        return Constraint(left, relation, float(right.tree.value), field)
    subtrahend = right.text if isinstance(right.tree, Name) else f"({right.text})"
    difference = Expression(f"{left.text} - {subtrahend}", Chain(left.tree, (("-", right.tree),)))
    return Constraint(difference, relation, 0.0, field)


class _Parser:
    """Recursive descent, from the loosest binding to the tightest."""

    def __init__(self, text: str, field: str) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise ProblemError(field, f"has {len(text):,} characters, and the limit is {limits.EXPRESSION_LENGTH:,}.")
        self._text = text
        self._field = field
        self._tokens = self._tokenize()
        self._position = 0
        self._depth = 0

    def sides(self) -> tuple[list[Expression], list[str]]:
        """The whole text: expressions, and the relations between them."""
        sides, relations = [self._side()], []
        while relation := self._take(*COMPARISONS):
            relations.append(relation)
            sides.append(self._side())
        if self._next.text == ",":
            self._fail("unexpected comma (the decimal mark is a point)", self._next.start)
        if self._next.kind != "end":
            self._expected("an operator such as * or +")
        return sides, relations

    def _side(self) -> Expression:
        start = self._next.start
        tree = self._sum()
        return Expression(self._text[start : self._next.start].strip(), tree)

    def _comparison(self) -> Node:
        left = self._sum()
        relation = self._take(*COMPARISONS)
        return self._folded(Call(relation, (left, self._sum()))) if relation else left

    def _sum(self) -> Node:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Node:
        return self._chain(("*", "/"), self._signed)

    def _chain(self, operators: tuple[str, str], operand: Callable[[], Node]) -> Node:
        first, rest = operand(), []
        while operator := self._take(*operators):
            rest.append((operator, operand()))
        return self._folded(Chain(first, tuple(rest))) if rest else first

    def _signed(self) -> Node:
        # Every kind of nesting passes through here.
        self._depth += 1
        if self._depth > limits.NESTING_DEPTH:
            self._fail(f"nested more than {limits.NESTING_DEPTH} deep", self._next.start)
        sign = self._take("+", "-")
        node = self._folded(Chain(Constant(0.0), ((sign, self._signed()),))) if sign else self._power()
        self._depth -= 1
        return node

    def _power(self) -> Node:
        base = self._atom()
        return self._folded(Call("^", (base, self._signed()))) if self._take("^") else base

    def _atom(self) -> Node:
        if self._take("("):
            inner = self._comparison()
            self._close()
            return inner
        token = self._next
        if token.kind not in ("number", "name", "text"):
            self._expected("a number, a name or a bracket")
        self._position += 1
        if token.kind == "number":
            return self._finite(float(token.text))
        if token.kind == "text":
            return Constant(token.text[1:-1])
        return self._call(token) if self._take("(") else Name(token.text.strip("`"))

    def _call(self, name: _Token) -> Node:
        if name.text not in FUNCTIONS:
            hint = suggestion(name.text, FUNCTIONS) or f" The functions are {', '.join(FUNCTIONS)}."
            raise ProblemError(self._field, f"unknown function {shown(name.text)}.{hint}")
        arguments = [self._comparison()]
        while self._take(","):
            arguments.append(self._comparison())
        self._close()
        arity = FUNCTIONS[name.text].arity
        if len(arguments) != arity if arity else len(arguments) < 2:
            self._fail(f"{name.text} takes {'one argument' if arity else 'two or more arguments'}", name.start)
        return self._folded(Call(name.text, tuple(arguments)))

    def _folded(self, node: Node) -> Node:
        """Constant parts are computed now, in floating point, so that `9**9**9` is refused at once."""
        constants = [child.value for child in children(node) if isinstance(child, Constant)]
        if len(constants) < len(children(node)) or any(isinstance(value, str) for value in constants):
            return node
        return self._finite(float(evaluate(node, {})))

    def _finite(self, value: float) -> Constant:
        if not math.isfinite(value):
            self._fail("a constant is too large or undefined", self._tokens[self._position - 1].start)
        return Constant(value)

    def _close(self) -> None:
        if not self._take(")"):
            self._expected("a closing bracket")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _take(self, *signs: str) -> str | None:
        token = self._next
        if token.kind != "sign" or token.text not in signs:
            return None
        self._position += 1
        return token.text

    def _tokenize(self) -> list[_Token]:
        tokens, position = [], 0
        while position < len(self._text):
            match = _TOKEN.match(self._text, position)
            if match is None:
                self._fail(f"{self._text[position]!r} is not allowed", position)
            if match.lastgroup != "space":
                tokens.append(_Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), position))
            position = match.end()
        return [*tokens, _Token("end", "", position)]

    def _expected(self, what: str) -> NoReturn:
        found = "the end" if self._next.kind == "end" else shown(self._next.text)
        self._fail(f"expected {what} but found {found}", self._next.start)

    def _fail(self, reason: str, position: int) -> NoReturn:
        raise ProblemError(self._field, f"{reason} at character {position + 1} of {shown(self._text)}.")
