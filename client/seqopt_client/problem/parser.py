"""The expression grammar. Only what is listed here can be written, and nothing reaches `eval`.

Python's own parser would not do: `yield` and `lambda` are everyday names in this field, and `^` must bind as a power.
"""

import math
import re
from collections.abc import Callable, Container
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, NoReturn

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.expression import (
    COMPARISONS,
    FUNCTIONS,
    POSITION,
    REDUCTIONS,
    STATISTICS,
    Call,
    Chain,
    Constant,
    Constraint,
    Expression,
    Indexed,
    Listed,
    Name,
    Node,
    Span,
    folded,
)
from seqopt_client.problem.fields import shown
from seqopt_client.problem.statistics import with_checked_statistics
from seqopt_client.problem.vectors import Expansion, Shapes

_TOKEN = re.compile(
    r"""(?P<space>\s+)
      | (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d][\w\u0300-\u036f]*|`[^`]+`)
      | (?P<text>'[^']*'|"[^"]*")
      | (?P<sign>\*\*|<=|>=|==|!=|[-+*/^()\[\]:,<>=≤≥≠−×·])""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "·": "*"}
_FUNCTION_NAMES = sorted({*FUNCTIONS, POSITION, *REDUCTIONS, *STATISTICS})
_PERCENTILES = (
    " For the 90th percentile across replications, write quantile(wait, 0.9). A percentile within one replication, as"
    " of the customers' waits, is for the model to return."
)
_PERCENT_SIGN = " Write a percentage as a share, such as 0.98 for 98%."
# Words that follow each other with no operator, perhaps with a unit.
_LOOSE_NAME = re.compile(r"(?<![\w.`'\"])\w[\w.]*(?: +\w[\w.]*)*(?: *\[[^\W\d][^\]]*\])?")
_POSITION = re.compile(rf"{POSITION}\([^()]*\)")
_MIRRORED = {"<=": ">=", ">=": "<=", "<": ">", ">": "<", "==": "==", "!=": "!="}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse_expression(text: str, field: str, shapes: Shapes | None = None) -> Expression:
    """A single number."""
    shapes, ((tree, span), *_), relations = shapes or Shapes(), *_Parser(text, field).sides()
    if relations:
        raise ProblemError(field, "is a comparison. Move it to subject_to, or bracket it to count it as 0 or 1.")
    expansion = Expansion(text, field, shapes)
    if (value := expansion.value(tree)).is_vector:
        raise ProblemError(
            field, f"must be one number, but {shown(text)} has length {len(value.elements)}. Take its sum or its max."
        )
    return with_checked_statistics(expansion.expression(value.elements[0], span), shapes.variables, field)


def parse_constraints(text: str, field: str, shapes: Shapes | None = None) -> list[Constraint]:
    """One constraint, or two for a range such as `2 <= x <= 5`, for each element."""
    shapes, (sides, relations) = shapes or Shapes(), _Parser(text, field).sides()
    if not relations:
        raise ProblemError(field, f"{shown(text)} needs a comparison: <=, >=, <, > or ==.")
    expansion, found = Expansion(text, field, shapes), []
    for (first, second), relation in zip(pairwise(sides), relations, strict=True):
        trees, spans = (first[0], second[0]), (first[1], second[1])
        rows = expansion.aligned([expansion.value(tree) for tree in expansion.with_truths(trees)])
        whole = text[spans[0][0] : spans[1][1]].strip() if rows[1:] else ""
        for row in rows:
            left, right = map(expansion.expression, row, spans)
            each = _constraint(left, relation, right, field)
            checked = with_checked_statistics(each.expression, shapes.variables, field)
            found.append(replace(each, expression=checked, whole=whole))
        if len(found) > limits.CONSTRAINTS:
            break  # The problem is refused for that.
    return found


def parse_condition(text: str, field: str, shapes: Shapes) -> list[Node]:
    """For each element, a tree that is 1 where the condition holds and otherwise 0."""
    return [each.tree for each in Expansion(text, field, shapes).value(_Parser(text, field).condition()).elements]


def parse_trees(text: str, field: str) -> list[Node]:
    """The sides as they were written, with their vectors and statistics."""
    return [tree for tree, _ in _Parser(text, field).sides()[0]]


def has_vectors_or_statistics(text: str, field: str) -> bool:
    """As far as the text alone shows."""
    if not re.search(r"\[|(max|mean|min|quantile|sum)\s*\(", text):
        return False
    return any(
        isinstance(node, Indexed | Listed)
        or node.is_statistic()
        or (isinstance(node, Call) and node.function in REDUCTIONS and len(node.arguments) == 1)
        for tree in parse_trees(text, field)
        for node in tree.walk()
    )


def in_scenario(text: str, responses: Container[str], scenario: str) -> str:
    """A valid text with that scenario after each of these responses that names none."""
    tokens = [match for match in _TOKEN.finditer(text) if match.lastgroup != "space"]
    for at, token in reversed(list(enumerate(tokens))):
        after = "".join(each[0][0] for each in tokens[at + 1 : at + 3])
        if token.lastgroup == "name" and token[0].strip("`") in responses and not after.startswith(("(", "['", '["')):
            text = f"{text[: token.end()]}['{scenario}']{text[token.end() :]}"
    return text


def _constraint(left: Expression, relation: str, right: Expression, field: str) -> Constraint:
    if isinstance(left.tree, Constant):
        left, relation, right = right, _MIRRORED[relation], left
    if isinstance(left.tree, Constant):
        raise ProblemError(field, "compares two constants. It needs a variable or a response.")
    written = " ".join(f"{left.text} {relation} {right.text}".split())
    if relation == "!=" or (isinstance(right.tree, Constant) and isinstance(right.tree.value, str)):
        indicator = Expression(f"({left.text} {relation} {right.text})", Call(relation, (left.tree, right.tree)))
        return Constraint(indicator, ">=", 1.0, field, written=written)
    if isinstance(right.tree, Constant):
        return Constraint(left, relation, float(right.tree.value), field)
    is_plain = isinstance(right.tree, Name) or right.tree.is_statistic() or _POSITION.fullmatch(right.text)
    subtrahend = right.text if is_plain else f"({right.text})"
    difference = Expression(f"{left.text} - {subtrahend}", Chain(left.tree, (("-", right.tree),)))
    return Constraint(difference, relation, 0.0, field, written=written)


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

    def sides(self) -> tuple[list[tuple[Node, Span]], list[str]]:
        """The whole text: expressions, and the relations between them."""
        sides, relations = [self._spanned(self._sum)], []
        while relation := self._take(*COMPARISONS):
            relations.append(relation)
            sides.append(self._spanned(self._sum))
        self._end("an operator such as * or +")
        return sides, relations

    def condition(self) -> Node:
        """The whole text: comparisons, joined by `and` and, more loosely, by `or`."""
        tree = self._joined("or", "max", lambda: self._joined("and", "min", self._test))
        self._end('"and", "or" or an operator')
        return tree

    def _joined(self, word: str, function: str, read: Callable[[], Node]) -> Node:
        parts = [read()]
        while self._next.text == word:
            self._position += 1
            parts.append(read())
        return Call(function, tuple(parts)) if parts[1:] else parts[0]

    def _test(self) -> Node:
        """A comparison, or a range such as `2 <= x <= 5`."""
        left, tests = self._sum(), list[Node]()
        while relation := self._take(*COMPARISONS):
            tests.append(Call(relation, (left, left := self._sum())))
        if not tests and not (isinstance(left, Call) and left.function in COMPARISONS):
            self._expected("a comparison such as == or >")
        return Call("min", tuple(tests)) if tests[1:] else tests[0] if tests else left

    def _end(self, instead: str) -> None:
        if self._next.text == ",":
            self._fail("unexpected comma (the decimal mark is a point)", self._next.start)
        if self._next.kind != "end":
            self._expected(instead)

    def _spanned(self, read: Callable[[], Node]) -> tuple[Node, Span]:
        start = self._next.start
        return read(), (start, self._next.start)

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
        if self._take("["):
            return self._list(token.start)
        if token.kind not in ("number", "name", "text"):
            self._expected("a number, a name or a bracket")
        self._position += 1
        if token.kind == "number":
            return self._finite(float(token.text))
        if token.kind == "text":
            return Constant(token.text[1:-1])
        if self._take("("):
            return self._call(token)
        return self._named(token)

    def _named(self, token: _Token) -> Node:
        """A name may have a scenario, and then an index."""
        name, end, scenario = token.text.strip("`"), token.start + len(token.text), ""
        if self._next.text == "[" and self._tokens[self._position + 1].kind == "text":
            scenario = self._tokens[self._position + 1].text[1:-1] or self._expected("the name of a scenario")
            self._position += 2
            end = self._close("]")
        if self._take("["):
            return Indexed(name, self._index(), (token.start, self._close("]")), scenario)
        return Name(name, (token.start, end), scenario)

    def _list(self, start: int) -> Node:
        entries = [self._spanned(self._comparison)]
        while self._take(",") and self._next.text != "]":
            entries.append(self._spanned(self._comparison))
        items, spans = zip(*entries, strict=True)
        return Listed(items, spans, (start, self._close("]")))

    def _index(self) -> int | tuple[int | None, ...]:
        """A position, or the start, stop and step of a slice."""
        parts = [self._whole_number()]
        while len(parts) < 3 and self._take(":"):
            parts.append(self._whole_number())
        if parts[2:] == [0]:
            self._fail("the step of a slice cannot be 0", self._tokens[self._position - 1].start)
        if parts[1:]:
            return tuple(parts)
        return self._expected("a whole number or a slice such as 1:") if parts[0] is None else parts[0]

    def _whole_number(self) -> int | None:
        sign = self._take("-", "+")
        if not re.fullmatch(r"[0-9]{1,9}", self._next.text):
            return self._expected("a whole number") if sign or self._next.kind == "number" else None
        self._position += 1
        return int(f"{sign or ''}{self._tokens[self._position - 1].text}")

    def _call(self, name: _Token) -> Node:
        if name.text not in _FUNCTION_NAMES:
            hint = _PERCENTILES if name.text.lower() == "percentile" else suggestion(name.text, _FUNCTION_NAMES)
            hint = hint or f" The functions are {', '.join(_FUNCTION_NAMES)}."
            raise ProblemError(self._field, f"unknown function {shown(name.text)}.{hint}")
        arguments = [self._comparison()]
        while self._take(","):
            arguments.append(self._comparison())
        self._close()
        if name.text == POSITION:
            return Call(POSITION, tuple(arguments))
        arity = FUNCTIONS[name.text].arity if name.text in FUNCTIONS else STATISTICS.get(name.text, 1)
        if arity and len(arguments) != arity:
            wanted = "one argument" if arity == 1 else "a response and a level, as in quantile(wait, 0.9),"
            self._fail(f"{name.text} takes {wanted}", name.start)
        call = Call(name.text, tuple(arguments))
        return call if name.text in REDUCTIONS and not arguments[1:] else self._folded(call)

    def _folded(self, node: Node) -> Node:
        return folded(node) or self._finite(math.nan)

    def _finite(self, value: float) -> Constant:
        if not math.isfinite(value):
            self._fail("a constant is too large or undefined", self._tokens[self._position - 1].start)
        return Constant(value)

    def _close(self, bracket: str = ")") -> int:
        """Returns where the bracket ends."""
        end = self._next.start + 1
        if not self._take(bracket):
            self._expected("a closing bracket")
        return end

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
                hint = _PERCENT_SIGN if self._text[position] == "%" else ""
                self._fail(f"{self._text[position]!r} is not allowed", position, hint)
            if match.lastgroup != "space":
                tokens.append(_Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), position))
            position = match.end()
        return [*tokens, _Token("end", "", position)]

    def _expected(self, what: str) -> NoReturn:
        found = "the end" if self._next.kind == "end" else shown(self._next.text)
        self._fail(f"expected {what} but found {found}", self._next.start, self._backticks_hint())

    def _backticks_hint(self) -> str:
        """For a slip in the middle of what may be meant as one name."""
        for match in _LOOSE_NAME.finditer(self._text):
            if match.start() < self._next.start < match.end() and len(match[0]) <= limits.NAME_LENGTH:
                unit = (
                    " Write a number without a unit, and a product with *."
                    if re.fullmatch(r"[\d.]+ +[^\W\d]+", match[0])
                    else ""
                )
                return unit or f" If that is one name, write it in backticks: `{match[0]}`."
        return ""

    def _fail(self, reason: str, position: int, hint: str = "") -> NoReturn:
        raise ProblemError(self._field, f"{reason} at character {position + 1} of {shown(self._text)}.{hint}")
