"""The one sample path on which every design is simulated, and all that it has shown."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from seqopt.methods.base import Request, SearchBatch, SearchError, Steps
from seqopt.methods.context import Context
from seqopt.methods.cuts.model import Model, Row
from seqopt.numerics.arrays import Floats
from seqopt_client.errors import suggestion
from seqopt_client.evaluations.observations import Cut, Observation

ROUND_OFF = 1e-9  # Of a relative excess, or as a share of a cost.
_CUT_TOLERANCE = 1e-6  # As a share of a cut's terms. A simulator may compute them in single precision.
_LARGEST_COEFFICIENT = 1e100  # Sums of squares must not overflow.


class BudgetSpentError(Exception):
    """Ends the search from however deep within it."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A design on the path, with the value of each of the model's quantities."""

    point: Floats
    observation: Observation
    values: Floats

    @property
    def cost(self) -> float:
        return float(self.values[0])

    @property
    def excess(self) -> float:
        """Of the tightest noisy constraint: negative if all have slack."""
        return float(self.values[1:].max(initial=-math.inf))

    @property
    def feasible(self) -> bool:
        return self.excess <= ROUND_OFF

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return (self.cost if self.feasible else math.inf, self.excess)


class SamplePath:
    """`best` is the cheapest feasible trial, and among equals the one with most slack."""

    def __init__(self, model: Model, context: Context, reserve: int) -> None:
        self._model = model
        self._context = context
        self._reserve = reserve
        [self._seed] = context.seeds(1)
        self._asked: set[str] = set()
        self._rows: list[Row] = []
        self._ranges = np.empty((0, 2, len(model.space.names)))
        self._bounded = {number for number, each in enumerate(model.quantities) if not each.responses}
        self._keep([model.row(number) for number in sorted(self._bounded)])
        self.trials: list[Trial] = []
        self.best: Trial | None = None
        self.last_error = ""

    @property
    def cost_scale(self) -> float:
        """A typical change in the cost, or else a cost: the unit to use where the cost itself is 0."""
        changes = (np.abs(row.slopes) * self._model.reach for row in self._rows if row.quantity == 0)
        sizes = next((each[each > 0].tolist() for each in changes if each.any()), None)
        return float(statistics.median_low(sizes or [abs(each.cost) for each in self.trials if each.cost] or [1.0]))

    def rows_at(self, point: Floats) -> list[Row]:
        """The rows that hold for this point's discrete values."""
        covers = ((self._ranges[:, 0] <= point) & (point <= self._ranges[:, 1])).all(axis=1)
        return [self._rows[index] for index in np.flatnonzero(covers)]

    def evaluate(self, point: Floats) -> Steps[Trial | None]:
        """None if the simulation failed, or if it has been run before and so has nothing new to say."""
        request = Request(self._model.space.design(point), self._seed, want_cuts=True)
        if request.key in self._asked:
            return None
        if self._context.cost([request]) > self._context.available(self._reserve):
            raise BudgetSpentError
        if not (answers := (yield SearchBatch([request], self._reserve))):
            raise BudgetSpentError
        [observation] = answers
        self._asked.add(request.key)
        self.last_error = observation.error or self.last_error
        return None if observation.error else self._learn(point, observation)

    def _keep(self, rows: list[Row]) -> None:
        if rows:
            self._rows += rows
            self._ranges = np.concatenate([self._ranges, [(row.lower, row.upper) for row in rows]])

    def _learn(self, point: Floats, observation: Observation) -> Trial:
        numbers = {name: value for name, value in observation.design.items() if not isinstance(value, str)}
        for cut in observation.cuts:
            self._check_form(cut, numbers)
        named = {**observation.responses, **numbers}
        self._model.calibrate(named, observation.cuts)
        trial = Trial(point, observation, self._model.values(named))
        rows = list(self._model.rows(observation.cuts))
        self.trials.append(trial)
        self._check_truth(rows, self.trials)
        self._check_truth(self.rows_at(point), [trial])
        self._keep(rows)
        self._bounded |= {row.quantity for row in rows}
        self._check_coverage(trial)
        if trial.feasible and (self.best is None or trial.rank < self.best.rank):
            self.best = trial
        return trial

    def _check_form(self, cut: Cut, numbers: dict[str, int | float]) -> None:
        about = f"The simulator's cut on {cut.response}"
        if not all(abs(each) < _LARGEST_COEFFICIENT for each in (cut.constant, *cut.coefficients.values())):
            raise SearchError(f"{about} has a number that is not finite, or is beyond {_LARGEST_COEFFICIENT:g}.")
        for name in (*cut.coefficients, *cut.holds_for):
            if name not in numbers:
                raise SearchError(f"{about} names {name!r}, which is no numeric variable.{suggestion(name, numbers)}")
        for name in cut.holds_for:
            if not isinstance(numbers[name], int):
                raise SearchError(f"{about} has a range for {name}, and only integer variables can have one.")

    def _check_truth(self, rows: list[Row], trials: list[Trial]) -> None:
        """One false cut would void the proof of optimality, so each is held against every design that it covers."""
        if not rows:
            return
        points, slopes = np.array([each.point for each in trials]), np.array([row.slopes for row in rows])
        constants = np.array([row.constant for row in rows])
        values = np.array([each.values for each in trials])[:, [row.quantity for row in rows]]
        size = np.abs(points) @ np.abs(slopes).T + np.abs(constants)
        round_off = ROUND_OFF * np.where([row.quantity for row in rows], 1.0, self.cost_scale)
        above = points @ slopes.T + constants > values + _CUT_TOLERANCE * size + round_off
        for which in np.flatnonzero(above.any(axis=0)):
            row = rows[which]
            if (false := above[:, which] & ((row.lower <= points) & (points <= row.upper)).all(axis=1)).any():
                design = dict(trials[false.argmax()].observation.design)
                responses = " or ".join(self._model.quantities[row.quantity].responses)
                raise SearchError(
                    f"A cut on {responses} does not hold at {design}, which it claims to"
                    " cover. Check its side and holds_for, and that a seed gives every design the same random numbers."
                )

    def _check_coverage(self, trial: Trial) -> None:
        for number, quantity in enumerate(self._model.quantities):
            if number not in self._bounded and (trial.values[number] > ROUND_OFF if number else trial.feasible):
                weights = quantity.responses.items()
                needs = [f"{'a lower' if weight > 0 else 'an upper'} cut on {name}" for name, weight in weights]
                given = dict.fromkeys(f"{cut.side} on {cut.response}" for cut in trial.observation.cuts)
                raise SearchError(
                    f"{quantity.text} needs {' and '.join(needs)}. The simulator gave {', '.join(given) or 'none'}."
                )
