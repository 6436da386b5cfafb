"""Keeps a regression on whichever scale predicts best."""

import numpy as np

from seqopt.numerics.surrogate.encoding import Encoding
from seqopt.numerics.surrogate.kernel import Kernel
from seqopt.numerics.surrogate.links import Link, plausible_links
from seqopt.numerics.surrogate.regression import Regression
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind

_GROWTH_BETWEEN_CONTESTS = 1.7
_STEPS_IN_A_CONTEST = 4


class Surrogate:
    """Most updates are one step from the last. Scales compete anew each time that the data have grown enough."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self._regression: Regression | None = None
        self._next_contest = 0.0
        self._learnt: dict[object, tuple[Link, Kernel]] = {}

    def update(self, cells: Cells, kind: NoiseKind, level: float, replications: float) -> Regression:
        """`level` is the value near which the fit matters most, and `replications` how many there are in all."""
        current = self._regression if self._still_suits(cells, kind) else None
        if current:
            current.fit(cells, level, steps=1)
        if not current or replications >= self._next_contest:
            self._next_contest = _GROWTH_BETWEEN_CONTESTS * replications
            current = self._contest(current, cells, kind, level)
        self._regression = current
        return current

    def _still_suits(self, cells: Cells, kind: NoiseKind) -> bool:
        current = self._regression
        if not current or current.scatter.kind != kind:
            return False
        # One that has seen a single value knows nothing of the scale.
        blind = not np.ptp(current.cells.means) and np.ptp(cells.means)
        return kind == "binary" or (not blind and current.link.covers(cells.means))

    def _contest(self, holder: Regression | None, cells: Cells, kind: NoiseKind, level: float) -> Regression:
        links = [Link("logit")] if kind == "binary" else plausible_links(cells.means)
        rivals = [self._rival(link, kind, cells) for link in links if not (holder and holder.link.like(link))]
        for rival in rivals:
            rival.fit(cells, level, _STEPS_IN_A_CONTEST)
        entrants = [holder, *rivals] if holder else rivals
        if np.ptp(cells.means):
            self._learnt |= {each.link.family: (each.link, each.kernel) for each in entrants}
        gaps = np.abs(cells.means - level)
        weights = np.where(gaps <= np.median(gaps), 1.0, 0.3)
        return max(entrants, key=lambda each: float(weights @ each.left_out_scores()))

    def _rival(self, link: Link, kind: NoiseKind, cells: Cells) -> Regression:
        """It goes on from what its scale had learnt by the last contest, or it could never catch up with the holder."""
        rival = Regression(self._encoding, link, kind, cells)
        if link.family in self._learnt:
            earlier, kernel = self._learnt[link.family]
            factor = (earlier.unit / link.unit) ** 2 if link.name == "plain" else 1.0
            if 1e-3 < factor * kernel.variance / rival.kernel.variance < 1e3:
                rival.kernel = kernel.scaled(factor)
        return rival
