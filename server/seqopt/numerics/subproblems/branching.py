"""Branch and bound over continuous relaxations, after Dakin and after Gupta and Ravindran."""

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.subproblems.relaxation import Relaxation
from seqopt.numerics.subproblems.subproblem import Subproblem

_WHOLE = 1e-5
_MOST_PAIRED = 60


def branch_and_bound(subproblem: Subproblem, start: Floats) -> Floats | None:
    """The optimum of a convex subproblem, unless the node limit comes first. Otherwise the best point that it met.

    It goes depth first and towards the rounded relaxation. The limit keeps the work about even across sizes.
    """
    region, space = subproblem.region, subproblem.region.space
    relaxation = Relaxation(subproblem, start)
    best = _better(subproblem, None, start)
    nodes = [(region.lower, region.upper, start, -np.inf)]
    for visited in range(max(3, 1000 // len(start))):
        cutoff = _cutoff(subproblem, relaxation, best)
        while nodes and nodes[-1][3] >= cutoff:
            nodes.pop()
        if not nodes:
            break
        lower, upper, guess, _ = nodes.pop()
        relaxed = relaxation.solve(lower, upper, guess) or relaxation.solve(lower, upper, (lower + upper) / 2)
        if relaxed is None or relaxed.bound >= cutoff:
            continue
        rounded = space.snap(relaxed.point)
        open_ = space.discrete & (upper > lower)
        if open_.any():
            rounded = _with_best_reals(subproblem, relaxation, rounded)
        rounded = region.polished(rounded)
        best = _better(subproblem, best, descend(subproblem, rounded) if visited == 0 else rounded)
        if open_.any():
            distance = np.where(open_, np.abs(relaxed.point - np.rint(relaxed.point)), -1)
            for box in _branches(lower, upper, int(distance.argmax()), relaxed.point):
                nodes.append((*box, relaxed.point, relaxed.bound))
    return None if best is None else descend(subproblem, best)


def descend(subproblem: Subproblem, point: Floats) -> Floats:
    """Take the best step in one or two discrete variables for as long as that helps."""
    region = subproblem.region
    single = np.eye(len(point))[region.space.discrete & (region.upper > region.lower)]
    single = np.vstack([single, -single])
    first, second = np.triu_indices(len(single) if len(single) <= 2 * _MOST_PAIRED else 0, 1)
    steps = np.vstack([single, single[first] + single[second]])
    admitted = region.admits(point[None])[0]
    for _ in range(200):
        near = point + steps
        near = near[region.contains(near)]
        found = subproblem.best(near[region.admits(near)])
        if found is None or (admitted and not subproblem.improves(found, point)):
            break
        point, admitted = found, True
    return point


def _better(subproblem: Subproblem, best: Floats | None, point: Floats) -> Floats | None:
    points = np.array([point] if best is None else [best, point])
    return subproblem.best(points[subproblem.region.admits(points)])


def _cutoff(subproblem: Subproblem, relaxation: Relaxation, best: Floats | None) -> float:
    """The bound from which a box holds nothing better than `best`."""
    if best is None:
        return np.inf
    # Less slack beats any objective, so leave room for the objective's whole range.
    return relaxation.merit(best) + (2.0 if subproblem.rank(best[None])[0][0] else -1e-7)


def _with_best_reals(subproblem: Subproblem, relaxation: Relaxation, point: Floats) -> Floats:
    region, discrete = subproblem.region, subproblem.region.space.discrete
    if discrete.all():
        return point
    found = relaxation.solve(np.where(discrete, point, region.lower), np.where(discrete, point, region.upper), point)
    return found.point if found else point


def _branches(lower: Floats, upper: Floats, variable: int, point: Floats) -> list[tuple[Floats, Floats]]:
    """The parts of a box, the most promising last."""
    at = point[variable]
    nearest = np.rint(at)
    if abs(at - nearest) < _WHOLE:
        ranges = [(-np.inf, nearest - 1), (nearest + 1, np.inf), (nearest, nearest)]
    else:
        below, above = (-np.inf, np.floor(at)), (np.ceil(at), np.inf)
        ranges = [below, above] if nearest > at else [above, below]
    boxes = []
    for least, most in ranges:
        low, high = lower.copy(), upper.copy()
        low[variable], high[variable] = max(least, low[variable]), min(most, high[variable])
        if low[variable] <= high[variable]:
            boxes.append((low, high))
    return boxes
