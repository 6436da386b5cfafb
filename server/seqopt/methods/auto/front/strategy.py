"""The search for a front: trace the surrogates' front, and simulate along it."""

from dataclasses import replace

import numpy as np

from seqopt.methods.auto.front.batch import costs_of, propose
from seqopt.methods.auto.front.budget import FIRST_LOOK_STAKE, FrontAllocation
from seqopt.methods.auto.front.tracing import LISTED, LONGEST_FRONT, View, advance
from seqopt.methods.auto.loss import Loss
from seqopt.methods.auto.progress import Phase
from seqopt.methods.auto.search import Strategy
from seqopt.methods.auto.state import State
from seqopt.methods.confirmation.risk import look_risk
from seqopt.numerics.arrays import Floats
from seqopt.numerics.pareto import Scale
from seqopt.numerics.sampling import distinct
from seqopt.numerics.surrogate import Predictions

_CONFIRMABLE = 0.7  # The least chance, for a design of the front, that a second look would show it to be feasible.
_POSSIBLE = 0.1  # The least chance of feasibility at which a design is worth trying.
_SURE_OF_FIRST_LOOK = 0.95  # The knee's chance to pass it, above which nothing is kept for a second.
_LAST_ROUNDS = 12  # Of tracing, after the last fit. Its result is what gets confirmed.
_REACH = 1.3  # The hypervolume's box over the front's, so that designs beyond its ends are worth trying too.


class FrontStrategy(Strategy):
    """After a fit, `_simulated` is the front of the designs that were simulated, and the incumbent is its knee. `tried`
    are all the points whose predictions were looked at, and `_contenders` the fronts among them."""

    _loss: Loss

    def __init__(self, state: State, allocation: FrontAllocation) -> None:
        self._state, self._models, self._allocation = state, state.models, allocation
        self._risk = look_risk(state.confidence, state.context, 1 - FIRST_LOOK_STAKE)
        self._simulated = self._contenders = self.tried = state.centre[:0]

    def refit(self) -> None:
        state, models = self._state, self._models
        self._allocation.follow_budget()
        models.update(np.vstack([state.centre, self._simulated]))
        self.seen = seen = Predictions(models, models.history.points[models.usable])
        self._loss = self._loss_at(Predictions(models, state.centre), self._risk, self._allocation.second_look)
        view = self._cautious(seen.points)
        rows = view.front(LISTED)
        self._simulated, state.centre = seen.points[rows], seen.points[[view.knee(rows)]]
        self.incumbent = Predictions(models, state.centre)
        self.losses = models.space.distances(seen.points, state.centre[0])
        self._trace()
        self._plan_confirmation()

    def next_points(self, slots: int, replications: float) -> Floats:
        state, models, rng = self._state, self._models, self._state.rng
        self.phase = Phase.FRONT
        near = slots - min(int(slots * state.settings.front_exploring_share + rng.random()), slots)
        probes = self.tried[rng.integers(len(self.tried), size=state.settings.probes)]
        listed = Predictions(models, distinct(np.vstack([self._simulated, self._contenders, probes])))
        view = self._cautious(listed.points)
        scale = Scale.of(view.costs[view.front(LISTED)], view.costs)
        scale = replace(scale, span=_REACH * scale.span)
        points = propose(state, listed, len(self._simulated), scale, self._loss, near, replications)
        if view.shortfall.min() > 1:
            # Hypervolume shows no way to a feasible design, so half of the slots go to those that come closest.
            order = np.argsort(view.shortfall, kind="stable")
            closest = order[listed.numbers[order] < 0][: (near + 1) // 2]
            points = np.vstack([listed.points[closest], points])[:near]
        distant = state.fill(slots - len(points), points)
        if models.noise_free:
            return np.vstack([distinct(points), distant[models.history.find(distant) < 0]])
        return np.vstack([points, distant]) if len(points) or len(distant) else state.centre

    def to_confirm(self) -> tuple[Floats, int]:
        """The designs of the front, which need not have been simulated yet, and the sample size for each."""
        designs, sample = self._allocation.first_look(self._state.context.remaining)
        points = self.seen.points
        if sample and not self._models.noise_free:
            for _ in range(_LAST_ROUNDS):
                self._trace()
            points = self.tried
        return points[self._cautious(points).front(designs)], sample

    def _plan_confirmation(self) -> None:
        models, allocation = self._models, self._allocation
        view = self._cautious(self._contenders)
        rows = view.front(LONGEST_FRONT)
        allocation.length, allocation.exact = len(rows), models.noise_free
        if models.noise_free or not models.constraints:
            allocation.in_doubt = False
            return
        knee = Predictions(models, self._contenders[[view.knee(rows)]])
        designs, sample = allocation.first_look(self._state.context.remaining)
        first_look = self._loss_at(knee, self._risk / designs, sample)  # The designs divide its risk.
        allocation.in_doubt = not first_look.chance_to_confirm(knee, sample)[0] > _SURE_OF_FIRST_LOOK

    def _loss_at(self, knee: Predictions, risk: float, size: int) -> Loss:
        return Loss(knee, self.seen.cost(), self._state.noise(), risk, size, self._state.settings)

    def _trace(self) -> None:
        state, points = self._state, distinct(np.vstack([self._simulated, self._contenders]))
        self.tried = advance(state.evolution(), points, self._views, state.rng, state.generations(), state.finest_move)
        fronts = [view.front(LISTED) for view in self._views(self.tried)]
        self._contenders = distinct(self.tried[np.concatenate(fronts)])

    def _cautious(self, points: Floats) -> View:
        return self._views(points)[0]

    def _views(self, points: Floats) -> tuple[View, View]:
        """The cautious one, from which the front is taken, and an optimistic one, for what is worth trying.

        Caution wants designs whose feasibility could be confirmed, else those that are likely to be feasible, and
        else the one that comes closest.
        """
        predictions, loss, settings = Predictions(self._models, points), self._loss, self._state.settings
        feasible, confirmable = np.exp(predictions.log_feasible), loss.chance_to_confirm(predictions, loss.size)
        distance = 2 - feasible + predictions.violation(settings.caution) + np.log1p(-predictions.log_working)
        shortfall = np.where(predictions.likely_feasible, confirmable < _CONFIRMABLE, distance)
        cautious = costs_of(predictions, settings.front_caution)
        optimistic = costs_of(predictions, -settings.front_optimism)
        with np.errstate(invalid="ignore"):
            errors = (cautious - optimistic) / (settings.front_caution + settings.front_optimism)
        hopeless = np.where(feasible < _POSSIBLE, distance, 0.0)
        return View(cautious, errors, shortfall), View(optimistic, errors, hopeless)
