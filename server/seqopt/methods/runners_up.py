"""The other designs that a user may want to know about."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from seqopt.methods.candidates import by_design, candidate, cost_of, design_key, total_violation
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, Verdict

_LISTED = 5
_OTHER_OPTIONS = 3  # Of those, at most, for the best design of another option.
_MOST_JUDGED = 300
# So few replications rule nothing out, but a design that they show this far beyond its bounds is not worth listing.
_FEW, _PLAIN_VIOLATION = 3, 0.05
_ALIKE = 0.02  # Designs that differ by less than this share of each range are much the same choice.


def searched_candidates(
    formulation: Formulation, observations: Sequence[Observation], confidence: float, always: Iterable[Design] = ()
) -> list[Candidate]:
    """The most replicated designs of a search, among equals the latest, and those to include `always`.

    Each is judged on its own observations.
    """
    groups = by_design(each for each in observations if not each.error)
    most = sorted(groups, key=lambda key: len(groups[key]))[::-1][:_MOST_JUDGED]
    keys = dict.fromkeys([*most, *(key for key in map(design_key, always) if key in groups)])
    return [candidate(formulation, groups[key][0].design, groups[key], confidence) for key in keys]


def runners_up(
    formulation: Formulation, chosen: Candidate, others: Iterable[Candidate], search_estimate: Candidate | None = None
) -> tuple[Candidate, ...]:
    """Better-looking designs that could not be ruled out, then the next best ones, each with a note.

    They are compared with `search_estimate`, which is the chosen design on the same basis as the `others`.
    """
    others = [each for each in others if design_key(each.design) != design_key(chosen.design)]
    chosen = replace(search_estimate or chosen, verdict=chosen.verdict)
    means = [[abs(found.mean) for found in each.constraints] for each in (chosen, *others)]
    cost, violation = partial(cost_of, formulation), partial(total_violation, typical=np.median(means, axis=0).tolist())

    def plainly_violates(each: Candidate) -> bool:
        vague = any(math.isinf(found.high) or 0 < found.replications <= _FEW for found in each.constraints)
        return vague and violation(each) > _PLAIN_VIOLATION

    alive = [each for each in others if each.verdict != Verdict.INFEASIBLE and not plainly_violates(each)]
    if chosen.verdict == Verdict.INFEASIBLE:  # That verdict has ruled out the others that miss a bound, too.
        alive = [each for each in alive if not violation(each)]
    better = sorted((each for each in alive if cost(each) < cost(chosen)), key=lambda c: (violation(c), cost(c)))
    rest = sorted((each for each in alive if cost(each) >= cost(chosen) and not violation(each)), key=cost)
    rest = _other_options_first(formulation, rest, chosen)
    if chosen.verdict != Verdict.FEASIBLE:
        # A user with an open verdict wants to know what the safe alternative is.
        safe = next((each for each in rest if each.verdict == Verdict.FEASIBLE), None)
        rest.sort(key=lambda each: each is not safe)
    # Even a near copy of the chosen design is worth one line if it is better, or if it is the safe alternative.
    rest = _unlike(formulation, rest, [chosen] if chosen.verdict == Verdict.FEASIBLE else [])
    better = _unlike(formulation, better, [])[: _LISTED - min(2, len(rest))]
    listed = [_noted(each, _why(each, chosen, True)) for each in better]
    listed += [_noted(each, _why(each, chosen, False)) for each in rest[: _LISTED - len(better)]]
    closest = sorted(others, key=violation)[:_LISTED] if chosen.verdict != Verdict.FEASIBLE else []
    return tuple(listed or (_noted(each, "among the closest, but probably not feasible") for each in closest))


def _other_options_first(formulation: Formulation, ranked: list[Candidate], chosen: Candidate) -> list[Candidate]:
    """The best design of another option says more than one more setting of the answer's."""
    if not (conditions := formulation.space.conditions):
        return ranked
    bests = {tuple(conditions.unused(each.design)): each for each in (*reversed(ranked), chosen)}
    others = [id(each) for each in ranked if any(each is best for best in bests.values())]
    firsts = others[:_OTHER_OPTIONS]
    return sorted(ranked, key=lambda each: id(each) not in firsts)


def _unlike(formulation: Formulation, ranked: Sequence[Candidate], shown: Sequence[Candidate]) -> list[Candidate]:
    """The first few of `ranked` that are no near copies of each other or of those `shown`."""
    kept: list[Candidate] = []
    for each in ranked:
        if len(kept) < _LISTED and not any(alike(formulation, each.design, one.design) for one in (*shown, *kept)):
            kept.append(each)
    return kept


def alike(formulation: Formulation, one: Design, other: Design) -> bool:
    """A single step of a grid is a real alternative, so only continuous variables can differ and be alike."""
    return all(
        one[each.name] == other[each.name]
        or (not each.levels and abs(float(one[each.name]) - float(other[each.name])) < _ALIKE * (each.max - each.min))
        for each in formulation.problem.variables
    )


def _noted(each: Candidate, note: str) -> Candidate:
    return replace(each, note=each.note or note)


def _why(each: Candidate, chosen: Candidate, looks_better: bool) -> str:
    if looks_better and total_violation(each):
        return "better, but probably not feasible"
    if looks_better and each.verdict != Verdict.FEASIBLE:
        return "better if it is feasible, which could not be ruled out"
    one, other = each.objective, chosen.objective
    if each.verdict == Verdict.FEASIBLE != chosen.verdict or not (one and other):
        return "looked feasible in the search, but was not confirmed"
    if one.low == one.high == other.low == other.high:
        return "equally good" if each.verdict == Verdict.FEASIBLE else "equally good if it is feasible"
    if one.low <= other.high and other.low <= one.high:
        return "not shown to be better or worse"
    return "looked better in the search, but was not confirmed" if looks_better else "next best"
