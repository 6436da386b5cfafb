"""The [baseline] table: today's design. It may lie outside the ranges, but each value is of its variable's kind."""

from collections.abc import Mapping, Sequence

from seqopt_client.problem.declarations import by_element, check_vectors
from seqopt_client.problem.fields import Fields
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
    baseline = {each.name: each.read_baseline(given[each.name], table.field(each.name)) for each in variables}
    check_vectors(variables, baseline, "baseline")
    return baseline
