"""Stretches the proof against one discrete choice over as many others as it can.

A cut holds only within its ranges, so the master would step just outside them again and again. It pays to move each
limiting variable as far as the constraints still cannot be met: the cuts from there rule out all that lies between.
"""

import math
from collections.abc import Sequence

import numpy as np

from seqopt.methods.base import Steps
from seqopt.methods.cuts.model import Model, Row
from seqopt.methods.cuts.path import ROUND_OFF, SamplePath
from seqopt.methods.cuts.projection import condensed
from seqopt.methods.cuts.tuning import Tuner
from seqopt.numerics.arrays import Floats


class Widener:
    def __init__(self, model: Model, path: SamplePath, tuner: Tuner) -> None:
        self._model = model
        self._space = model.space
        self._path = path
        self._tuner = tuner
        self._limits = np.append(math.inf, np.full(len(model.quantities) - 1, ROUND_OFF))

    def widen(self, point: Floats, proof: Sequence[Row]) -> Steps[list[Row]]:
        """Rows for the master, which rule out this point's discrete values and more."""
        space = self._space
        proof = condensed(self._model, point, proof)
        found = list(proof)
        ways_out = self._ways_out(proof)
        for index in np.flatnonzero(ways_out).tolist():
            way = ways_out[index]
            level = space.upper[index] if way > 0 else space.lower[index]
            beyond = level + way
            # The end of the range comes first, then a bisection that leans towards the values that are ruled out.
            while way * (beyond - _edge(proof, index, way)) > 1:
                moved = np.where(np.arange(len(point)) == index, level, point)
                if wider := (yield from self._proof_against(moved, ways_out)):
                    point, proof = moved, wider
                    found += wider
                else:
                    beyond = level
                edge = _edge(proof, index, way)
                level = edge + way * max(1, abs(beyond - edge) // 4)
        return found

    def _ways_out(self, proof: Sequence[Row]) -> Floats:
        """For each variable, the direction in which it leaves the proof's ranges, or 0. Upwards is tried first."""
        upwards = np.min([row.upper for row in proof], axis=0) < self._space.upper
        downwards = np.max([row.lower for row in proof], axis=0) > self._space.lower
        return np.where(upwards, 1.0, -1.0 * downwards)

    def _proof_against(self, point: Floats, ways_out: Floats) -> Steps[Sequence[Row]]:
        # Further out than a feasible design is most likely feasible too. A wrong guess only leaves a proof narrower.
        discrete = self._space.discrete
        for trial in self._path.trials:
            offset = point - trial.point
            if trial.feasible and np.where(ways_out, offset * ways_out >= 0, offset == 0)[discrete].all():
                return ()
        tuned = yield from self._tuner.tune(point, self._limits)
        return condensed(self._model, point, tuned.proof)


def _edge(proof: Sequence[Row], index: int, way: float) -> float:
    """The last value of a variable, going that way, for which the proof holds."""
    return float(min(row.upper[index] for row in proof) if way > 0 else max(row.lower[index] for row in proof))
