"""The search of docs/methods/auto.md: an initial design, then fit, recommend, propose and simulate."""

import math
from collections.abc import Sequence

import numpy as np

from seqopt.methods.auto import constants
from seqopt.methods.auto.batch import propose
from seqopt.methods.auto.budget import Allocation
from seqopt.methods.auto.exploration import SpaceFiller, nothing_worked
from seqopt.methods.auto.loss import Loss
from seqopt.methods.auto.models import Models
from seqopt.methods.auto.predictions import Predictions
from seqopt.methods.auto.progress import Phase, Reporter
from seqopt.methods.auto.replications import Checks, requests_for, split_off_wild
from seqopt.methods.auto.restarts import Restarts
from seqopt.methods.auto.shortlist import Region
from seqopt.methods.base import Request, SearchBatch, Steps
from seqopt.methods.confirmation import look_risk
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.noise import RunNoise
from seqopt.numerics.sampling import start_point
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.variable import Design


class Search:
    """After `refit`, `seen` are the simulated designs with their `losses`, and `incumbent` is the best of them."""

    seen: Predictions
    losses: Floats
    incumbent: Predictions
    loss: Loss
    _allocation_type = Allocation

    def __init__(self, formulation: Formulation, context: Context, confidence: float, batch: int | None) -> None:
        self._formulation, self._context, self._risk = formulation, context, look_risk(confidence, context)
        self.rng = np.random.default_rng([context.seed, 2, context.segment])
        self.models = models = Models(formulation)
        self.observations: list[Observation] = []
        self.learn(context.earlier)
        self.allocation = self._allocation_type(models, context, batch)
        self.reporter = Reporter(formulation, confidence)
        self._fill, self._restarts, self._checks = SpaceFiller(models, self.rng), Restarts(models), Checks(models)
        self._centre = start_point(models.space, self.rng)[None]
        self._under_way = self._centre[:0]  # Only an asynchronous search plans before all its results are back.
        self._whole_space = Region(models.space.lower, models.space.upper, self._centre)
        self._phase, self._batches_to_explore, self._last_gain = Phase.INITIAL, 0.0, 0
        self._noise, self._noise_known_at = RunNoise(formulation, ()), 0

    def initial_design(self) -> Steps[None]:
        """The start, a few times over to see the noise, and designs across the space, until some design has worked."""
        yield from self._spread_out()
        if self._formulation.problem.time_limit:  # Those designs were a pilot, to find out what budget the time allows.
            self.allocation.plan_initial_design()
            yield from self._spread_out()
        self._choose_first_centre()

    def start_from(self, design: Design) -> None:
        self._centre = self.models.space.point(design)[None]

    @property
    def is_fitted(self) -> bool:
        return bool(len(self.models.window))

    def run(self) -> Steps[str]:
        """Until only the confirmation's share of the budget is left, or nothing is left to learn. Returns which."""
        while True:
            self.refit()
            stop = (
                self._context.stop_reason
                if self.allocation.available <= 0
                else "converged"
                if self._converged()
                else ""
            )
            yield self.reporter.event(self.incumbent, self.seen, self.losses, self._phase, last=bool(stop))
            if stop:
                return stop
            size, slots = self.allocation.batch(len(self.observations))
            checks = self._checks(min(math.ceil(slots * constants.CHECK_SHARE), slots - 1))
            points = np.vstack([self._next_points(slots - len(checks), size / slots), checks])
            if not len(points):
                return "converged"
            yield from self._simulate(points, None if self.models.noise_free else size)

    def learn(self, observations: Sequence[Observation]) -> None:
        self.observations += observations
        self.models.history.add([each for each in observations if not each.lost])

    def refit(self, also_near: Floats | None = None) -> None:
        """Fit the surrogates to the history, and move the incumbent to the design of least loss."""
        models, points, restart = self.models, self.models.history.points, self._restarts.centre
        self.allocation.follow_budget()
        models.update(np.vstack([self._centre, restart if also_near is None else also_near]))
        if models.constraints and len(self.observations) > constants.NOISE_GROWTH * self._noise_known_at:
            self._noise, self._noise_known_at = RunNoise(self._formulation, self.observations), len(self.observations)
        size = self.allocation.planned_look
        typical = Predictions(models, points[: self.allocation.initial]).cost()
        self.loss = Loss(Predictions(models, self._centre), typical, self._noise, self._risk, size)
        self.seen = seen = Predictions(models, points[models.usable])
        self.losses = self.loss.of_simulated(seen)
        gain = self.losses[seen.rows_of(self._centre)].min(initial=np.inf) - self.losses.min()
        self._last_gain = len(self.observations) if gain > constants.SMALL_GAIN else self._last_gain
        self._centre = seen.points[[self.losses.argmin()]] if gain > 0 else self._centre
        self.incumbent = Predictions(models, self._centre)
        self.allocation.plan_confirmation(self.incumbent, self.loss)
        if self._phase == Phase.RESTART and len(restart):
            self._restarts.advance(seen, self.losses)

    def _spread_out(self) -> Steps[None]:
        each = self.allocation.per_design
        if (wanted := min(self.allocation.initial - len(self.models.working), self.allocation.available // each)) > 0:
            yield from self._simulate(points := self._initial_points(wanted), each * len(points))
        while not len(self.models.working):
            yield from self._simulate(self._points_while_nothing_works(), needed=True)

    def _initial_points(self, designs: int) -> Floats:
        start = self._centre[self.models.history.find(self._centre) < 0]
        points = np.vstack([start, self._fill(designs - len(start), start)])
        repeats = min(constants.START_REPEATS, self.allocation.available // (2 * len(points) + constants.USUAL_BATCH))
        return np.vstack(
            [points, *[points[:1]] * (repeats * (not self.models.declared_exact and self.allocation.per_design == 1))]
        )

    def _points_while_nothing_works(self) -> Floats:
        history = self.models.history
        points = self._fill(min(self.allocation.batch(0)[1], self._context.remaining), self._centre[:0])
        if not len(points) or np.count_nonzero(history.counts == 0) > constants.MOST_FAILED_DESIGNS:
            raise nothing_worked(len(history.points), self.observations)
        return points

    def _choose_first_centre(self) -> None:
        models, self._last_gain = self.models, len(self.observations)
        confirmed = [each.design for each in self._context.earlier if each.purpose == Purpose.CONFIRMATION]
        self._centre = models.space.point(confirmed[-1])[None] if confirmed else models.best_by_own_means()

    def _next_points(self, slots: int, replications: float) -> Floats:
        """Mostly for the incumbent and its rivals. The less there is to gain there, the more batches go elsewhere."""
        restarts, points, under_way = self._restarts, self._centre[:0], self._under_way
        if self._batches_to_explore >= 1 and self.allocation.available > constants.FINAL_SHARE * self.allocation.budget:
            self._batches_to_explore -= 1
            self._phase = Phase.RESTART if restarts.go_on(self.seen, self.losses) else Phase.EXPLORATION
            if self._phase == Phase.RESTART:
                centre, own = Predictions(self.models, restarts.centre), math.ceil(slots * constants.RESTART_SHARE)
                points, _ = propose(restarts.region, centre, self.loss, own, replications, self.rng, under_way)
            if len(points := self._filled_up(points, slots)):
                return points
        self._phase = Phase.IMPROVEMENT
        points, gain = propose(self._whole_space, self.incumbent, self.loss, slots, replications, self.rng, under_way)
        share = constants.EXPLORING_SHARES[gain < constants.NEGLIGIBLE_GAIN] / self.models.crowding
        self._batches_to_explore += share / (1 - share)
        return self._filled_up(points, slots)

    def _filled_up(self, points: Floats, slots: int) -> Floats:
        taken = np.vstack([points, self._under_way])
        return np.vstack([points, self._fill(slots - len(points), taken, self.incumbent)])

    def _converged(self) -> bool:
        """Without noise, when gains have ceased. With it, only when every rival has been tried and ruled out."""
        models, history, incumbent = self.models, self.models.history, self.incumbent
        if self._checks.for_noise():
            return False
        patience, best = np.dot(constants.PATIENCE, (1, models.dimension)), incumbent.cost_to_beat()
        if models.noise_free and len(self.observations) - self._last_gain > max(patience, self._last_gain):
            return True
        rivals = self._fill.rivals(best)
        if rivals is None or len(rivals) > len(history.points) or ((numbers := history.find(rivals)) < 0).any():
            return False
        for_rival, for_incumbent = constants.ENOUGH_REPLICATIONS
        tried = (
            incumbent.counts[0] >= for_incumbent and ((history.counts + history.failures)[numbers] >= for_rival).all()
        )
        in_doubt = math.log(constants.NO_GAIN) < incumbent.log_feasible[0] < -constants.NEGLIGIBLE_GAIN
        negligible = math.log(constants.NO_GAIN * (self.loss.scale if math.isfinite(best) else 1.0))
        promise = Predictions(models, rivals).log_acquisition(best)[numbers != incumbent.numbers[0]]
        return models.noise_free or bool(tried and not in_doubt and (promise < negligible).all())

    def _simulate(self, points: Floats, size: int | None = None, *, needed: bool = False) -> Steps[None]:
        if len(points):
            requests = self._requests(points, size)
            self.learn((yield requests if needed else SearchBatch(requests, self.allocation.kept)))

    def _requests(self, points: Floats, size: int | None) -> list[Request]:
        exact_so_far = self._phase != Phase.INITIAL and self.models.noise_free
        share = 1.0 if exact_so_far else self.allocation.distinct_share()
        if not size or self.models.crowding == 1 or self._phase == Phase.INITIAL:
            return requests_for(self.models, self._context, points, size or len(points), share)
        wild, others = split_off_wild(points, self.incumbent)
        few = min(len(wild) * self.allocation.per_design, size)
        requests = requests_for(self.models, self._context, wild, few, share) if few else []
        return requests + requests_for(self.models, self._context, others, size - few, share)
