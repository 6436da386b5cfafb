"""The [baseline] table: today's design. It may lie outside the ranges, but each value is of its variable's kind."""

from collections.abc import Mapping, Sequence

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.declarations import as_level, by_element
from seqopt_client.problem.fields import Fields, as_number, shown
from seqopt_client.problem.names import elements, nested
from seqopt_client.problem.variable import Level, Variable


def read_baseline(fields: Fields, variables: Sequence[Variable], sizes: Mapping[str, int]) -> dict[str, Level] | None:
    """By flat name in the variables' order, with values in the form of any other design's."""
    if "baseline" not in fields:
        return None
    declared = nested({each.name: each for each in variables}, sizes)
    table, given = fields.table("baseline", tuple(declared)), dict[str, object]()
    for name in declared:
        given[name] = value = table.require(name, "The baseline needs today's value of every variable.")
        if size := sizes.get(name):
            given.update(zip(elements(name, size), by_element(value, size, table.field(name)), strict=True))
    return {each.name: _value(each, given[each.name], table.field(each.name)) for each in variables}


def _value(variable: Variable, given: object, field: str) -> Level:
    if variable.kind == "choice":
        return _choice(variable, as_level(given, field, yes_or_no=variable._is_yes_or_no), field)
    number = as_number(given, field)
    if (level := variable.match(number)) is not None:
        return level
    largest = limits.LARGEST_INTEGER if variable.kind == "integer" else limits.LARGEST_REAL
    if abs(number) > largest:
        raise ProblemError(field, f"must lie within ±{largest:,}.")
    if variable.kind == "integer" and number != int(number):
        raise ProblemError(field, f"must be a whole number for an integer variable, not {number}.")
    counts = variable.kind != "real" and all(isinstance(each, int) for each in variable.values)
    return int(number) if counts and number == int(number) else float(number)


def _choice(variable: Variable, given: Level, field: str) -> Level:
    """A choice that is not listed is more often a slip than a plan, and a model may take it for its default."""
    if (level := variable.match(given)) is not None:
        return level
    hint = suggestion(str(given), map(str, variable.values))
    hint = hint or " List it there. A constraint can then keep the search from choosing it."
    raise ProblemError(field, f"{shown(given)} is not a choice of {variable.name}.{hint}")
