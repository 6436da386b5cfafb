"""Keeps a regression on whichever scale predicts best."""

import numpy as np

from seqopt.numerics.surrogate.encoding import Encoding
from seqopt.numerics.surrogate.links import Link, plausible_links
from seqopt.numerics.surrogate.regression import Regression
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind

_GROWTH_BETWEEN_CONTESTS = 1.7
_STEPS_FROM_SCRATCH = 6


class Surrogate:
    """Most updates are one step from the last. Scales compete anew each time that the data have grown enough."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self._regression: Regression | None = None
        self._next_contest = 0.0

    def update(self, cells: Cells, kind: NoiseKind, level: float, replications: int) -> Regression:
        """`level` is the value near which the fit matters most, and `replications` how many there are in all."""
        current = self._regression
        if current and (current.scatter.kind != kind or (kind != "binary" and not current.link.covers(cells.means))):
            current = None
        if current:
            current.fit(cells, level, steps=1)
        if not current or replications >= self._next_contest:
            self._next_contest = _GROWTH_BETWEEN_CONTESTS * replications if np.ptp(cells.means) else 0
            current = self._contest(current, cells, kind, level)
        self._regression = current
        return current

    def _contest(self, holder: Regression | None, cells: Cells, kind: NoiseKind, level: float) -> Regression:
        links = [Link("logit")] if kind == "binary" else list(plausible_links(cells.means).values())
        rivals = [Regression(self._encoding, link, kind, cells) for link in links]
        for rival in rivals:
            rival.fit(cells, level, _STEPS_FROM_SCRATCH)
        gaps = np.abs(cells.means - level)
        weights = np.where(gaps <= np.median(gaps), 1.0, 0.3)
        return max([holder, *rivals] if holder else rivals, key=lambda each: float(weights @ each.left_out_scores()))
