"""The designs that were not chosen: are they all infeasible, or may a better one be feasible?"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from scipy.special import ndtri

from seqopt.methods.candidates import cost_of, total_violation
from seqopt.methods.confirmation.judging import Judge
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.intervals import variance_of
from seqopt.numerics.violation import excess
from seqopt_client.evaluations.observations import model_failed
from seqopt_client.problem.expression import Expression
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, ResultWarning, Verdict
from seqopt_client.wording import design_text

_CLEAR_GAIN = 0.05  # As a share of the objective. Less is the usual price of a margin that can be confirmed.


def searched_ruled_out(judge: Judge, chosen: Candidate, others: Sequence[Candidate], confidence: float) -> bool:
    """Whether the search tried other designs, if there are any, and each breaks some constraint beyond its noise.

    A few replications give a poor interval or none, so the chosen design's standard deviation may stand in for theirs.
    """
    constraints = judge.formulation.constraints
    sds = {each: _sd(judge, each.expression, chosen) for each in judge.formulation.noisy_constraints}

    def ruled_out(other: Candidate) -> bool:
        return other.verdict == Verdict.INFEASIBLE or any(
            excess(each, found.mean) > ndtri(confidence) * sds[each] / math.sqrt(found.replications)
            for each, found in zip(constraints, other.constraints, strict=True)
            if each in sds and found.replications
        )

    return all(map(ruled_out, others)) if others else judge.formulation.space.count() == 1


def likely_better(formulation: Formulation, chosen: Candidate, rivals: Iterable[Candidate]) -> list[Candidate]:
    """By their sample means: the rivals that beat the `chosen` design and meet the bounds, the best first."""
    objective = formulation.objective
    found = [
        each
        for each in rivals
        if objective
        and _clearly_better(each, chosen, objective.sign)
        and not total_violation(each)
        and all(math.isfinite(found.high - found.low) for found in each.constraints)
    ]
    return sorted(found, key=lambda each: cost_of(formulation, each))


def first_to_settle(
    judge: Judge, promising: Iterable[Candidate], to_settle: Callable[[Candidate], int | None]
) -> Candidate | None:
    """The first that more replications could show to be feasible, with how many. Without noise nothing is open."""
    if judge.deterministic or judge.seed_matters is False:
        return None
    for each in promising:
        open_design = replace(each, verdict=Verdict.UNDECIDED)
        if not _spoken_against(judge, each.design) and (needed := to_settle(open_design)):
            return replace(open_design, replications_to_settle=needed)
    return None


def _spoken_against(judge: Judge, design: Design) -> bool:
    """By its own replications, whatever a surrogate says: one failed, or their mean is plainly beyond a bound."""
    for each in judge.formulation.noisy_constraints:
        values = judge.values(each.expression, design)
        if len(values) > 1 and excess(each, values.mean()) > math.sqrt(variance_of(values) / len(values)):
            return True
    return any(map(model_failed, judge.simulated(design)))


def better_design_open(
    formulation: Formulation, chosen: Candidate, search_estimate: Candidate | None, promising: Candidate
) -> ResultWarning | None:
    """If a feasible answer leaves much to gain. Its `search_estimate` is on the same basis as the promising design."""
    assert formulation.objective
    reference = search_estimate or chosen
    gain, size = cost_of(formulation, reference) - cost_of(formulation, promising), abs(cost_of(formulation, chosen))
    is_clear = _clearly_better(promising, reference, formulation.objective.sign) and gain > _CLEAR_GAIN * size
    if chosen.verdict != Verdict.FEASIBLE or not is_clear:
        return None
    share = f" ({gain / size:.0%})" if size else ""
    needed = formulation.calls * (promising.replications_to_settle or 0)
    used = formulation.space.conditions.used
    changed = design_text.changes(used(promising.design), used(chosen.design))
    return ResultWarning(
        "better_design_open",
        f"The design with {', '.join(changed)} is better by {gain:.3g}{share}"
        f" and may be feasible too. To find out, resume with about {needed:,} more replications.",
    )


def _clearly_better(one: Candidate, other: Candidate, sign: float) -> bool:
    if not (one.objective and other.objective):
        return False
    return one.objective.high < other.objective.mean if sign > 0 else one.objective.low > other.objective.mean


def _sd(judge: Judge, expression: Expression, at: Candidate) -> float:
    return 0.0 if judge.deterministic else math.sqrt(variance_of(judge.values(expression, at.design)))
