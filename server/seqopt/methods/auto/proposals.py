"""Which designs to simulate next within a region: a shortlist, then Thompson sampling among it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seqopt.methods.auto.beliefs import Beliefs, Outlook
from seqopt.methods.auto.choice import LIKELY, Chooser
from seqopt.methods.auto.region import Region
from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.sampling import distinct

_SHORTLIST = 100
_DRAWS = 128
_BROOD = 120


@dataclass(frozen=True)
class Proposal:
    """One point per slot, with repeats. `regret` is the expected gain over the region's centre, in units of cost."""

    points: Floats
    regret: float


def propose(
    beliefs: Beliefs, chooser: Chooser, region: Region, best: float, slots: int, rng: np.random.Generator
) -> Proposal:
    """`best` is the cost to beat."""
    outlook = Outlook(beliefs, _shortlist(beliefs, chooser, region, best, rng))
    repeatable = not beliefs.noise_free
    picks: list[int] = []
    favourite = int(chooser.scores(outlook).argmin())
    if outlook.numbers[favourite] < 0:
        picks.append(favourite)
    regret = None
    for inflation in (1.0, 2.0, 4.0):
        winners, gains, doubt = _contest(outlook, chooser.scale, rng, inflation)
        if regret is None:
            regret = float(gains.mean())
            picks += [0] * _slots_for_centre(beliefs, outlook, slots, doubt)
        if np.count_nonzero(gains) >= 4:
            chosen = rng.choice(winners, 4 * slots, p=np.sqrt(gains) / np.sqrt(gains).sum()).tolist()
            picks += chosen if repeatable else _untried(outlook, chosen, picks)
        if len(picks) >= slots:
            break
    promise = outlook.log_promise(best)
    ranked = [at for at in np.argsort(-promise, kind="stable").tolist() if promise[at] > -1e7]
    picks += ranked if repeatable else _untried(outlook, ranked, picks)
    assert regret is not None
    return Proposal(outlook.points[picks[:slots]], regret)


def cost_to_beat(centre: Outlook) -> float:
    return float(centre.cost()[0]) if centre.log_feasible[0] >= LIKELY else np.inf


def could_beat(beliefs: Beliefs, best: float) -> Callable[[Floats], Floats]:
    """A sieve that drops the points whose exact cost alone rules them out."""
    goal = beliefs.goals.objective
    floor = 0.0
    if goal.column is not None:
        means = beliefs.history.means[:, goal.column] * goal.weight
        floor = 0.0 if means.min() >= 0 else -np.inf
    return lambda points: points[beliefs.goals.offset(goal, points) <= best - floor] if len(points) else points


def _shortlist(beliefs: Beliefs, chooser: Chooser, region: Region, best: float, rng: np.random.Generator) -> Floats:
    """The region's centre first, then the points that promise most or would be the best choice now."""

    def rank(points: Floats) -> Floats:
        outlook = Outlook(beliefs, points)
        return np.array([-outlook.log_promise(best), chooser.scores(outlook)])

    history = beliefs.history
    tried = history.points[beliefs.window[history.allowed[beliefs.window]]]
    seeds = np.vstack([region.centre, region.holds(np.vstack([tried[-60:], *region.promising]))])
    generations = min(3 + len(beliefs.encoding.names) // 3, 14)
    finest = 0.001 if beliefs.noise_free else 0.01
    sieve = could_beat(beliefs, best + 0.03 * chooser.scale)
    evolution = Evolution(region.space, rng, *region.box())
    points, scores = evolution.run(seeds, rank, generations=generations, size=_BROOD, finest=finest, sieve=sieve)
    by_promise, by_score = np.argsort(scores, axis=1, kind="stable")
    # The very best are near copies of each other, so the list also reaches further down.
    further = by_promise[_SHORTLIST // 2 : 4 * _SHORTLIST][:: 1 + len(points) // (2 * _SHORTLIST)]
    listed = distinct(points[np.concatenate([[0], by_score[:10], by_promise[: _SHORTLIST // 2], further])])[:_SHORTLIST]
    region.promising = [listed[:40]]
    return listed


def _contest(outlook: Outlook, scale: float, rng: np.random.Generator, inflation: float) -> tuple[Ints, Floats, float]:
    """Each draw's best point and its gain over the centre, and how often the centre is infeasible."""
    draws = outlook.draws(rng, _DRAWS, inflation)
    feasible = draws.violation == 0
    cost = np.where(feasible, draws.cost, np.inf)
    winners = np.where(feasible.any(axis=1), cost.argmin(axis=1), draws.violation.argmin(axis=1))
    gains = np.maximum(draws.cost[:, 0] - draws.cost[np.arange(_DRAWS), winners], 0) / scale
    gains = np.where(feasible[:, 0], gains, np.maximum(gains, 0.05 * (winners != 0)))
    return winners, np.nan_to_num(gains, posinf=1.0), 1 - float(feasible[:, 0].mean())


def _slots_for_centre(beliefs: Beliefs, outlook: Outlook, slots: int, doubt: float) -> int:
    """The centre is replicated to check for noise, as a yardstick for its rivals, and while its feasibility is open."""
    if beliefs.noise_free:
        return int(outlook.counts[0] < 2)
    yardstick = beliefs.goals.objective.column is not None or outlook.counts[0] < 3
    return min(max(int(yardstick), round(slots * min(2 * doubt, 1 - doubt, 0.4) + 0.3)), slots // 2)


def _untried(outlook: Outlook, wanted: list[int], taken: list[int]) -> list[int]:
    return [at for at in dict.fromkeys(wanted) if outlook.counts[at] == 0 and at not in taken]
