"""The sample that quantiles need, and their estimates where a method knows only the equivalent bound on a share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from seqopt.methods.base import stated_confidence
from seqopt.methods.confirmation.risk import first_look_risks
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.intervals import exact
from seqopt.numerics.statistics.function import level_of
from seqopt.numerics.statistics.quantiles import fewest_to_show, quantile_interval
from seqopt_client.errors import ProblemError
from seqopt_client.evaluations.observations import Observation, model_failed
from seqopt_client.problem.expression import Expression
from seqopt_client.results.result import Candidate, ConstraintEstimate, Estimate

# With the fewest replications, an interval ends at the sample's extreme. So many times more bring it well within.
_BEYOND_EXTREME, _MOST_SHARE = 3, 0.15  # The share is of the budget.

Judged = TypeVar("Judged", bound=Candidate)


@dataclass(frozen=True, kw_only=True)
class ShareEstimate(ConstraintEstimate):
    """`stated` takes its place when it leaves the method."""

    stated: ConstraintEstimate


def with_quantiles(
    formulation: Formulation,
    judged: Candidate,
    replications: Sequence[Observation],
    risks: tuple[float, float],
    *,
    is_exact: bool = False,
) -> Candidate:
    """`risks` are those of a wrong `feasible` and `infeasible` with which the shares were judged on `replications`.

    The order statistics invert that same binomial test, so the quantile's interval agrees with the share's verdict.
    """
    constraints = list(judged.constraints)
    failures = sum(map(model_failed, replications))
    for index, bound in formulation.quantile_bounds.items():
        stated, share, values = bound.stated, constraints[index], sample(bound.quantity, replications)
        if not len(values):
            found = Estimate(math.nan, -math.inf, math.inf)
        elif is_exact:
            found = exact(float(values[-1]), len(values))
        else:
            above, below = risks if "<" in stated.relation else risks[::-1]
            found = quantile_interval(values, bound.level, below, above, failures)
        quantile = replace(
            share, **vars(found), expression=stated.expression.text, relation=stated.relation, bound=stated.bound
        )
        constraints[index] = ShareEstimate(**vars(share), stated=quantile)
    return replace(judged, constraints=tuple(constraints))


def stated_quantiles(judged: Judged) -> Judged:
    """With each quantile in place of its share."""
    constraints = (each.stated if isinstance(each, ShareEstimate) else each for each in judged.constraints)
    return replace(judged, constraints=tuple(constraints))


def quantile_sample(formulation: Formulation, budget: int) -> int:
    """The least that a first look should have for the sake of the problem's quantiles, or 0 if there is none."""
    risk, _ = first_look_risks(stated_confidence(formulation.problem))
    sizes = [0]
    for expression, fewest in _fewest(formulation, risk):
        is_share = expression not in formulation.noisy_expressions
        sizes += [fewest, 0 if is_share else min(_BEYOND_EXTREME * fewest, int(_MOST_SHARE * budget))]
    return max(sizes)


def check_quantiles(formulation: Formulation) -> None:
    """Raises ProblemError if no result could bound a quantile within the half of the budget that may confirm."""
    problem, (_, risk) = formulation.problem, first_look_risks(stated_confidence(formulation.problem))
    for expression, fewest in sorted(_fewest(formulation, risk), key=lambda each: -each[1]):
        if formulation.budget < 2 * fewest:
            raise ProblemError(
                "budget",
                f"is {problem.budget:,}, which can never confirm {expression.text}: that takes at least {fewest:,} "
                f"replications of one design. Give a budget of {2 * fewest * formulation.calls:,} or more, or take a "
                "level nearer 0.5. A design near its bound takes several times as many.",
            )


def _fewest(formulation: Formulation, risk: float) -> list[tuple[Expression, int]]:
    """For each quantile, its expression and the sample size from which the ends that matter are finite."""
    if formulation.problem.simulator.deterministic:
        return []
    bounds = formulation.quantile_bounds.values()
    found = [(each.stated.expression, fewest_to_show(each.share.bound, risk)) for each in bounds]
    for each in formulation.noisy_expressions:
        is_bounded = any(bounded.expression == each for bounded in formulation.noisy_constraints)
        own = risk / max(len(each.statistics), 1) / (len(formulation.noisy_constraints) if is_bounded else 1)
        found += [(each, fewest_to_show(max(q, 1 - q), own)) for q in map(level_of, each.statistics) if q]
    return found
