"""The search: spread out, then fit, propose and simulate until only the confirmation's share of the budget is left."""

import math
from collections import Counter

import numpy as np

from seqopt.methods.auto.beliefs import Beliefs, Outlook
from seqopt.methods.auto.choice import Chooser
from seqopt.methods.auto.goals import Goals
from seqopt.methods.auto.history import History
from seqopt.methods.auto.progress import Reporter
from seqopt.methods.auto.proposals import cost_to_beat, could_beat, propose
from seqopt.methods.auto.region import Region
from seqopt.methods.auto.scouting import Scout, spread
from seqopt.methods.base import Request, SearchError, Steps
from seqopt.methods.context import Context
from seqopt.methods.judging import look_tail
from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.sampling import allowed_grid, distinct, random_points, start_point
from seqopt.numerics.surrogate.encoding import Encoding

_SMALLEST_BATCH = 8
_MOST_SLOTS = 24
_LISTABLE = 5000
_NEGLIGIBLE_REGRET = 1e-3
_MOST_FAILED_DESIGNS = 300


class Search:
    """After `run`, `best` is the design to confirm."""

    def __init__(self, formulation: Formulation, context: Context, confidence: float, batch: int | None) -> None:
        self._space = space = formulation.space
        self._context = context
        self._batch = batch
        self._rng = np.random.default_rng([context.seed, 2, context.leg])
        self._budget = context.remaining
        self._encoding = Encoding(space)
        self._goals = Goals(formulation)
        self.history = History(space, self._encoding, self._goals.simulated)
        self.history.add(context.earlier)
        self.beliefs = Beliefs(self._goals, self._encoding, self.history)
        self.chooser = Chooser(space, look_tail(confidence, context.leg), *self._confirmation_range())
        self.reporter = Reporter(formulation, self.beliefs, confidence)
        self._region = Region(space, start_point(space, self._rng))
        self._scout = Scout(space, self.beliefs, self.chooser)
        self._all = allowed_grid(space) if space.count() <= _LISTABLE else None
        self._last_gain = len(context.earlier)
        self._away = 0.0

    @property
    def best(self) -> Floats:
        return self._region.centre

    def run(self) -> Steps[str]:
        """Returns why it stopped."""
        yield from self._open()
        if not self._encoding.names:
            return "converged"
        points = self.best[None]
        while True:
            self.refit()
            outlook = Outlook(self.beliefs, self.best[None])
            room = self._context.remaining - self.reserve(outlook)
            stop = "budget_spent" if room <= 0 else "converged" if self._nothing_to_learn(outlook) else ""
            yield self.reporter.event(self.best, self._region, points[0], "", last=bool(stop))
            if stop:
                return stop
            size = min(self._batch_size(), room)
            slots = min(size, self._batch or _MOST_SLOTS if self.beliefs.noise_free else _MOST_SLOTS)
            points = self._next_points(cost_to_beat(outlook), slots, room)
            if not len(points):
                return "converged"
            yield from self._simulate(points, len(points) if self.beliefs.noise_free else size)

    def refit(self) -> None:
        """Learn from the history, and move to the best design in it."""
        history, scouted = self.history, self._scout.region
        self.beliefs.update(np.array([self.best, scouted.centre] if scouted else [self.best]))
        numbers = self.beliefs.window[history.usable[self.beliefs.window]]
        outlook = Outlook(self.beliefs, history.points[numbers if len(numbers) else history.usable])
        costs = outlook.cost()
        self.chooser.calibrate(costs[: self._opening_size()], costs[self.chooser.scores(outlook).argmin()])
        scores = self.chooser.scores(outlook)
        before = scores[outlook.numbers == history.find(self.best[None])[0]].min(initial=np.inf)
        if scores.min() < before - 1e-5:
            self._last_gain = len(history.observations)
        self._region.move(outlook.points[scores.argmin()] if scores.min() < before else self.best)
        self._scout.advance(self.best)

    def reconsider(self, remaining: int, used: int) -> None:
        self.refit()

    def reserve(self, best: Outlook) -> int:
        return min(3, self.chooser.least) if self.beliefs.noise_free else self.chooser.reserve(best)

    def _confirmation_range(self) -> tuple[int, int]:
        """The least and the most that confirmation may get. A resumed run may give it all, to settle its verdict."""
        budget, earlier = self._budget, len(self._context.earlier)
        least = min(budget // 2, max(4, min(8, budget // 5), min(budget // 25, 200)))
        most = budget if self._context.leg and earlier else min((budget + earlier) // 4, 2 * budget // 3)
        return least, max(least, most)

    def _opening_size(self) -> int:
        variables, budget = len(self._encoding.names), self._budget + len(self._context.earlier)
        return min(max(2 * variables + 4, min(budget // 10, 40 + 10 * variables)), max(budget // 3, 1))

    def _open(self) -> Steps[None]:
        """The start, a few times over to see the noise, and designs across the space, until some design has worked."""
        history, room = self.history, self._context.remaining - self.chooser.least
        wanted = min(self._opening_size() - int(history.usable.sum()), room)
        if wanted > 0:
            start = self.best[None] if history.find(self.best[None])[0] < 0 else history.points[:0]
            points = np.vstack([start, self._far_points(wanted - len(start), math.inf, start)])
            repeats = np.repeat(points[:1], min(2, (room - len(points)) // 4), axis=0)
            yield from self._simulate(np.vstack([points, repeats]))
        while not history.usable.any():
            points = self._far_points(min(self._batch_size(), self._context.remaining), math.inf)
            if not len(points) and self._all is not None:
                points = self._all[history.failures[history.find(self._all)] < 3][: self._context.remaining]
            if not len(points) or np.count_nonzero(history.failures) > _MOST_FAILED_DESIGNS:
                errors = [each.error for each in history.observations if each.error]
                raise SearchError(f"No design could be simulated. {errors[-1] if errors else 'No budget is left.'}")
            yield from self._simulate(points)
        if not history.usable[history.find(self.best[None])[0]] or history.find(self.best[None])[0] < 0:
            self._region.centre = history.points[history.usable][0]
        if self._context.earlier:
            self._region.centre = history.points[np.where(history.usable, history.counts, -1).argmax()]

    def _batch_size(self) -> int:
        """Batches grow with what has been spent, so that the number of fits grows only with its logarithm."""
        usual = min(_SMALLEST_BATCH, max(2, self._budget // 10))
        return self._batch or max(usual, self._budget // 100, len(self.history.observations) // 20)

    def _next_points(self, best: float, slots: int, room: int) -> Floats:
        """Mostly near the best design. The less there is to gain there, the more batches go elsewhere."""
        if self._away >= 1 and room > 0.15 * self._budget:
            self._away -= 1
            if len(points := self._elsewhere(best, slots)):
                return points
        proposal = propose(self.beliefs, self.chooser, self._region, best, slots, self._rng)
        self._away += 2.0 if proposal.regret < _NEGLIGIBLE_REGRET else 0.2
        return distinct_fill(proposal.points, self._far_points(slots - len(proposal.points), best))

    def _elsewhere(self, best: float, slots: int) -> Floats:
        if scouted := self._scout.region:
            local = cost_to_beat(Outlook(self.beliefs, scouted.centre[None]))
            target = best if self._goals.objective.column is None else local
            return propose(self.beliefs, self.chooser, scouted, target, slots, self._rng).points
        self._scout.set_out(self.best)
        if self._scout.region:
            far = self._far_points(slots // 2, best)
            return distinct_fill(self._elsewhere(best, slots - len(far)), far)
        return self._far_points(slots, best)

    def _far_points(self, count: int, best: float, also: Floats | None = None) -> Floats:
        """Untried points that could beat `best`, far from all tried ones."""
        if count <= 0:
            return self.history.points[:0]
        pool = random_points(self._space, self._rng, 200 + 4 * count) if self._all is None else self._all
        if math.isfinite(best):
            pool = could_beat(self.beliefs, best)(pool)
        pool = self._rng.permutation(pool[self.history.find(pool) < 0])[: 200 + 4 * count]
        taken = self.history.coordinates
        if also is not None:
            taken = np.vstack([taken, self._encoding.coordinates(also)])
        return spread(self._encoding, pool, taken, count)

    def _nothing_to_learn(self, outlook: Outlook) -> bool:
        history, best = self.history, cost_to_beat(outlook)
        if self.beliefs.noise_free:
            patience = max(40 + 15 * len(self._encoding.names), self._last_gain, self._budget // 10)
            if len(history.observations) - self._last_gain > patience and math.isfinite(best):
                return True
        if self._all is None:
            return False
        rivals = could_beat(self.beliefs, best)(self._all)
        numbers = history.find(rivals)
        enough = 1 if self.beliefs.noise_free else 3
        if (numbers < 0).any() or ((history.counts + history.failures)[numbers] < enough).any():
            return False
        if self.beliefs.noise_free:
            return True
        rivals = rivals[(rivals != self.best).any(axis=1)]
        promise = Outlook(self.beliefs, rivals).log_promise(best) if len(rivals) else np.array([-np.inf])
        settled = outlook.log_feasible[0] > -1e-3 or outlook.log_feasible[0] < -15
        return bool(settled and promise.max() < math.log(1e-7 * (self.chooser.scale if math.isfinite(best) else 1)))

    def _simulate(self, points: Floats, size: int = 0) -> Steps[None]:
        """`size` replications, shared out among the points."""
        if not len(points):
            return
        each, extra = divmod(size or len(points), len(points))
        wanted: Counter[tuple[float, ...]] = Counter()
        for slot, point in enumerate(points.tolist()):
            wanted[tuple(point)] += each + (slot < extra)
        common = self._context.fresh_seeds(max(wanted.values()))
        share = self._shares_seeds()
        requests = []
        for point, count in wanted.items():
            design = self._space.design(np.array(point))
            new = self.history.find(np.array([point]))[0] < 0
            shared = min(count, each) if share and (new or not self._goals.constraints) else 0
            seeds = common[:shared] + self._context.fresh_seeds(count - shared)
            requests += [Request(design, seed) for seed in seeds]
        self.history.add((yield requests))

    def _shares_seeds(self) -> bool:
        columns = range(len(self._goals.simulated))
        return not (self.history.observations and any(self.history.noise_kind(each) == "binary" for each in columns))


def distinct_fill(points: Floats, more: Floats) -> Floats:
    return np.vstack([points, distinct(np.vstack([points, more]))[len(distinct(points)) :]]) if len(points) else more
