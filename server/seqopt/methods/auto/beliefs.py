"""The fitted models: one for each simulated quantity, and one for where the simulator fails, once it has."""

import numpy as np

from seqopt.methods.auto.goals import Goal, Goals
from seqopt.methods.auto.history import History
from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.surrogate.encoding import Encoding
from seqopt.numerics.surrogate.regression import Regression
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind
from seqopt.numerics.surrogate.selection import Surrogate

_ROWS_FOR_REPEATS = 40


class Beliefs:
    """The models see a `window` of the history's designs, so a fit costs the same however long the run is."""

    def __init__(self, goals: Goals, encoding: Encoding, history: History) -> None:
        self.goals = goals
        self.encoding = encoding
        self.history = history
        self._surrogates = [Surrogate(encoding) for _ in goals.simulated]
        self._failure_surrogate = Surrogate(encoding)
        self._size = min(max(90 + 8 * len(encoding.names), 160 // len(goals.simulated)), 400)
        self._leeways: dict[Goal, tuple[float, float]] = {}
        self.window: Ints = np.empty(0, dtype=np.int64)
        self.models: list[Regression] = []
        self.failure_model: Regression | None = None

    def update(self, centres: Floats) -> None:
        """Refit around these points, of which the first is the best so far."""
        history = self.history
        self.window = history.window(centres, history.counts > 0, self._size)
        cells = history.cells(self.window, self._size + _ROWS_FOR_REPEATS)
        self.models = [
            surrogate.update(cells[column], self._kind(column), self._level(column, centres), history.counts.sum())
            for column, surrogate in enumerate(self._surrogates)
        ]
        self._leeways = {goal: self._leeway(goal) for goal in self.goals.constraints}
        if history.failing.any():
            self.failure_model = self._failure_surrogate.update(
                self._failure_cells(centres), "none", 0.0, len(history.points)
            )

    @property
    def noise_free(self) -> bool:
        return all(model.scatter.kind == "none" for model in self.models)

    def leeway(self, goal: Goal, edges: Floats) -> Floats:
        """Room for a bound that sits on the best value there is, as in `waste <= 0`: no model is sure of that."""
        best, room = self._leeways[goal]
        return np.where(edges == best, room, 0.0)

    def _leeway(self, goal: Goal) -> tuple[float, float]:
        means = goal.side * self.history.means[self.history.counts > 0, goal.column]
        best, worse = means.min(), means[means > means.min()]
        return goal.side * best, goal.side * (0.5 * (worse.min() - best) if len(worse) else 0.1 * (abs(best) or 1.0))

    def _kind(self, column: int) -> NoiseKind:
        history = self.history
        if not history.binary[column]:
            return "none" if history.steady(column) else "general"
        yes_or_no = any(goal.column == column and abs(goal.limit) in (0, 1) for goal in self.goals.constraints)
        return "none" if yes_or_no and not history.varies(column) else "binary"

    def _level(self, column: int, centres: Floats) -> float:
        """The value that matters: the bound if there is one, else that of the best design."""
        for goal in self.goals.constraints:
            if goal.column == column:
                return float(-self.goals.offset(goal, centres[:1])[0] / goal.weight)
        nearest = self.window[self.history.distances(centres[:1], self.window).argmin()]
        return float(self.history.means[nearest, column])

    def _failure_cells(self, centres: Floats) -> Cells:
        history = self.history
        window = history.window(centres, np.ones(len(history.points), dtype=bool), self._size)
        failing = history.failing[window].astype(float)
        return Cells(self.encoding(history.points[window]), window, np.ones(len(window)), failing, 0 * failing)
