"""The terms of a regression model: read from settings, evaluated at points, and cut down to what a region allows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.regression import Whitening
from seqopt.numerics.space import Space
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.expression import Call, Chain, Constant, Expression, Name, Node, evaluate
from seqopt_client.problem.fields import Fields, as_text, shown
from seqopt_client.problem.goals import check_text_use
from seqopt_client.problem.names import vector_of, vector_sizes
from seqopt_client.problem.parser import parse_expression
from seqopt_client.problem.variable import Variable
from seqopt_client.problem.vectors import Shapes

NAMED_BASES = ("linear", "quadratic", "full_quadratic", "reciprocal")
MOST_TERMS = 500


@dataclass(frozen=True)
class Basis:
    """Terms in the variables of a space. The constant is implied, and is not among them."""

    space: Space
    terms: tuple[Expression, ...]

    @property
    def linear(self) -> bool:
        return all(self.space.is_linear(term) for term in self.terms)

    def matrix(self, points: Floats) -> Floats:
        """A row for each point and a column for each term."""
        columns = relaxed_columns(self.space, points)
        matrix = np.empty((len(self.terms), len(points)))
        for index, term in enumerate(self.terms):
            matrix[index] = term.evaluate(columns)
        return matrix.T

    def broken_at(self, points: Floats) -> list[Expression]:
        """The terms that are not finite throughout a region that `points` fill."""
        columns = relaxed_columns(self.space, points)
        return [
            term for term in self.terms if not np.isfinite(term.evaluate(columns)).all() or _has_pole(term, columns)
        ]

    def usable_at(self, points: Floats) -> "Basis":
        """The terms that can be estimated from such points.

        One that is not finite gives way to its variables, so that the model still sees them.
        """
        broken = self.broken_at(points)
        names = {name for term in broken for name in term.names}
        terms = [term for term in self.terms if term not in broken]
        terms += [term for each in self.space.variables if each.name in names for term in _main_effects(each)]
        kept = Whitening(Basis(self.space, tuple(terms)).matrix(points)).kept
        return Basis(self.space, tuple(terms[index] for index in kept))


def relaxed_columns(space: Space, points: Floats) -> dict[str, Any]:
    """As `Space.columns`, but between two listed values it interpolates, so that a relaxation has slopes."""
    return {each.name: each.interpolated(at) for each, at in zip(space.variables, points.T, strict=True)}


def read_bases(space: Space, fields: Fields, responses: Sequence[str] | None = None) -> dict[str, Basis]:
    """The setting `basis` by response. One that is not a table, and so holds for all, comes under the name ""."""
    if not isinstance(fields.entries.get("basis"), Mapping):
        return {"": _read_basis(space, fields, "basis")}
    table = fields.table("basis", responses)
    return {name: _read_basis(space, table, name) for name in table.entries}


def named_basis(space: Space, name: str) -> Basis:
    variables = [each for each, free in zip(space.variables, space.free, strict=True) if free]
    numeric = [Name(each.name) for each in variables if each.is_ordered]
    if name == "reciprocal":
        terms = [term for each in variables if not each.is_ordered for term in _main_effects(each)]
        terms += [Expression(f"1/{each.name}", Chain(Constant(1.0), (("/", each),))) for each in numeric]
        return Basis(space, tuple(terms))
    terms = [term for each in variables for term in _main_effects(each)]
    if name != "linear":
        terms += [Expression(f"{each.name}^2", Chain(each, (("*", each),))) for each in numeric]
    if name == "full_quadratic":
        terms += [Expression(f"{a.name}*{b.name}", Chain(a, (("*", b),))) for a, b in combinations(numeric, 2)]
    return Basis(space, tuple(terms))


def _read_basis(space: Space, fields: Fields, key: str) -> Basis:
    given = fields.entries.get(key, "linear")
    if isinstance(given, str):
        if given not in NAMED_BASES:
            hint = suggestion(given, NAMED_BASES)
            fields.refuse(key, f"must be {', '.join(NAMED_BASES)} or a list of terms, not {shown(given)}.{hint}")
        basis = named_basis(space, given)
        if len(basis.terms) > MOST_TERMS:
            fields.refuse(key, f"has {len(basis.terms):,} terms, and the limit is {MOST_TERMS}.")
        return basis
    items = fields.items(key, MOST_TERMS)
    terms = [_read_term(space, item, f"{fields.field(key)}[{index}]") for index, item in enumerate(items)]
    varying = {term.tree: term for term in terms if term.names}
    if not varying:
        fields.refuse(key, "needs at least one term with a variable in it. The constant is implied.")
    return Basis(space, tuple(varying.values()))


def _read_term(space: Space, text: object, field: str) -> Expression:
    variables = {each.name: each for each in space.variables}
    term = parse_expression(
        as_text(text, field), field, Shapes(variables, vector_sizes(map(vector_of, variables), variables))
    )
    check_explicit(space.variables, term, field)
    return term


def check_explicit(variables: Sequence[Variable], expression: Expression, field: str) -> None:
    """Raises ProblemError unless the variables alone give the expression a numeric value."""
    known = [each.name for each in variables]
    for name in expression.names:
        if name not in known:
            raise ProblemError(field, f"{name} is not a variable.{suggestion(name, known)}")
    check_text_use(expression.tree, {each.name: each for each in variables if each.words}, field)


def _main_effects(variable: Variable) -> list[Expression]:
    name = Name(variable.name)
    if variable.is_ordered:
        return [Expression(variable.name, name)]
    return [
        Expression(f"({name.name} == {each!r})", Call("==", (name, Constant(each)))) for each in variable.values[1:]
    ]


def _has_pole(term: Expression, columns: Mapping[str, Any]) -> bool:
    """A divisor that changes sign passes through zero, even if it does so between the points."""
    divisors: list[Node] = []
    for node in term.tree.walk():
        if isinstance(node, Chain):
            divisors += [operand for operator, operand in node.rest if operator == "/"]
        elif isinstance(node, Call) and node.function == "^" and np.any(evaluate(node.arguments[1], columns) < 0):
            divisors.append(node.arguments[0])
    values = (evaluate(factor, columns) for divisor in divisors for factor in _factors(divisor))
    return any(np.min(each) < 0 < np.max(each) for each in values)


def _factors(node: Node) -> Iterator[Node]:
    """The parts whose zeros are zeros of the whole."""
    if isinstance(node, Chain) and node.rest[0][0] in "*/":
        for part in (node.first, *(operand for operator, operand in node.rest if operator == "*")):
            yield from _factors(part)
    elif isinstance(node, Call) and node.function in ("^", "abs", "sqrt"):
        yield from _factors(node.arguments[0])
    else:
        yield node
