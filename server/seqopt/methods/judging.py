"""The statistics of a confirmation: what fresh replications of one design show, and how many more it would take.

A design is called feasible only if every constraint passes its own one-sided test. Whichever constraint is in truth
broken must then pass by chance, so the risk is that of one test however many there are (Berger's intersection-union
principle). One failed test is enough for `infeasible`, so on that side the risk is divided among the constraints.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from seqopt.methods.candidates import by_design, design_key, estimated_candidate
from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.intervals import mean_of, variance_of
from seqopt.numerics.noise import LARGEST, Noise, describe_noise, focused, guarded_interval, varies
from seqopt_client import limits
from seqopt_client.observations import Observation
from seqopt_client.problem.expression import Constraint, Expression
from seqopt_client.problem.variable import Design
from seqopt_client.results import Candidate, Estimate, Verdict

USUAL_SAMPLE = 10
_POWER = 0.9
_CAUTION = 0.7  # The share of the risk that is spent. The rest covers what the intervals only approximate.
_MOST_DESIGNS = 500


class Judge:
    """Judges designs on fresh observations. Those of the search only tell it what kind of noise to expect.

    The risk of a wrong verdict, 1 - `confidence`, is shared equally among the `looks` that may be taken. Resuming a
    run is one more way to look again, so each further `leg` is stricter.
    """

    def __init__(
        self,
        formulation: Formulation,
        searched: Sequence[Observation],
        confidence: float,
        *,
        leg: int = 0,
        looks: int = 2,
        tolerance: float = 0.0,
    ) -> None:
        self._formulation = formulation
        self._tolerance = tolerance
        self._leg = leg
        self._tail = look_tail(confidence, leg, looks)
        self._plain_tail = (1 - confidence) / looks
        self._groups = by_design(each for each in searched if not each.error)
        telling = sorted(self._groups, key=lambda key: len(self._groups[key]))[-_MOST_DESIGNS:]
        self._samples = {
            expression: {key: sample(expression, self._groups[key]).clip(-LARGEST, LARGEST) for key in telling}
            for expression in formulation.noisy_expressions
        }

    def candidate(self, design: Design, fresh: Sequence[Observation]) -> Candidate:
        def estimate(expression: Expression) -> Estimate:
            values = sample(expression, fresh)
            if not len(values):
                return Estimate(mean_of(self._all_values(expression, design, fresh)), -math.inf, math.inf)
            return guarded_interval(values, self.noise(expression, design, fresh), *self._tails(expression))

        return estimated_candidate(self._formulation, design, estimate, tolerance=self._tolerance)

    def noise(self, expression: Expression, design: Design, fresh: Sequence[Observation] = ()) -> Noise:
        own = self._all_values(expression, design, fresh)
        samples = self._samples[expression] | {design_key(design): own}
        bounds = [each.bound for each in self._constraints_on(expression)]
        # An amount that has been 0 throughout has no known scale, so its bound has to supply one.
        noise = describe_noise(list(samples.values()), unseen=4 * max((b for b in bounds if b >= 1), default=0.0))
        if noise.binary and {0, 1} & set(bounds) and not self._any_noise(fresh):
            # No sample could ever show that a chance is exactly 0 or 1: such a constraint means a plain yes or no.
            return replace(noise, binary=False)
        return focused(noise, own, list(samples.values()))

    def replications_to_settle(self, judged: Candidate, fresh: Sequence[Observation]) -> int | None:
        """About how many a new confirmation would need, or None if the verdict is firm or no number would do."""
        if judged.verdict != Verdict.UNDECIDED:
            return None
        pairs = zip(self._formulation.constraints, judged.constraints, strict=True)
        doubtful = [constraint for constraint, found in pairs if found.verdict == Verdict.UNDECIDED]
        needed = max(self._needed(each, judged.design, fresh) for each in doubtful)
        return max(USUAL_SAMPLE, math.ceil(needed)) if needed <= limits.BUDGET else None

    def _needed(self, constraint: Constraint, design: Design, fresh: Sequence[Observation]) -> float:
        values = self._all_values(constraint.expression, design, fresh)
        if len(values) < 2:
            return USUAL_SAMPLE
        tail = self._tail * (self._leg + 1) / (self._leg + 2)
        margin = abs(mean_of(values) - constraint.bound)
        if constraint.relation == "==":
            margin = abs(margin - self._tolerance * (abs(constraint.bound) or 1.0))
        noise = self.noise(constraint.expression, design, fresh)
        if not varies(values):
            jump = 1.0 if noise.binary else max(noise.rise, noise.fall)
            return -1.5 * math.log(tail) * jump / margin if margin else math.inf
        variance = variance_of(values)
        # The margin is itself a guess, and too few replications would only leave the verdict open again.
        margin = 0.75 * max(margin, math.sqrt(variance / len(values)))
        return sample_size(margin / math.sqrt(variance), tail)

    def _all_values(self, expression: Expression, design: Design, fresh: Sequence[Observation]) -> Floats:
        return sample(expression, [*self._groups.get(design_key(design), ()), *fresh])

    def _constraints_on(self, expression: Expression) -> list[Constraint]:
        return [each for each in self._formulation.noisy_constraints if each.expression == expression]

    def _tails(self, expression: Expression) -> tuple[float, float]:
        relations = [each.relation[0] for each in self._constraints_on(expression)]
        if not relations:
            return self._plain_tail, self._plain_tail
        shared = self._tail / max(1, len(self._formulation.noisy_constraints))
        return (shared if "<" in relations else self._tail), (shared if ">" in relations else self._tail)

    def _any_noise(self, fresh: Sequence[Observation]) -> bool:
        return any(
            varies(sample(expression, fresh)) or any(map(varies, samples.values()))
            for expression, samples in self._samples.items()
        )


def look_tail(confidence: float, leg: int, looks: int = 2) -> float:
    """The risk that one look at a constraint may take on one side."""
    return _CAUTION * (1 - confidence) / looks / (leg + 1)


def sample_size(margin: float, tail: float) -> float:
    """Replications that most likely show on which side of a bound a mean lies, `margin` standard deviations away."""
    quantile = float(ndtri(1 - tail))
    return float(np.square((quantile + ndtri(_POWER)) / max(margin, 1e-9))) + quantile**2
