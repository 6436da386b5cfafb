"""The search for a front: an initial design, then fit, trace the surrogates' front, and simulate along it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqopt.methods.auto import constants as shared
from seqopt.methods.auto.exploration import SpaceFiller, nothing_worked
from seqopt.methods.auto.front import constants
from seqopt.methods.auto.front.batch import costs_of, propose
from seqopt.methods.auto.front.budget import FrontAllocation
from seqopt.methods.auto.front.tracing import View, advance
from seqopt.methods.auto.loss import Loss
from seqopt.methods.auto.models import Models
from seqopt.methods.auto.predictions import Predictions
from seqopt.methods.auto.progress import Phase, Reporter
from seqopt.methods.auto.replications import Checks, requests_for
from seqopt.methods.base import SearchBatch, Steps
from seqopt.methods.confirmation import look_risk
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.noise import RunNoise
from seqopt.numerics.pareto import Scale, knee_scores
from seqopt.numerics.sampling import distinct, random_points, start_point
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.runs import Event


class FrontSearch:
    """After a fit, `_simulated` is the front of the designs that were simulated, and `_knee` is its knee. `_tried` are
    all the points whose predictions were looked at, and `_contenders` the fronts among them."""

    _loss: Loss
    _seen: Predictions

    def __init__(self, formulation: Formulation, context: Context, confidence: float, batch: int | None) -> None:
        self._context, self._risk = context, look_risk(confidence, context, 1 - constants.FIRST_LOOK_STAKE)
        self._rng = np.random.default_rng([context.seed, 2, context.segment])
        self._models = models = Models(formulation)
        self.observations: list[Observation] = []
        self._learn(context.earlier)
        self.reporter, self._allocation = Reporter(formulation, confidence), FrontAllocation(models, context, batch)
        self._fill, self._checks = SpaceFiller(models, self._rng), Checks(models)
        self._knee = start_point(models.space, self._rng)[None]
        self._simulated = self._contenders = self._tried = self._knee[:0]

    def run(self) -> Steps[str]:
        """Until only the confirmation's share of the budget is left, or nothing is left to try. Returns which."""
        yield from self._initial_design()
        if self._models.formulation.problem.time_limit:  # That was a pilot, to find out what budget the time allows.
            yield from self._initial_design()
        while True:
            self._refit()
            room = self._allocation.available
            size, slots = self._allocation.batch()
            points = self._next_points(slots, size / slots) if room else self._knee[:0]
            yield self._event(last=not len(points))
            if not len(points):
                return "converged" if room else self._context.stop_reason
            yield from self._simulate(points, len(points) if self._models.noise_free else size)

    def to_confirm(self) -> tuple[Floats, int]:
        """The designs of the front, which need not have been simulated yet, and the sample size for each."""
        designs, sample = self._allocation.first_look(self._context.remaining)
        points = self._seen.points
        if sample and not self._models.noise_free:
            for _ in range(constants.LAST_ROUNDS):
                self._trace()
            points = self._tried
        return points[self._views(points)[0].front(designs)], sample

    def rules_out_all_others(self) -> bool:
        """Whether the surrogates give no design a chance of being feasible."""
        others = np.vstack([self._tried, random_points(self._models.space, self._rng, shared.LARGE_SAMPLE)])
        return bool((Predictions(self._models, others).log_feasible < math.log(shared.NEGLIGIBLE_CHANCE)).all())

    def notes(self) -> list[str]:
        return self._models.failure_notes()

    def _initial_design(self) -> Steps[None]:
        """The start, a few times over to see the noise, and designs across the space, until some design has worked."""
        models, history, room = self._models, self._models.history, self._allocation.available
        each = self._allocation.per_design
        if (wanted := min(self._allocation.initial - len(models.working), room // each)) > 0:
            start = self._knee[history.find(self._knee) < 0]
            points = np.vstack([start, self._fill(wanted - len(start), start)])
            repeats = 0 if models.declared_exact else min(shared.START_REPEATS, (room - wanted) // shared.USUAL_BATCH)
            repeats *= each == 1
            yield from self._simulate(np.vstack([points, *[points[:1]] * repeats]), each * len(points) + repeats)
        while not len(models.working):
            points = self._fill(min(shared.USUAL_BATCH, self._context.remaining), self._knee[:0])
            if not len(points) or np.count_nonzero(history.counts == 0) > shared.MOST_FAILED_DESIGNS:
                raise nothing_worked(len(history.points), self.observations)
            self._learn((yield requests_for(models, self._context, points, len(points), 1.0)))
        self._knee = models.best_by_own_means()

    def _refit(self) -> None:
        models, allocation = self._models, self._allocation
        models.update(np.vstack([self._knee, self._simulated]))
        self._seen = seen = Predictions(models, models.history.points[models.usable])
        noise = RunNoise(models.formulation, self.observations if models.constraints else ())
        self._loss = Loss(Predictions(models, self._knee), seen.cost(), noise, self._risk, allocation.second_look)
        view = self._views(seen.points)[0]
        rows = view.front(constants.LISTED)
        self._simulated = seen.points[rows]
        self._knee = self._simulated[[knee_scores(view.costs[rows], constants.LEAST_BULGE).argmax()]]
        self._trace()
        view = self._views(self._contenders)[0]
        rows = view.front(constants.MOST_DESIGNS)
        knee = self._contenders[rows[[knee_scores(view.costs[rows], constants.LEAST_BULGE).argmax()]]]
        allocation.length, allocation.exact = len(rows), models.noise_free
        # The first look shares its risk among the designs.
        designs, sample = allocation.first_look(self._context.remaining)
        first_look = Loss(at_knee := Predictions(models, knee), seen.cost(), noise, self._risk / designs, sample)
        sure = first_look.chance_to_confirm(at_knee, sample)[0] > constants.SURE_OF_FIRST_LOOK
        allocation.in_doubt = bool(models.constraints) and not (sure or models.noise_free)

    def _trace(self) -> None:
        models, (base, per_variable, most) = self._models, shared.GENERATIONS
        space, generations = models.space, int(min(base + per_variable * models.dimension, most))
        evolution = Evolution(space, self._rng, space.lower, space.upper, models.scales(), models.relevance())
        points, finest = (
            distinct(np.vstack([self._simulated, self._contenders])),
            shared.FINEST_MOVES[models.noise_free],
        )
        self._tried = advance(evolution, points, self._views, self._rng, generations, finest)
        fronts = [view.front(constants.LISTED) for view in self._views(self._tried)]
        self._contenders = distinct(self._tried[np.concatenate(fronts)])

    def _views(self, points: Floats) -> tuple[View, View]:
        """The cautious one, from which the front is taken, and an optimistic one, for what is worth trying.

        Caution wants designs whose feasibility could be confirmed, else those that are likely to be feasible, and
        else the one that comes closest.
        """
        predictions, loss = Predictions(self._models, points), self._loss
        feasible, confirmable = np.exp(predictions.log_feasible), loss.chance_to_confirm(predictions, loss.size)
        distance = 2 - feasible + predictions.violation(shared.CAUTION) + np.log1p(-predictions.log_working)
        shortfall = np.where(feasible < shared.LIKELY, distance, confirmable < constants.CONFIRMABLE)
        cautious, optimistic = (costs_of(predictions, each) for each in (constants.CAUTION, -constants.OPTIMISM))
        with np.errstate(invalid="ignore"):
            errors = (cautious - optimistic) / (constants.CAUTION + constants.OPTIMISM)
        hopeless = np.where(feasible < constants.POSSIBLE, distance, 0.0)
        return View(cautious, errors, shortfall), View(optimistic, errors, hopeless)

    def _next_points(self, slots: int, replications: float) -> Floats:
        models, rng = self._models, self._rng
        checks = self._checks(min(math.ceil(slots * shared.CHECK_SHARE), slots - 1))
        own = slots - len(checks)
        own -= min(int(own * constants.EXPLORING_SHARE + rng.random()), own)
        probes = self._tried[rng.integers(len(self._tried), size=shared.PROBES)]
        listed = Predictions(models, distinct(np.vstack([self._simulated, self._contenders, probes])))
        view = self._views(listed.points)[0]
        scale = Scale.of(view.costs[view.front(constants.LISTED)], view.costs)
        scale = replace(scale, span=constants.REACH * scale.span)
        points = propose(listed, len(self._simulated), scale, self._loss, own, replications, rng)
        if view.shortfall.min() > 1:
            # Hypervolume shows no way to a feasible design, so half of the slots go to those that come closest.
            order = np.argsort(view.shortfall, kind="stable")
            points = np.vstack([listed.points[order[listed.numbers[order] < 0][: (own + 1) // 2]], points])[:own]
        distant = self._fill(slots - len(checks) - len(points), points)
        if models.noise_free:
            points, distant = distinct(points), distant[models.history.find(distant) < 0]
        elif not len(points) + len(distant):
            points = self._knee
        return np.vstack([points, distant, checks])

    def _event(self, *, last: bool) -> Event:
        """Its best design is the knee, and the one that it shows as tried is the nearest to that in the last batch."""
        seen, knee = self._seen, Predictions(self._models, self._knee)
        distances = self._models.space.distances(seen.points, self._knee[0])
        event = self.reporter.event(knee, seen, distances, Phase.INITIAL, last=last)
        return replace(event, message="Searched along the front.") if event.iteration > 1 else event

    def _simulate(self, points: Floats, size: int) -> Steps[None]:
        models, allocation = self._models, self._allocation
        if len(points):
            share = 1.0 if allocation.exact else allocation.distinct_share()
            requests = requests_for(models, self._context, points, size, share)
            self._learn((yield SearchBatch(requests, allocation.reserve)))

    def _learn(self, observations: Sequence[Observation]) -> None:
        self.observations += observations
        self._models.history.add([each for each in observations if not each.lost])
