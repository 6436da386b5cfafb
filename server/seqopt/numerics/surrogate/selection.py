"""Keeps a regression on whichever scale predicts best."""

import numpy as np

from seqopt.numerics.surrogate.encoding import Encoding
from seqopt.numerics.surrogate.links import Link, plausible_links
from seqopt.numerics.surrogate.regression import Regression
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind

_GROWTH_BETWEEN_CONTESTS = 2.2
_STEPS_FROM_SCRATCH = 3


class Surrogate:
    """Most updates are one step from the last. Scales compete anew each time that the data have grown enough."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self._regression: Regression | None = None
        self._next_contest = 0.0

    def update(self, cells: Cells, kind: NoiseKind, level: float, replications: float) -> Regression:
        """`level` is the value near which the fit matters most, and `replications` how many there are in all."""
        current = self._regression
        if current and (current.scatter.kind != kind or (kind != "binary" and not current.link.covers(cells.means))):
            current = None
        if current and not np.ptp(current.cells.means) and np.ptp(cells.means):
            current = None  # It has seen one value only, and so knows nothing of the scale.
        if current:
            current.fit(cells, level, steps=1)
        if not current or replications >= self._next_contest:
            self._next_contest = _GROWTH_BETWEEN_CONTESTS * replications
            current = self._contest(current, cells, kind, level)
        self._regression = current
        return current

    def _contest(self, holder: Regression | None, cells: Cells, kind: NoiseKind, level: float) -> Regression:
        links = [Link("logit")] if kind == "binary" else plausible_links(cells.means)
        rivals = [
            Regression(self._encoding, link, kind, cells) for link in links if not (holder and holder.link.like(link))
        ]
        for rival in rivals:
            rival.fit(cells, level, _STEPS_FROM_SCRATCH)
        gaps = np.abs(cells.means - level)
        weights = np.where(gaps <= np.median(gaps), 1.0, 0.3)
        entrants = [holder, *rivals] if holder else rivals
        winner = max(entrants, key=lambda each: float(weights @ each.left_out_scores()))
        if winner is not holder:
            winner.fit(cells, level, _STEPS_FROM_SCRATCH)
        return winner
