"""The other designs that a user may want to know about."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from seqopt.methods.candidates import by_design, candidate, design_key
from seqopt.numerics.formulation import Formulation
from seqopt_client.observations import Observation
from seqopt_client.problem.variable import Design
from seqopt_client.results import Candidate, Verdict

_LISTED = 5
_MOST_JUDGED = 300
_ALIKE = 0.02  # Designs that differ by less than this share of each range are much the same choice.


def searched_candidates(
    formulation: Formulation, observations: Sequence[Observation], confidence: float
) -> list[Candidate]:
    """The most replicated designs of a search, and among equals the latest, each judged on its own observations."""
    groups = list(by_design(each for each in observations if not each.error).values())
    most = sorted(groups, key=len)[::-1][:_MOST_JUDGED]
    return [candidate(formulation, group[0].design, group, confidence) for group in most]


def runners_up(formulation: Formulation, chosen: Candidate, others: Iterable[Candidate]) -> tuple[Candidate, ...]:
    """Better-looking designs that could not be ruled out, then the next best ones, each with a note."""
    sign = formulation.objective.sign if formulation.objective else 0.0

    def cost(each: Candidate) -> float:
        return sign * each.objective.mean if each.objective else 0.0

    others = [each for each in others if design_key(each.design) != design_key(chosen.design)]
    alive = [each for each in others if each.verdict != Verdict.INFEASIBLE and not _plainly_violates(each)]
    better = sorted((each for each in alive if cost(each) < cost(chosen)), key=lambda c: (_excess(c), cost(c)))
    rest = sorted((each for each in alive if cost(each) >= cost(chosen) and not _excess(each)), key=cost)
    if chosen.verdict != Verdict.FEASIBLE:
        # A user with an open verdict wants to know what the safe alternative is.
        safe = next((each for each in rest if each.verdict == Verdict.FEASIBLE), None)
        rest.sort(key=lambda each: each is not safe)
    # Even a near copy of the chosen design is worth one line if it is better, or if it is the safe alternative.
    rest = _unlike(formulation, rest, [chosen] if chosen.verdict == Verdict.FEASIBLE else [])
    better = _unlike(formulation, better, [])[: _LISTED - min(2, len(rest))]
    listed = [_noted(each, _why(each, chosen, True)) for each in better]
    listed += [_noted(each, _why(each, chosen, False)) for each in rest[: _LISTED - len(better)]]
    closest = sorted(others, key=_excess)[:_LISTED] if chosen.verdict != Verdict.FEASIBLE else []
    return tuple(listed or (_noted(each, "next closest to the constraints") for each in closest))


def _unlike(formulation: Formulation, ranked: Sequence[Candidate], shown: Sequence[Candidate]) -> list[Candidate]:
    """The first few of `ranked` that are no near copies of each other or of those `shown`."""
    kept: list[Candidate] = []
    for each in ranked:
        if len(kept) < _LISTED and not any(_alike(formulation, each.design, one.design) for one in (*shown, *kept)):
            kept.append(each)
    return kept


def _alike(formulation: Formulation, one: Design, other: Design) -> bool:
    return all(
        one[each.name] == other[each.name]
        or (not each.values and abs(float(one[each.name]) - float(other[each.name])) < _ALIKE * (each.max - each.min))
        for each in formulation.problem.variables
    )


def _noted(each: Candidate, note: str) -> Candidate:
    return replace(each, note=each.note or note)


def _why(each: Candidate, chosen: Candidate, looks_better: bool) -> str:
    if looks_better and each.verdict != Verdict.FEASIBLE:
        return "better if it is feasible, which could not be ruled out"
    if each.verdict == Verdict.FEASIBLE != chosen.verdict:
        return "looked feasible in the search, but was not confirmed"
    if _overlap(each, chosen):
        return "as good, as far as is known"
    return "looked better in the search, but was not confirmed" if looks_better else "next best"


def _excess(each: Candidate) -> float:
    """How far the means are beyond their bounds, relative to those bounds."""
    total = 0.0
    for found in each.constraints:
        if found.verdict != Verdict.FEASIBLE:
            gap = (found.mean - found.bound) / (abs(found.bound) or 1.0)
            total += abs(gap) if found.relation == "==" else max(0.0, gap if "<" in found.relation else -gap)
    return total


def _plainly_violates(each: Candidate) -> bool:
    """One replication gives no interval, but a design that it shows far outside is not worth listing."""
    return any(math.isinf(found.high) for found in each.constraints) and _excess(each) > 0.05


def _overlap(one: Candidate, other: Candidate) -> bool:
    if not (one.objective and other.objective):
        return True
    return one.objective.low <= other.objective.high and other.objective.low <= one.objective.high
