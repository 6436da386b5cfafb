"""Whether a replicated design takes the place of the current one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

from seqopt.methods.candidates import estimated_candidate
from seqopt.methods.sao.settings import Settings
from seqopt.numerics.arrays import Floats
from seqopt.numerics.bound_scales import BoundScales
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.intervals import mean_of, t_interval, variance_of, welch_comparison
from seqopt.numerics.round_off import ROUND_OFF
from seqopt.numerics.violation import excess
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Expression
from seqopt_client.results.result import Candidate, Estimate, Verdict


class Decision(Enum):
    """The value is what the run's history says."""

    BETTER = "Accepted: it is better."
    UNCHANGED = "Accepted: the objective has not changed significantly."
    EQUAL = "Accepted: it is exactly as good."
    FIRST_FEASIBLE = "Accepted: it is feasible."
    LESS_INFEASIBLE = "Accepted: it is closer to feasible."
    WORSE = "Rejected: it is worse."
    NOT_FEASIBLE = "Rejected: it was not shown to be feasible."
    FOUND_BEFORE = "Rejected: it was found before."
    NO_SOLUTION = "Rejected: no design in the region could be simulated."

    @property
    def accepted(self) -> bool:
        return self not in (Decision.WORSE, Decision.NOT_FEASIBLE, Decision.FOUND_BEFORE, Decision.NO_SOLUTION)


@dataclass(frozen=True, eq=False)
class Trial:
    """A design with its replications. `violation` is the largest of the means', relative to the bounds."""

    point: Floats
    observations: Sequence[Observation]
    samples: Mapping[Expression, Floats]
    candidate: Candidate
    violation: float

    @property
    def feasible(self) -> bool:
        return self.candidate.verdict == Verdict.FEASIBLE


def make_trial(
    formulation: Formulation,
    settings: Settings,
    point: Floats,
    observations: Sequence[Observation],
    scales: BoundScales,
) -> Trial:
    samples = {expression: sample(expression, observations) for expression in formulation.noisy_expressions}

    def estimate(expression: Expression) -> Estimate:
        values = samples[expression]
        if settings.acceptance == "intervals":
            return t_interval(values, settings.confidence)
        mean, margin = mean_of(values), safety_margin(values, settings)
        return Estimate(mean, mean - margin, mean + margin, len(values))

    violations = (
        float(excess(each, mean_of(samples[each.expression]))) / scales.scale(each)
        for each in formulation.noisy_constraints
    )
    candidate = estimated_candidate(formulation, formulation.space.design(point), estimate)
    return Trial(point, observations, samples, candidate, max(violations, default=0.0))


def safety_margin(values: Floats, settings: Settings) -> float:
    """How far a mean must be within its bound to reach the safety index."""
    return settings.safety_index * math.sqrt(variance_of(values) / len(values))


def decide(formulation: Formulation, settings: Settings, current: Trial, new: Trial) -> Decision:
    if current.feasible and new.feasible:
        change = _objective_change(formulation, settings, current, new)
        if change:
            return Decision.BETTER if change < 0 else Decision.WORSE
        # A tie in an explicit objective is no sign that noise hides what is left to gain, so it is no reason to stop.
        return Decision.UNCHANGED if formulation.objective and formulation.objective.noisy else Decision.EQUAL
    if new.feasible:
        return Decision.FIRST_FEASIBLE
    closer = not current.feasible and new.violation < current.violation
    return Decision.LESS_INFEASIBLE if closer else Decision.NOT_FEASIBLE


def _objective_change(formulation: Formulation, settings: Settings, current: Trial, new: Trial) -> float:
    """Below 0 if it has significantly improved, above 0 if it has significantly worsened, and otherwise 0."""
    objective, before, after = formulation.objective, current.candidate.objective, new.candidate.objective
    assert objective and before and after
    if math.isclose(before.mean, after.mean, rel_tol=ROUND_OFF):
        return 0
    if not objective.noisy:
        # The start is the only design at which the objective can be undefined.
        return objective.sign * (after.mean - before.mean) if math.isfinite(before.mean) else -1
    old, fresh = current.samples[objective.expression], new.samples[objective.expression]
    if settings.acceptance == "intervals":
        return objective.sign * welch_comparison(fresh, old, settings.confidence)
    margin = math.hypot(safety_margin(old, settings), safety_margin(fresh, settings))
    change = after.mean - before.mean
    return objective.sign * change if abs(change) > margin or math.isnan(change) else 0.0
