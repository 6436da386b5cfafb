"""Methods know a bound on a quantile as a bound on a share. This gives the user the quantile itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.intervals import exact
from seqopt.numerics.statistics.quantiles import quantile_interval
from seqopt_client.observations import Observation
from seqopt_client.results import Candidate, ConstraintEstimate, Estimate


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
    failures = sum(bool(each.error) and not each.lost for each in replications)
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
