"""What a list of runs says of each besides its name: what kind of run it is, and what tells it from its namesakes."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from seqopt.terminal.statement import JOINTS, MODEL_VERSION, SEED, Key, Part, Statement, by_element, statement
from seqopt_client.inputs.designs import EVALUATE, TAKE_A_LIST
from seqopt_client.results.runs import Run

Item = TypeVar("Item")

_MOST_SHOWN = 3  # Unless more are needed to tell two runs apart.
_LONGEST_VALUE = 44
_LEAD_IN = 12  # Characters that are kept before the place at which two long values part.
_FIRST = (Part.WHAT_IF, Part.PARAMETERS)
_ALWAYS = (*_FIRST, Part.OBJECTIVE, Part.CONSTRAINTS)  # Other parts are shown only where they are needed.
_LAST = (MODEL_VERSION, SEED)  # These differ as a matter of course.
_OPENINGS = {Part.WHAT_IF: "what if ", Part.SCENARIOS: "scenario ", Part.BASELINE: "baseline ", Part.MODEL: "model "}
_ABSENCES = {Part.VARIABLES: "no variable {}", Part.PARAMETERS: "{} not set"}


def kind_of(run: Run) -> str:
    """Nothing for a search."""
    method = run.problem.method.name
    return "evaluation" if method == EVALUATE else "comparison" if method in TAKE_A_LIST else ""


def distinctions(runs: Sequence[Run]) -> dict[str, list[str]]:
    """A few phrases for each run, by id. Runs of one name and kind get the same ones only if their problems are equal.

    A run without a namesake shows its first parameters, since it may have one on another page.
    """
    found = {}
    for group in _grouped(runs, lambda run: (run.problem.name, kind_of(run))):
        statements = by_element(list(map(statement, group)), _LONGEST_VALUE)
        for run, own, keys in zip(group, statements, _telling_keys(statements), strict=True):
            # "without a, b" would read as without both.
            lacking = [key for key in keys if key[0] == Part.CONSTRAINTS and key not in own]
            ordered = [key for key in keys if key not in lacking] + lacking
            found[run.id] = [text for key in ordered if (text := _phrase(key, own, statements))]
    return found


def shared_length(one: Sequence[str], other: Sequence[str]) -> int:
    """Of their common beginning."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (own, beside) in pairs if own != beside), min(len(one), len(other)))


def _telling_keys(statements: Sequence[Statement]) -> list[list[Key]]:
    keys = list(dict.fromkeys(key for each in statements for key in each))
    keys.sort(key=lambda key: (key in _LAST, key[0] not in _FIRST, list(Part).index(key[0])))
    varying = [key for key in keys if any(each.get(key) != statements[0].get(key) for each in statements)]
    usual = [key for key in keys if key[0] == Part.WHAT_IF] + [key for key in varying if key[0] in _ALWAYS]
    usual = list(dict.fromkeys(usual if usual or statements[1:] else [key for key in keys if key[0] in _FIRST]))[
        :_MOST_SHOWN
    ]
    shown = [list(usual) for _ in statements]
    # Each further key is shown for those runs that looked alike without it.
    alike = [list(range(len(statements)))]
    for key in [*usual, *varying]:
        values = [each.get(key) for each in statements]
        splits = [_grouped(group, values.__getitem__) for group in alike]
        for at in (at for parts in splits if parts[1:] and key not in usual for part in parts for at in part):
            shown[at].append(key)
        if not (alike := [part for parts in splits for part in parts if part[1:]]):
            break
    return shown


def _phrase(key: Key, own: Statement, namesakes: Sequence[Statement]) -> str:
    part, name = key
    if (value := own.get(key)) is None:
        if part == Part.CONSTRAINTS:
            return f"without {_phrase(key, next(each for each in namesakes if key in each), namesakes)}"
        return _ABSENCES.get(part, "").format(name)
    if len(value) > _LONGEST_VALUE:
        value = _excerpt(value, {each.get(key, "") for each in namesakes} - {value})
    return _OPENINGS.get(part, "") + name + JOINTS[part] + value


def _excerpt(value: str, others: Iterable[str]) -> str:
    """Around the place at which it parts from the value that is most like it."""
    shared = max((shared_length(value, each) for each in others), default=0)
    start = (
        0 if shared < _LONGEST_VALUE - _LEAD_IN else value.find(" ", shared - _LEAD_IN, shared) + 1 or shared - _LEAD_IN
    )
    end = start + _LONGEST_VALUE
    if end < len(value):
        end = max(value.rfind(" ", shared + 1, end), 0) or end  # Not within a number.
    return ("... " if start else "") + value[start:end] + (" ..." if end < len(value) else "")


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())
