"""The loop: place a region, approximate, solve the subproblem, replicate its solution, and accept or reject it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seqopt.methods.base import Outcome, SearchError, Steps
from seqopt.methods.confirmation import confirm, settle
from seqopt.methods.confirmation.batches import USUAL_BATCHES
from seqopt.methods.confirmation.sizes import confirmation_reserve
from seqopt.methods.context import BUDGET_SPENT, Context
from seqopt.methods.prices import with_prices
from seqopt.methods.sao.acceptance import Decision, Trial, decide, make_trial
from seqopt.methods.sao.approximation import Approximation, tightened_subproblem
from seqopt.methods.sao.experiments import Experiments
from seqopt.methods.sao.move_limits import MoveLimits
from seqopt.methods.sao.record import OutOfBudgetError, Record
from seqopt.methods.sao.settings import Settings
from seqopt.numerics.arrays import Floats
from seqopt.numerics.basis import relaxed_columns
from seqopt.numerics.bound_scales import BoundScales
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.noise import varies
from seqopt.numerics.region import Region
from seqopt.numerics.sampling import random_points, start_point
from seqopt.numerics.subproblems.solve import solve
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Expression
from seqopt_client.results.runs import Event

_OTHER_STARTS = 30
_OTHER_SOLUTIONS = 8
_PROBE = 2
# Real variables that agree to this share of their resolution are the same design.
_SAME = 0.01


class Search:
    def __init__(self, formulation: Formulation, settings: Settings, context: Context) -> None:
        self._formulation = formulation
        self._space = formulation.space
        self._settings = settings
        self._context = context
        self._batches = max(settings.replications, USUAL_BATCHES) if settings.batch_means else 0
        reserve = confirmation_reserve(formulation, formulation.budget, self._batches)
        self._scales = BoundScales(formulation.noisy_constraints)
        self._record = Record(self._space, context, reserve, self._scales, reuse=settings.reuse)
        self._experiments = Experiments(formulation, settings, self._record, context.rng)
        self._trials: list[Trial] = []
        self._steady = frozenset(formulation.noisy_expressions)
        self._iteration = 0
        self._current = start_point(self._space, context.rng)
        self._notes: list[str] = []

    def run(self) -> Steps[Outcome]:
        settings = self._settings
        if settled := (yield from settle(self._formulation, self._context, settings.confidence, self._batches)):
            return settled
        try:
            stop_reason = yield from self._iterate((yield from self._start()))
        except OutOfBudgetError:
            stop_reason = self._context.stop_reason
        if stop_reason == BUDGET_SPENT:
            self._notes.append(
                f"Another iteration of the search would have taken up to {settings.experiments + settings.replications}"
                " replications, more than it had left. Resume with more budget to go on."
            )
        outcome = yield from confirm(
            self._formulation,
            self._context,
            self._space.design(self._current),
            self._record.observations,
            confidence=settings.confidence,
            stop_reason=stop_reason,
            notes=[*self._notes, *self._experiments.notes.values()],
            iteration=self._iteration,
            batches=self._batches,
            has_stalled=stop_reason != self._context.stop_reason,
        )
        return with_prices(outcome, self._formulation, self._record.observations)

    def _start(self) -> Steps[Trial]:
        trial = yield from self._replicate(self._current, may_shorten=True)
        if trial is None:
            trial = yield from self._other_start()
            self._notes.append(
                "The simulation failed at the start, so the search began at the nearest design that worked."
            )
        self._current = trial.point
        yield Event(message="The start.", tried=trial.candidate, accepted=True, best=trial.candidate)
        return trial

    def _other_start(self) -> Steps[Trial]:
        space, rng = self._space, self._context.rng
        near = MoveLimits(space, self._settings).region(self._current)
        points = np.vstack(
            [random_points(space, rng, 4, near.lower, near.upper), random_points(space, rng, _OTHER_STARTS)]
        )
        distances = np.square((points - self._current) / np.where(space.free, space.upper - space.lower, 1)).sum(axis=1)
        try:
            for row in np.argsort(distances, kind="stable"):
                if distances[row] and (trial := (yield from self._replicate(points[row], may_shorten=True))):
                    return trial
        except OutOfBudgetError:
            pass
        error = next(each.error for each in reversed(self._record.observations) if each.error)
        raise SearchError(
            f"The simulation failed at the start and at every other design tried. The last error:\n{error}"
        )

    def _iterate(self, current: Trial) -> Steps[str]:
        """Returns the reason to stop."""
        move_limits = MoveLimits(self._space, self._settings)
        unchanged = 0
        while unchanged < 2:
            region = move_limits.region(current.point)
            models = yield from self._experiments.approximate(region, current)
            trial, decision = yield from self._try_solution(region, models, current)
            if trial and decision.accepted:
                move_limits.accept(region, current.point, trial.point)
                current, self._current = trial, trial.point
            self._iteration += 1
            yield Event(
                iteration=self._iteration,
                message=decision.value,
                tried=trial.candidate if trial else None,
                accepted=decision.accepted,
                best=current.candidate,
                region=self._ranges(region),
                fits=tuple(model.fit() for model in models.values()),
            )
            if not decision.accepted and not move_limits.reject():
                return "converged"
            unchanged = unchanged + 1 if decision is Decision.UNCHANGED else 0
        return "no_significant_change"

    def _try_solution(
        self, region: Region, models: Mapping[Expression, Approximation], current: Trial
    ) -> Steps[tuple[Trial | None, Decision]]:
        """A solution that cannot be simulated says nothing of the models, so the next best one takes its turn."""
        avoid = self._record.condemned()
        for _ in range(_OTHER_SOLUTIONS):
            subproblem = tightened_subproblem(
                self._formulation,
                self._settings,
                replace(region, avoid=avoid),
                models,
                self._trials[-1],
                self._steady,
                self._scales,
            )
            point = solve(subproblem, current.point)
            if point is None:
                break
            for known in self._trials:
                if (np.abs(known.point - point) <= _SAME * self._settings.steps).all():
                    return known, Decision.FOUND_BEFORE
            if trial := (yield from self._replicate(point)):
                return trial, decide(self._formulation, self._settings, current, trial)
            avoid = self._record.near_failing()
        return None, Decision.NO_SOLUTION

    def _replicate(self, point: Floats, *, may_shorten: bool = False) -> Steps[Trial | None]:
        """None if more than half of the replications fail."""
        record, count = self._record, self._settings.replications
        observations: list[Observation] = []
        if self._settings.batch_means:
            observations += yield from record.simulate(point[None], batches=count)
        else:
            seeds = self._context.seeds(count)
            seeds = seeds[: max(2, record.affordable(point, seeds))] if may_shorten else seeds
            # Where designs are known to fail, find out cheaply whether this one does.
            for part in (seeds[:_PROBE], seeds[_PROBE:]) if record.any_failed else (seeds,):
                rest = len(seeds) - len(observations) - len(part)
                observations += yield from record.simulate(np.tile(point, (len(part), 1)), seeds=part, then=rest)
                if all(each.error for each in observations):
                    break
        worked = sum(len(each.batches) or 1 for each in observations if not each.error)
        if worked < max(2, len(observations) / 2):
            record.condemn(point)
            return None
        trial = make_trial(self._formulation, self._settings, point, observations, self._scales)
        # Only the current design's observations are needed again, and there may be very many.
        self._trials.append(replace(trial, observations=()))
        self._steady = frozenset(each for each in self._steady if not varies(trial.samples[each]))
        return trial

    def _ranges(self, region: Region) -> dict[str, tuple[float, float]]:
        ends = relaxed_columns(self._space, np.array([region.lower, region.upper]))
        numeric = (each.name for each in self._space.variables if each.is_ordered)
        return {name: (float(ends[name][0]), float(ends[name][1])) for name in numeric}
