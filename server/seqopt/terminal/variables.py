"""The variables as they were read, so that a slip in the file shows before the budget is spent on it."""

from collections.abc import Sequence
from itertools import groupby

from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.problem.variable import Variable, exactly
from seqopt_client.text import counted
from seqopt_client.wording.columns import table_text

_MOST_NAMED = 3


def variables_text(problem: Problem, width: int, most_rows: int | None = None) -> str:
    """Neighbours that take the same values share a row."""
    domains = {name: domain(each) for name, each in compiled(problem).declared.items()}
    groups = [(list(alike), text) for text, alike in groupby(domains, domains.__getitem__)]
    rows = [(_names(names), text) for names, text in groups[:most_rows]]
    text = table_text([("Variable", "Read as"), *rows], width, indent="  ")
    if left_out := sum(len(names) for names, _ in groups[len(rows) :]):
        text += f"\n  and {counted(left_out, 'more variable')}, which `seqopt validate` lists"
    return text


def _names(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= _MOST_NAMED else f"{names[0]} ... {names[-1]} ({len(names)} variables)"


def domain(declared: Variable | list[Variable], *, whole: bool = False) -> str:
    """Unless `whole`, a long list of values is abridged."""
    if isinstance(declared, Variable):
        return _values([declared], whole)
    return ("" if declared[0].is_sequence else f"a vector of size {len(declared)}: ") + _values(declared, whole)


def _values(elements: Sequence[Variable], whole: bool) -> str:
    """The elements of a vector differ only in their bounds and their start."""
    variable = elements[0]
    when = [f"when {variable.when}"] if variable.when else []
    if all(each.levels == 1 for each in elements):
        return "; ".join([f"fixed at {exactly(*(each.level(0) for each in elements))}", *when])
    parts = [variable.describe(elements, whole)]
    if variable.scale:
        parts.append(f"{variable.scale} scale")
    if starts := [each.start for each in elements if each.start is not None]:
        parts.append(f"start at {exactly(*starts)}")
    return "; ".join(parts + when)
