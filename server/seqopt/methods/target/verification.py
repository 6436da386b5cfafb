"""Judges the final design in a new live simulation, which played no part in choosing it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from seqopt.methods.base import Steps
from seqopt.methods.candidates import estimated_candidate
from seqopt.methods.confirmation import Confirmation, Look
from seqopt.methods.confirmation.judging import Judge, unbounded_where_broken
from seqopt.methods.confirmation.sizes import GROWTH, unseen_event_rate
from seqopt.methods.context import Context
from seqopt.methods.target.live import LiveSimulation, read, series_of
from seqopt.methods.target.settings import Settings
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.intervals import gaffke_interval, sample_size
from seqopt.numerics.noise import varies
from seqopt.numerics.violation import bound_scale
from seqopt_client import limits
from seqopt_client.evaluations.observations import Observation, Purpose, model_failed
from seqopt_client.problem.expression import Expression
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, Estimate, Verdict

# Failures in a row after which the design is given up.
_MOST_FAILURES = 3


class Verification(Confirmation):
    """A confirmation whose sample is the intervals of one live simulation. `found` is the search's design."""

    seeks_optimum = False

    def __init__(
        self,
        formulation: Formulation,
        context: Context,
        searched: Sequence[Observation],
        confidence: float,
        *,
        settings: Settings,
        found: Candidate,
    ) -> None:
        super().__init__(formulation, context, searched, confidence)
        self._settings, self._found = settings, found
        self._live = LiveSimulation(context, settings.interval, Purpose.CONFIRMATION)

    def verify(self) -> Steps[None]:
        """In two stages. A resumed run is there to settle its verdict, so its second has all that remains."""
        remaining = self.context.remaining
        first = min(self._settings.verification_intervals, remaining)
        total = remaining if self.context.resumption.count else min(GROWTH * first, remaining)
        yield from self.look_in_stages(self._found.design, sorted({first, total}))

    def _judge_of(self, run: Sequence[Observation]) -> Judge:
        return _SteadyStateJudge(self.formulation, run, self.observations, self._settings.tolerance, self._found)

    def _bring_to(self, looks: Sequence[Look], size: int) -> Steps[None]:
        [look] = looks
        while (
            len(look.fresh) < size and sum(bool(each.error) for each in look.fresh[-_MOST_FAILURES:]) < _MOST_FAILURES
        ):
            if (interval := (yield from self._live.advance(look.design))) is None:
                return
            look.fresh.append(interval)
            self.observations.append(interval)


class _SteadyStateJudge(Judge):
    """The verifying `intervals` are one correlated series. The search's were transients, and say nothing of it."""

    def __init__(
        self,
        formulation: Formulation,
        run: Sequence[Observation],
        intervals: Sequence[Observation],
        tolerance: float,
        found: Candidate,
    ) -> None:
        super().__init__(formulation, run)
        self._intervals, self._tolerance, self._found = list(intervals), tolerance, found
        self._good = [each for each in intervals if not each.error]
        self._failed = any(map(model_failed, intervals))
        self._reading = read(formulation, self._good) if self._good else {}

    def simulated(self, design: Design) -> list[Observation]:
        return self._intervals

    @cached_property
    def seed_matters(self) -> bool | None:
        series = (series_of(each, self._good) for each in self.formulation.noisy_expressions)
        return any(map(varies, series)) if self._good[1:] else None

    def unseen_event_rate(self, confidence: float) -> float | None:
        """As a share of intervals. Only the verifying ones count, since only they shape the verdict."""
        noisy = self.seed_matters is not False and not self.deterministic
        return unseen_event_rate(len(self._good), confidence) if noisy else None

    def candidate(
        self, design: Design, fresh: Sequence[Observation], risk: float, objective_risk: float, other_risk: float = 0.0
    ) -> Candidate:
        if not self._good:
            return _without_intervals(self.formulation, self._found)

        def estimate(expression: Expression) -> Estimate:
            # Any one target can make the design infeasible, so they share the risk of that.
            found = self._steady_interval(expression, self._shared(risk))
            return unbounded_where_broken(self.formulation, expression, found) if self._failed else found

        return estimated_candidate(self.formulation, design, estimate, tolerance=self._tolerance)

    def replications_to_settle(self, judged: Candidate, risk: float) -> int | None:
        if judged.verdict != Verdict.UNDECIDED or self._failed or not self._good:
            return None
        needed = count = float(len(self._good))
        for target, found in zip(self.formulation.constraints, judged.constraints, strict=True):
            if found.verdict == Verdict.UNDECIDED and math.isfinite(error := self._reading[target.expression].error):
                slack = self._tolerance * bound_scale(target) if target.relation == "==" else 0.0
                error = error or (found.high - found.low) / 2
                margin = max(abs(abs(found.mean - target.bound) - slack), error / 2)
                needed = max(needed, sample_size(margin / (error * math.sqrt(count)), risk))
        return math.ceil(needed) if needed <= limits.BUDGET else None

    def _steady_interval(self, expression: Expression, tail: float) -> Estimate:
        steady, count = self._reading[expression], len(self._good)
        if not steady.error and steady.mean in {0, 1} - {each.bound for each in self._constraints_on(expression)}:
            # An event that has not happened yet, or has always happened, may still be a matter of chance.
            return replace(gaffke_interval(series_of(expression, self._good), 0.0, 1.0, tail, tail), replications=count)
        return steady.interval(1 - 2 * tail, count)


def _without_intervals(formulation: Formulation, found: Candidate) -> Candidate:
    """The search's means, which prove nothing, since the design was chosen for them."""
    estimates: dict[str, Estimate] = {each.expression: each for each in found.constraints}
    if formulation.objective and found.objective:
        estimates[formulation.objective.expression.text] = found.objective
    unbounded = {text: Estimate(each.mean, -math.inf, math.inf) for text, each in estimates.items()}
    return estimated_candidate(formulation, found.design, lambda each: unbounded[each.text])
