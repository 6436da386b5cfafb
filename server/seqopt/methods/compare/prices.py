"""What another bound would bring, read off the list's own designs. These are estimates, with no confidence level."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from seqopt.methods.confirmation.quantiles import stated_quantiles
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.violation import holds, is_strict, side
from seqopt_client.problem.expression import Constraint
from seqopt_client.results.result import BoundPrice, Candidate, ComparedDesign, Verdict


def prices(
    formulation: Formulation, chosen: Candidate, compared: Sequence[ComparedDesign], tolerance: float
) -> Iterator[BoundPrice]:
    """A bound binds if it alone keeps out a design that looks better than the choice by more than the tolerance.

    The looser bound admits the nearest such design. The tighter one keeps out the choice, and admits the best design
    that has more slack.
    """
    if chosen.verdict != Verdict.FEASIBLE:
        return
    constraints, sign = formulation.compiled.constraints, formulation.objectives[0].sign
    chosen, compared = stated_quantiles(chosen), list(map(stated_quantiles, compared))
    judged = [(each, -sign * each.difference.mean, _broken(constraints, each)) for each in compared if each.difference]
    for at, constraint in enumerate(constraints):
        kept_out = [(each, gain) for each, gain, broken in judged if broken == [at] and gain > tolerance]
        kept_out = [(each, gain) for each, gain in kept_out if math.isfinite(each.constraints[at].mean)]
        if constraint.relation == "==" or not kept_out:
            continue
        each, gain = min(kept_out, key=lambda pair: (side(constraint) * pair[0].constraints[at].mean, -pair[1]))
        yield _price(constraint, _admitting(constraint, each.constraints[at].mean, constraint.bound), each, gain)
        own = chosen.constraints[at].mean
        with_more_slack = [
            (each, gain)
            for each, gain, broken in judged
            if not broken and gain < 0 and side(constraint) * (each.constraints[at].mean - own) < 0
        ]
        if with_more_slack:
            each, gain = max(with_more_slack, key=lambda pair: pair[1])
            tighter = _admitting(constraint, each.constraints[at].mean, own)
            if not holds(replace(constraint, bound=tighter), own):
                yield _price(constraint, tighter, each, gain)


def _broken(constraints: Sequence[Constraint], entry: ComparedDesign) -> list[int]:
    """The places of the constraints whose mean lies beyond the bound, or is unknown."""
    return [
        at
        for at, (each, found) in enumerate(zip(constraints, entry.constraints, strict=True))
        if found.verdict != Verdict.FEASIBLE and not holds(each, found.mean)
    ]


def _admitting(constraint: Constraint, value: float, reference: float) -> float:
    """A round bound that `value` meets, with two digits of its distance from `reference`."""
    outward = side(constraint)
    decimals = 1 - math.floor(math.log10(abs(value - reference) or abs(value) or 1.0))
    steps = round(outward * value * 10.0**decimals, 6)
    return round(
        outward * (math.floor(steps) + 1 if is_strict(constraint) else math.ceil(steps)) / 10.0**decimals, decimals
    )


def _price(constraint: Constraint, other_bound: float, entry: ComparedDesign, gain: float) -> BoundPrice:
    return BoundPrice(
        expression=constraint.expression.text,
        relation=constraint.relation,
        bound=constraint.bound,
        other_bound=other_bound,
        design=entry.design,
        gain=gain,
    )
