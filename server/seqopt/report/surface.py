"""What all of a run's observations say of the designs around one, whichever method asked for them."""

from dataclasses import dataclass, replace

import numpy as np

from seqopt.methods.auto.goals import Goal, Goals
from seqopt.methods.auto.history import History
from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.surrogate.encoding import Encoding, labels
from seqopt.report.estimator import Estimator
from seqopt.report.study import Quantity, Study
from seqopt_client.problem.variable import Design

_FEWEST_DESIGNS = 4
_PENALTY = 1e30  # Such a value is a model's way to refuse a design, and would overflow the regression.


@dataclass(frozen=True)
class Part:
    """What is simulated in a quantity, such as `waste` in `2*machines + 0.3*waste`. `goal` has the rest."""

    name: str
    goal: Goal
    sample_means: Floats
    estimator: Estimator


class Surface:
    """The study's quantities as functions of the design. With too few designs, it knows only the explicit ones."""

    def __init__(self, study: Study, design: Design) -> None:
        self._formulation = study.formulation
        self.space = study.formulation.space
        self.centre = self.space.point(design)
        self.simulated: Floats = np.empty((0, len(self.centre)))
        self._failing = self.simulated
        self.parts: dict[str, Part] = {}
        for quantity in study.quantities:
            if quantity.noisy and self.space.free.any() and study.observations:
                self._fit(study, quantity)

    def knows(self, quantity: Quantity) -> bool:
        return not quantity.noisy or quantity.name in self.parts

    def covers(self, points: Floats) -> Mask:
        """Where each variable lies among values that were simulated. Beyond them, a regression only guesses."""
        if not len(self.simulated):
            return np.zeros(len(points), dtype=bool)
        inside = (points >= self.simulated.min(axis=0)) & (points <= self.simulated.max(axis=0))
        for at in np.flatnonzero(self.space.unordered):
            inside[:, at] = np.isin(points[:, at], self.simulated[:, at])
        return np.asarray(inside.all(axis=1))

    def fails_at(self, points: Floats) -> Mask:
        """Where most replications failed, or the model refused the design."""
        return np.isin(labels(np.atleast_2d(points)), labels(self._failing))

    def draws(self, quantity: Quantity, points: Floats) -> Floats:
        """Means that fit the data: a row for each draw and a column for each point. Explicit ones take one row."""
        if not quantity.noisy:
            return self._formulation.exact(quantity.expression, points)[None]
        part = self.parts[quantity.name]
        return self._whole(part, points, part.estimator.draws(points))

    def sample_means(self, quantity: Quantity, among: Mask) -> Floats:
        """The plain means at some of the `simulated` points."""
        part = self.parts[quantity.name]
        return self._whole(part, self.simulated[among], part.sample_means[among])

    def _fit(self, study: Study, quantity: Quantity) -> None:
        goals = Goals(Formulation(replace(study.problem, minimize=quantity.name, maximize=None, subject_to=())))
        encoding = Encoding(self.space)
        history = History(self.space, encoding, goals.simulated)
        history.add(study.observations)
        worked = history.counts > 0
        moderate = worked & (np.abs(history.means[:, 0]) < _PENALTY)
        self.simulated = history.points[worked]
        self._failing = np.vstack([self._failing, history.points[~moderate | (history.failures > history.counts)]])
        if moderate.sum() >= _FEWEST_DESIGNS:
            estimator = Estimator(encoding, history, moderate, self.centre)
            self.parts[quantity.name] = Part(
                goals.simulated[0].text, goals.objective, history.means[worked, 0], estimator
            )

    def _whole(self, part: Part, points: Floats, values: Floats) -> Floats:
        return self._formulation.exact(part.goal.exact, points) + part.goal.factor * values
