"""A design as a list of settings, whole or by where it differs from another."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from seqopt_client.answers.answer import Answer, Candidate
from seqopt_client.problem.names import flattened, vector_of
from seqopt_client.text import counted, level, listing

_MOST_NAMED = 6
_MOST_ELEMENTS = 24  # Of a vector within a line of text: a day's hours.


def used(found: Answer | Candidate) -> Mapping[str, Any]:
    """Its design without the variables that it does not use. A vector that it uses in part comes by element."""
    in_part = {vector_of(name) for name in found.unused if name not in found.design}
    parts = (flattened({name: value}) if name in in_part else {name: value} for name, value in found.design.items())
    return {name: value for part in parts for name, value in part.items() if name not in found.unused}


def not_in_use(found: Answer | Candidate) -> str:
    """A sentence on the variables that it does not use, or nothing."""
    return f"Not in use: {listing(found.unused)}." if found.unused else ""


def settings(design: Mapping[str, Any], beside: Mapping[str, Any] | None = None, whole: bool = False) -> list[str]:
    """Of a large design, only what differs from the one `beside` it, and unless `whole` only the first few."""
    return changes(design, beside, whole) if beside and len(flattened(design)) > _MOST_NAMED else _listed(design, whole)


def changes(design: Mapping[str, Any], beside: Mapping[str, Any], whole: bool = False) -> list[str]:
    """Only the variables and elements that differ from the design `beside` it, and unless `whole` the first few."""
    return _listed(_changed(design, beside), whole, "change")


def telling_changes(designs: Sequence[Mapping[str, Any]], beside: Mapping[str, Any]) -> list[list[str]]:
    """The `changes` of each design. Of too many, it shows those that set it apart from the other designs."""
    listed = [changes(each, beside, whole=True) for each in designs]
    shared = Counter(setting for each in listed for setting in each)

    def telling(own: list[str]) -> list[str]:
        rarest_first = sorted(own, key=shared.__getitem__)
        rivals = [set(each) for each in listed if set(each) != set(own)]
        sizes = range(_MOST_NAMED, len(own) - 1)
        size = next((each for each in sizes if not any(set(rarest_first[:each]) <= one for one in rivals)), len(own))
        kept = set(rarest_first[:size])
        more = [f"and {counted(len(own) - size, 'more change')}"] if size < len(own) else []
        return [*(each for each in own if each in kept), *more]

    return list(map(telling, listed))


def labels(designs: Sequence[Mapping[str, Any]], beside: Mapping[str, Any]) -> list[list[str]]:
    """For the rows of a table. A small design is given whole, and a large one by its `telling_changes`."""
    if len(flattened(beside)) > _MOST_NAMED:
        return telling_changes(designs, beside)
    return [_listed(each, whole=True) for each in designs]


def _changed(design: Mapping[str, Any], beside: Mapping[str, Any]) -> dict[str, Any]:
    other, changed = flattened(beside), dict[str, Any]()
    for name, value in design.items():
        differing = {flat: each for flat, each in flattened({name: value}).items() if each != other.get(flat)}
        is_rearranged = differing and _is_order(value, beside.get(name))
        changed |= _rearranged(name, value, beside.get(name)) if is_rearranged else differing
    return changed


def _is_order(values: Any, others: Any) -> bool:
    """Whether two lists have the same distinct items."""
    return (
        isinstance(values, list)
        and isinstance(others, list)
        and len(values) == len({*values})
        and {*values} == {*others}
    )


def _rearranged(name: str, values: list[Any], others: Any) -> dict[str, Any]:
    """The stretch of an order that differs. One move shifts many items, which would mean little one by one."""
    moved = [at for at, (one, other) in enumerate(zip(values, others, strict=True)) if one != other]
    start, end = moved[0], moved[-1] + 1
    return {name if end - start == len(values) else f"{name}[{start}:{end}]": values[start:end]}


def _listed(design: Mapping[str, Any], whole: bool, noun: str = "variable") -> list[str]:
    def shown(value: Any) -> str:
        is_cut = not whole and isinstance(value, list) and len(value) > _MOST_ELEMENTS
        return level([*value[: _MOST_ELEMENTS - 1], "..."] if is_cut else value)

    items = [f"{name} = {shown(value)}" for name, value in design.items()]
    if whole or len(items) <= _MOST_NAMED + 1:
        return items
    return [*items[:_MOST_NAMED], f"and {counted(len(items) - _MOST_NAMED, f'more {noun}')}"]
