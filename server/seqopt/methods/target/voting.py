"""Each target that is missed votes to move each variable up or down, so that its response comes closer."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from seqopt.methods.target.live import Reading
from seqopt.methods.target.settings import Settings
from seqopt.methods.target.slopes import plausible_slopes
from seqopt.numerics.arrays import Floats
from seqopt.numerics.bound_scales import BoundScales
from seqopt_client.problem.expression import Constraint

# A target has no vote on a variable whose step seems to matter less than this share of its strongest one's.
_NEGLIGIBLE = 0.1
# A guess at a direction lasts for some intervals, so that the walk gets far enough to see through the noise.
_PERSISTENCE = 0.8


class Ballot:
    """Remembers the latest intervals, from which it learns the directions that were not declared."""

    def __init__(
        self, targets: Sequence[Constraint], scales: BoundScales, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._targets = targets
        self._scales = scales
        self._settings = settings
        self._rng = rng
        self._hunches = rng.standard_normal(settings.directions.shape)
        self._points: deque[Floats] = deque(maxlen=settings.memory + 1)
        self._readings: deque[Reading] = deque(maxlen=settings.memory + 1)

    def record(self, point: Floats, reading: Reading) -> None:
        # A long stay at one design must not push out all that is known of the others.
        if len(self._points) > 2 and all((self._points[-back] == point).all() for back in (1, 2, 3)):
            self._points.pop()
            self._readings.pop()
        self._points.append(point)
        self._readings.append(reading)

    def wishes(self, reading: Reading) -> Floats:
        """For each target: 1 if its response should rise, -1 if it should fall, and 0 if it is met."""
        pairs = [(each, reading[each.expression].mean) for each in self._targets]
        tolerance = self._settings.tolerance
        return np.array(
            [
                np.sign(each.bound - mean) if self._scales.violation(each, mean, tolerance) else 0.0
                for each, mean in pairs
            ]
        )

    def vote(self, steps: Floats) -> Floats:
        """For each variable 1, -1 or 0, after the interval that was recorded last."""
        wishes = self.wishes(self._readings[-1])
        votes = np.zeros((len(wishes), len(steps)))
        for row in np.flatnonzero(wishes):
            votes[row] = wishes[row] * self._directions(int(row), steps)
        tie_break = self._rng.integers(-1, 2, len(steps)) * votes.any(axis=0)
        moves = np.where(votes.sum(axis=0), np.sign(votes.sum(axis=0)), tie_break)
        if len(self._readings) > 1 and (wishes * self.wishes(self._readings[-2]) < 0).any():
            # The last move jumped over a target. If all variables always moved together, so would every later one.
            moves = moves * (self._rng.random(len(steps)) < 0.5)
        return np.asarray(moves)

    def _directions(self, row: int, steps: Floats) -> Floats:
        declared: Floats = self._settings.directions[row]
        if not np.isnan(declared).any():
            return declared
        fresh = self._rng.standard_normal(len(steps))
        self._hunches[row] = _PERSISTENCE * self._hunches[row] + math.sqrt(1 - _PERSISTENCE**2) * fresh
        offsets = (np.array(self._points) - self._points[-1]) / np.where(steps > 0, steps, 1)
        estimates = [reading[self._targets[row].expression] for reading in self._readings]
        slopes = plausible_slopes(offsets, estimates, self._hunches[row]) * (steps > 0)
        learned = np.sign(slopes) * (np.abs(slopes) >= _NEGLIGIBLE * np.abs(slopes).max())
        return np.asarray(np.where(np.isnan(declared), learned, declared))
