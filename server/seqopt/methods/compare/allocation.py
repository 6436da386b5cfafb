"""Which designs get more replications in the next round. The guarantee holds under any rule; this one saves work."""

import math

import numpy as np

from seqopt.methods.compare.feasibility import Feasibility
from seqopt.methods.compare.looks import FIRST_STAGE, look_within, next_look
from seqopt.methods.compare.standings import Standings
from seqopt.numerics.arrays import Ints, Mask
from seqopt_client import limits

_LEADERS_STRIDE = 3  # Looks in one round, which doubles its sample. A false leader is found out before it costs more.
# When a round would take more than this share of what is left, only the contenders that could gain most go on.
_SCARCE = 0.25
_FALLBACK_SHARES = (1 / 3, 1)  # Of what is left. A design that needs the smaller leaves enough to try another.
_FIRST_STAGE_SHARE = 0.5  # Of a thin budget, so that the rest can go to the better designs.


def first_stage(designs: int, budget: int) -> int:
    """The replications that every design gets."""
    return int(look_within(np.clip(_FIRST_STAGE_SHARE * budget / designs, 2, FIRST_STAGE)))


def next_sizes(standings: Standings, tolerance: float, seeds_wanted: int, available: int) -> Ints:
    """The sample size of each design after the round, which takes at most `available` replications.

    Each contender goes up one look. The leader keeps pace, and runs ahead where that narrows the comparisons more
    cheaply. Without contenders, it goes on until it has `seeds_wanted` and its verdict is firm.
    """
    sizes, leader = standings.samples.sizes, standings.leader
    contenders = _worth_simulating(standings, tolerance, seeds_wanted)
    rows = np.flatnonzero(contenders)
    rows = rows[np.argsort(-standings.advantages.upper[rows], kind="stable")]
    steps = next_look(sizes[rows]) - sizes[rows]
    if steps.sum() > _SCARCE * available:
        rows = rows[: (len(rows) + 1) // 2]
    wanted = sizes.copy()
    wanted[rows] = next_look(sizes[rows])
    ahead = min(_leaders_size(standings, rows, wanted, seeds_wanted), int(next_look(sizes[leader], _LEADERS_STRIDE)))
    # With too few replications for all, the leader gets up to half, or all that the contenders cannot use.
    rows = _affordable(rows, wanted - sizes, available - min(max(ahead - sizes[leader], 0), available // 2))
    granted = sizes.copy()
    granted[rows] = wanted[rows]
    granted[leader] = max(sizes[leader], look_within(min(ahead, sizes[leader] + available - (granted - sizes).sum())))
    return granted


def sizes_for_fallback(standings: Standings, available: int) -> Ints | None:
    """A round for the best design that could soon be shown feasible. None if one is, or if none could be.

    Without it a better design that lies too near a bound would take the whole budget, and leave no verdict.
    """
    samples, found = standings.samples, standings.feasibility
    if (found.shown & (standings.worked > 0)).any():
        return None
    for horizon in (int(look_within(share * available)) for share in _FALLBACK_SHARES):
        within_reach = Feasibility(samples, standings.means, standings.risks, horizon).promising
        rows = np.flatnonzero(within_reach & (samples.sizes < horizon))
        if len(rows):
            sizes, row = samples.sizes.copy(), rows[np.nan_to_num(standings.advantages.estimates[rows]).argmax()]
            sizes[row] = min(int(next_look(sizes[row], _LEADERS_STRIDE)), horizon)
            return sizes
    return None


def _worth_simulating(standings: Standings, tolerance: float, seeds_wanted: int) -> Mask:
    """The contenders, less those that are surely better and can never be shown feasible."""
    found, ahead = standings.feasibility, standings.advantages
    better = ahead.estimates - ahead.margins > tolerance
    hopeless = found.blocked & found.likely & better & (standings.samples.sizes >= seeds_wanted)
    return np.asarray(standings.contenders(tolerance) & ~hopeless)


def _leaders_size(standings: Standings, rows: Ints, wanted: Ints, seeds_wanted: int) -> int:
    """With margins² of Rⱼ² ∝ 1/nⱼ for contender j and Lⱼ² ∝ 1/N for the leader, √(N Σ nⱼ Lⱼ² / Rⱼ²) is cheapest."""
    leader, found, ahead = standings.leader, standings.feasibility, standings.advantages
    size = int(standings.samples.sizes[leader])
    verdict_open = not (found.shown[leader] or found.broken[leader] or found.blocked[leader])
    if not len(rows):
        return max(seeds_wanted if size < seeds_wanted else 0, int(next_look(size, 2)) if verdict_open else 0)
    # A contender that is surely better only waits for its verdict, and an exact objective needs no comparison.
    rows = rows[(ahead.estimates[rows] < ahead.margins[rows]) & (ahead.margins[rows] > 0)]
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num((ahead.leaders[rows] / ahead.own[rows]) ** 2, nan=0.0, posinf=limits.BUDGET)
    balanced = min(math.sqrt(size * float(wanted[rows] @ ratios)), limits.BUDGET)
    pace = int(wanted[rows].max(initial=0))
    return max(pace, int(look_within(balanced)), int(next_look(size)) if verdict_open else 0)


def _affordable(rows: Ints, costs: Ints, available: int) -> Ints:
    """Each in turn, if it still fits."""
    kept = []
    for row in rows.tolist():
        if costs[row] <= available:
            available -= int(costs[row])
            kept.append(row)
    return np.array(kept, dtype=np.int64)
