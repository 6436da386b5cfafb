"""What all of a run's observations say of the designs around one, whichever method asked for them.

It is the regression that `auto` searches with, fitted anew on the designs nearest to that one.
"""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from seqopt.methods.auto.goals import Goal, Goals
from seqopt.methods.auto.history import History
from seqopt.numerics.arrays import Floats, Ints, Mask
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.surrogate.encoding import Encoding, labels
from seqopt.numerics.surrogate.regression import Regression, cholesky
from seqopt.numerics.surrogate.scatter import Cells
from seqopt.numerics.surrogate.selection import Surrogate
from seqopt.report.study import Quantity, Study
from seqopt_client.problem.variable import Design

_FEWEST_DESIGNS = 4
_MOST_DESIGNS = 250
_REFINEMENTS = 4
_DRAWS = 2000
_FOLDS = 5


@dataclass(frozen=True)
class Check:
    """For each design, its simulated mean and what the regression predicts when that design is hidden from it."""

    simulated: Floats
    predicted: Floats

    @property
    def explained(self) -> float | None:
        """The share of the variation between designs that was foreseen, or None if there is no variation."""
        total = float(self.simulated.var())
        return 1 - float(np.mean((self.simulated - self.predicted) ** 2)) / total if total else None


class Surface:
    """The study's quantities as functions of the design. With too few designs, it knows only the explicit ones."""

    def __init__(self, study: Study, design: Design) -> None:
        self.space = study.formulation.space
        self.centre = self.space.point(design)
        self._formulation = study.formulation
        self._encoding = Encoding(self.space)
        self._goals: dict[str, Goal] = {}
        self._models: dict[str, Regression] = {}
        self._histories: dict[str, History] = {}
        self.simulated: Floats = np.empty((0, len(self.centre)))
        self._failing: Floats = self.simulated
        for quantity in study.quantities:
            if quantity.noisy and self._encoding.names and study.observations:
                self._fit(study, quantity)

    def knows(self, quantity: Quantity) -> bool:
        return not quantity.noisy or quantity.name in self._models

    def covers(self, points: Floats) -> Mask:
        """Where each variable lies among values that were simulated. Beyond them, a regression only guesses."""
        if not len(self.simulated):
            return np.zeros(len(points), dtype=bool)
        inside = (points >= self.simulated.min(axis=0)) & (points <= self.simulated.max(axis=0))
        for at in np.flatnonzero(self.space.unordered):
            inside[:, at] = np.isin(points[:, at], self.simulated[:, at])
        return np.asarray(inside.all(axis=1))

    def fails_at(self, points: Floats) -> Mask:
        """Where most replications failed."""
        return np.isin(labels(np.atleast_2d(points)), labels(self._failing))

    def draws(self, quantity: Quantity, points: Floats) -> Floats:
        """Means that fit the data: a row for each draw and a column for each point. Explicit ones take one row."""
        if not quantity.noisy:
            return self._formulation.exact(quantity.expression, points)[None]
        model = self._models[quantity.name]
        distinct, where = np.unique(points, axis=0, return_inverse=True)
        encoded = self._encoding(distinct)
        posterior = model.predict(encoded)
        noise = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(distinct)))
        noise = noise @ cholesky(model.covariance(encoded, posterior), 1e-9).T
        means = model.link.mean(posterior.mean + np.vstack([noise, -noise]))
        if model.cells.means.min() == 0:
            means = np.maximum(means, 0)
        return self._whole(quantity, distinct, means)[:, where.ravel()]

    def sample_means(self, quantity: Quantity, among: Mask) -> Floats:
        """The plain means at some of the `simulated` points."""
        history = self._histories[quantity.name]
        return self._whole(quantity, self.simulated[among], history.means[history.counts > 0, 0][among])

    def check(self, quantity: Quantity) -> Check:
        """Cross-validation of the simulated part, with each fifth of the designs hidden in turn."""
        model, history = self._models[quantity.name], self._histories[quantity.name]
        numbers = self._window(history)
        points = self._encoding(history.points[numbers])
        folds, predicted = np.arange(len(numbers)) % _FOLDS, np.empty(len(numbers))
        for fold in range(min(_FOLDS, len(numbers))):
            hidden = np.flatnonzero(folds == fold)
            rows = np.flatnonzero(~np.isin(model.cells.points.labels, points.labels[hidden]))
            blind = deepcopy(model)
            blind.fit(Cells(*(column[rows] for column in vars(model.cells).values())), self._level(history), steps=0)
            predicted[hidden] = blind.link.mean(blind.predict(points[hidden]).mean)
        return Check(history.means[numbers, 0], predicted)

    def modelled(self, quantity: Quantity) -> str:
        """The text of the part that is not known by formula."""
        return self._parts(quantity).simulated[0].text

    def _fit(self, study: Study, quantity: Quantity) -> None:
        goals = self._parts(quantity)
        history = History(self.space, self._encoding, goals.simulated)
        history.add(study.observations)
        self.simulated = history.points[history.counts > 0]
        self._failing = history.points[history.failures > history.counts]
        if len(self.simulated) < _FEWEST_DESIGNS:
            return
        [cells] = history.cells(self._window(history), _MOST_DESIGNS + 50)
        model = Surrogate(self._encoding).update(cells, history.noise_kind(0), self._level(history), 0)
        model.fit(cells, self._level(history), _REFINEMENTS)
        self._goals[quantity.name], self._models[quantity.name] = goals.objective, model
        self._histories[quantity.name] = history

    def _parts(self, quantity: Quantity) -> Goals:
        alone = replace(self._formulation.problem, minimize=quantity.name, maximize=None, subject_to=())
        return Goals(Formulation(alone))

    def _window(self, history: History) -> Ints:
        return history.window(self.centre[None], history.counts > 0, _MOST_DESIGNS)

    def _level(self, history: History) -> float:
        """The value near which the fit matters most."""
        return float(
            history.means[np.where(history.counts > 0, history.distances(self.centre[None]), np.inf).argmin(), 0]
        )

    def _whole(self, quantity: Quantity, points: Floats, simulated_part: Floats) -> Floats:
        goal = self._goals[quantity.name]
        return self._formulation.exact(goal.exact, points) + goal.factor * simulated_part
