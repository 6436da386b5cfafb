"""Which design to recommend, and how many replications its confirmation should get."""

import math

import numpy as np

from seqopt.methods.auto.beliefs import Outlook
from seqopt.numerics.arrays import Floats
from seqopt.numerics.space import Space

LIKELY = math.log(0.7)
OUT_OF_THE_RUNNING = 1e6
_MANY_LEVELS = 60


class Chooser:
    """Weighs a design's cost against the risks that it is infeasible, or cannot be shown to be feasible.

    Where a variable can be set finely, the optimum lies right on a noisy bound, where no sample could confirm it, and a
    little safety is cheap. On a coarse grid the next safer design is a real loss, and an open verdict the lesser evil.
    """

    def __init__(self, space: Space, tail: float, least: int, most: int) -> None:
        self._tail = tail
        self.least = least
        self.most = most
        fine = space.free & ~space.unordered & (~space.discrete | (space.upper > _MANY_LEVELS))
        self._price_of_doubt = 0.25 if fine.any() else 0.03
        self.scale = 1.0
        self._origin = 0.0

    def calibrate(self, costs: Floats, best: float) -> None:
        """Set the unit of cost: the size of the best one, unless that is out of proportion to how costs differ."""
        costs = costs[np.isfinite(costs)]
        if len(costs) and math.isfinite(best):
            spread = float(np.quantile(np.abs(costs - best), 0.75))
            self.scale = float(np.clip(abs(best), 0.2 * spread, 2 * spread)) or abs(best) or 1.0
            self._origin = best

    def scores(self, outlook: Outlook) -> Floats:
        """Lower is better. Designs that are not likely feasible come last, the closest first."""
        feasible = outlook.log_feasible
        unconfirmed = -np.expm1(outlook.log_confirmed(self.most, self._tail))
        cost = np.clip((outlook.cost(0.5) - self._origin) / self.scale, -OUT_OF_THE_RUNNING, OUT_OF_THE_RUNNING / 2)
        score = cost + self._price_of_doubt * unconfirmed - 0.1 * np.expm1(feasible)
        return np.where(feasible >= LIKELY, score, OUT_OF_THE_RUNNING + outlook.shortfall)

    def reserve(self, best: Outlook) -> int:
        """The fewest replications that would most likely confirm this one design."""
        if self.most <= self.least:
            return self.most
        attainable = best.log_confirmed(self.most, self._tail)[0]
        if attainable < math.log(0.05):
            return self.least
        sizes = np.unique(np.geomspace(self.least, self.most, 6).round().astype(int)).tolist()
        return next(size for size in sizes if best.log_confirmed(size, self._tail)[0] >= attainable - 0.01)
