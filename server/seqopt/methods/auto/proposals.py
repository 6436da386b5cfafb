"""Which designs to simulate next within a region: a shortlist, then Thompson sampling and probing among it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seqopt.methods.auto.beliefs import Beliefs
from seqopt.methods.auto.choice import LIKELY, Chooser
from seqopt.methods.auto.outlook import IMPOSSIBLE, Outlook
from seqopt.methods.auto.probing import probes
from seqopt.methods.auto.region import Region
from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.sampling import distinct

_SHORTLIST = 70
_OUTLYING = 30
_DRAWS = 100
_BROOD = 100
_LEAST_GAIN = 1e-7
_FEWEST_AT_CENTRE = 8
_PROBING_SHARE = 0.6


@dataclass(frozen=True)
class Proposal:
    """One point per slot, with repeats. `regret` is the expected gain over the region's centre, in units of cost."""

    points: Floats
    regret: float


@dataclass(frozen=True)
class _Contest:
    """Each draw's best point with its gain over the centre, and how often the centre was infeasible."""

    winners: Ints
    gains: Floats
    doubt: float


class Proposer:
    def __init__(self, beliefs: Beliefs, chooser: Chooser, rng: np.random.Generator) -> None:
        self._beliefs = beliefs
        self._chooser = chooser
        self._rng = rng

    def __call__(self, region: Region, best: float, slots: int, replications: float) -> Proposal:
        """`best` is the cost to beat, and `replications` how many each slot will get."""
        outlook = Outlook(self._beliefs, self._shortlist(region, best))
        favourite = int(self._chooser.scores(outlook).argmin())
        picks = [favourite] if outlook.numbers[favourite] < 0 else []
        contest = self._contest(outlook, 1.0)
        regret = float(contest.gains.mean())
        picks += [0] * self._slots_for_centre(outlook, slots, contest.doubt)
        # When the models see no rival, the slots go to those that would be rivals if the models were too sure.
        for inflation in (2.0, 4.0):
            if np.count_nonzero(contest.gains) < 4:
                contest = self._contest(outlook, inflation)
        if contest.gains.any():
            picks = self._with_rivals(outlook, contest, picks, slots, replications)
        promise = outlook.log_promise(best)
        picks += [at for at in np.argsort(-promise, kind="stable").tolist() if promise[at] > IMPOSSIBLE]
        if self._beliefs.noise_free:
            picks = [at for at in dict.fromkeys(picks) if outlook.counts[at] < (1 if at else 2)]
        return Proposal(outlook.points[picks[:slots]], regret)

    def _with_rivals(self, outlook: Outlook, contest: _Contest, picks: list[int], slots: int, each: float) -> list[int]:
        weights = np.sqrt(contest.gains)
        drawn = self._rng.choice(contest.winners, 4 * slots, p=weights / weights.sum()).tolist()
        if self._beliefs.noise_free or len(picks) >= slots:
            return [*picks, *drawn]
        probing = int(self._rng.binomial(slots - len(picks), _PROBING_SHARE))
        picks = [*picks, *drawn][: slots - probing]
        stakes = np.bincount(contest.winners, contest.gains, len(outlook.points)) / contest.gains.sum()
        stakes[0] = 1.0
        return picks + probes(outlook, stakes, picks, probing, each)

    def _shortlist(self, region: Region, best: float) -> Floats:
        """The region's centre, the points that promise most or would be the best choice now, and some further out."""
        beliefs, history = self._beliefs, self._beliefs.history

        def rank(points: Floats) -> Floats:
            outlook = Outlook(beliefs, points)
            return np.array([-outlook.log_promise(best), self._chooser.scores(outlook)])

        tried = history.points[beliefs.window[history.allowed[beliefs.window]]]
        seeds = np.vstack([region.centre, region.holds(np.vstack([tried[-40:], region.promising]))])
        points, scores = Evolution(region.space, self._rng, *region.box()).run(
            seeds,
            rank,
            generations=min(2 + len(beliefs.encoding.names) // 4, 12) + 2 * beliefs.noise_free,
            size=_BROOD,
            finest=0.001 if beliefs.noise_free else 0.01,
            sieve=could_beat(beliefs, best + 0.03 * self._chooser.scale),
        )
        by_promise, by_score = np.argsort(scores, axis=1, kind="stable")
        # The very best are near copies of each other, so the list also reaches further down.
        further = by_promise[_SHORTLIST // 2 :: 1 + len(points) // (2 * _SHORTLIST)]
        listed = distinct(points[np.concatenate([[0], by_score[:8], by_promise[: _SHORTLIST // 2], further])])
        region.promising = listed[:30]
        outlying = points[self._rng.integers(len(points), size=_OUTLYING)]
        return distinct(np.vstack([listed[:_SHORTLIST], outlying]))

    def _contest(self, outlook: Outlook, inflation: float) -> _Contest:
        cost, violation = self._chooser.drawn_costs(outlook, self._rng, _DRAWS, inflation)
        feasible = violation == 0
        cheapest = np.where(feasible, cost, np.inf).argmin(axis=1)
        winners = np.where(feasible.any(axis=1), cheapest, violation.argmin(axis=1))
        with np.errstate(invalid="ignore"):
            gains = cost[:, 0] - cost[np.arange(_DRAWS), winners]
            gains[gains < _LEAST_GAIN] = 0
        gains = np.clip(np.nan_to_num(gains), np.where(feasible[:, 0] | (winners == 0), 0.0, 0.05), 1e3)
        return _Contest(winners, gains, 1 - float(feasible[:, 0].mean()))

    def _slots_for_centre(self, outlook: Outlook, slots: int, doubt: float) -> int:
        """It is replicated to check for noise, as a yardstick for its rivals, and while its feasibility is open."""
        if self._beliefs.noise_free:
            return 1
        yardstick = bool(self._beliefs.goals.objective.factor) or outlook.counts[0] < _FEWEST_AT_CENTRE
        wanted = min(max(yardstick, slots * min(2 * doubt, 1 - doubt, 0.4) + 0.3 * (doubt > 0)), slots / 3)
        return int(wanted + self._rng.random())


def cost_to_beat(centre: Outlook) -> float:
    return float(centre.cost()[0]) if centre.log_feasible[0] >= LIKELY else np.inf


def could_beat(beliefs: Beliefs, best: float) -> Callable[[Floats], Floats]:
    """A sieve that drops the points whose exact cost alone rules them out."""
    goal = beliefs.goals.objective
    if not np.isfinite(best) or (goal.factor and (beliefs.history.means[:, goal.column] * goal.side < 0).any()):
        return lambda points: points
    return lambda points: points[beliefs.goals.offset(goal, points) <= best] if len(points) else points
