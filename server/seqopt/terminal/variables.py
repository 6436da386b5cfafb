"""The variables as they were read, so that a slip in the file shows before the budget is spent on it."""

from collections.abc import Sequence
from itertools import groupby

from seqopt_client.problem.problem import Problem
from seqopt_client.problem.variable import Level, Variable
from seqopt_client.text import counted
from seqopt_client.wording.display import table_text

_MOST_LISTED = 8
_MOST_NAMED = 3


def variables_text(problem: Problem, width: int, most_rows: int | None = None) -> str:
    """Neighbours that take the same values share a row."""
    domains = {name: _domain(each) for name, each in problem._declared.items()}
    groups = [(list(alike), domain) for domain, alike in groupby(domains, domains.__getitem__)]
    rows = [(_names(names), domain) for names, domain in groups[:most_rows]]
    text = table_text([("Variable", "Read as"), *rows], width, indent="  ")
    if left_out := sum(len(names) for names, _ in groups[len(rows) :]):
        text += f"\n  and {counted(left_out, 'more variable')}, which `seqopt validate` lists"
    return text


def _names(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= _MOST_NAMED else f"{names[0]} ... {names[-1]} ({len(names)} variables)"


def _domain(declared: Variable | list[Variable]) -> str:
    if isinstance(declared, Variable):
        return _values([declared])
    return f"a vector of size {len(declared)}: {_values(declared)}"


def _values(elements: Sequence[Variable]) -> str:
    """The elements of a vector differ only in their bounds and their start."""
    variable = elements[0]
    if all(each.levels == 1 for each in elements):
        return f"fixed at {_by_element([each.level(0) for each in elements])}"
    if variable._is_yes_or_no:
        text = "true or false"
    elif variable.values:
        shown = list(map(_shown, variable.values))
        if len(shown) > _MOST_LISTED:
            shown[_MOST_LISTED - 2 : -1] = ["..."]
        text = (
            f"{counted(len(variable.values), 'choice' if variable.kind == 'choice' else 'value')}: {', '.join(shown)}"
        )
    else:
        kind = "whole numbers" if variable.kind == "integer" else "real numbers"
        text = f"{kind} from {_by_element([each.min for each in elements])}"
        text += f" to {_by_element([each.max for each in elements])}"
        if variable.step and (variable.step != 1 or variable.kind == "real"):
            text += f" in steps of {_shown(variable.step)}"
    scale = f"; {variable.scale} scale" if variable.scale else ""
    starts = [each.start for each in elements if each.start is not None]
    return text + scale + (f"; start at {_by_element(starts)}" if starts else "")


def _by_element(values: Sequence[Level]) -> str:
    return _shown(values[0]) if len(set(values)) == 1 else f"[{', '.join(map(_shown, values))}]"


def _shown(value: Level) -> str:
    """Unrounded and with no separator, since a misread number is what the reader looks for."""
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return str(value).lower() if isinstance(value, bool) else repr(value)
