"""The fitted models, and what they say of any design: how good, how likely feasible, how promising."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from seqopt.methods.auto.goals import Goal, Goals
from seqopt.methods.auto.history import History
from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.intervals import t_quantile
from seqopt.numerics.surrogate.encoding import Encoding
from seqopt.numerics.surrogate.regression import Regression, cholesky
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind
from seqopt.numerics.surrogate.selection import Surrogate

CERTAIN = 1e4
"""A number of standard deviations that leaves no doubt."""


class Beliefs:
    """One regression for each simulated quantity, and one for where the simulator fails, once it has."""

    def __init__(self, goals: Goals, encoding: Encoding, history: History) -> None:
        self.goals = goals
        self.encoding = encoding
        self.history = history
        self._surrogates = [Surrogate(encoding) for _ in goals.simulated]
        self._failure_surrogate = Surrogate(encoding)
        self._size = min(120 + 6 * len(encoding.names), 400)
        self.models: list[Regression] = []
        self.failure_model: Regression | None = None

    def update(self, centres: Floats) -> None:
        """Refit around these points, of which the first is the best so far."""
        history = self.history
        self.window = history.window(centres, history.counts > 0, self._size)
        replications = len(history.observations)
        self.models = [
            surrogate.update(cells, self._kind(column), self._level(column, centres[:1]), replications)
            for column, (surrogate, cells) in enumerate(
                zip(self._surrogates, history.cells(self.window, self._size + 50), strict=True)
            )
        ]
        if (history.failures >= history.counts).any():
            self.failure_model = self._failure_surrogate.update(self._failure_cells(centres), "none", 0.0, 0)

    @property
    def noise_free(self) -> bool:
        return all(self._kind(column) == "none" for column in range(len(self._surrogates)))

    def leeway(self, goal: Goal, edges: Floats) -> Floats:
        """Room for a bound that sits on the best value there is, as in `waste <= 0`: no model is sure of that."""
        assert goal.column is not None
        means = self.history.means[self.history.counts > 0, goal.column] * np.sign(goal.weight)
        gaps = means[means > means.min()] - means.min()
        room = 0.5 * gaps.min() if len(gaps) else 0.1 * (abs(means[0]) or 1.0)
        return np.where(edges * np.sign(goal.weight) == means.min(), room * np.sign(goal.weight), 0.0)

    def _kind(self, column: int) -> NoiseKind:
        kind = self.history.noise_kind(column)
        if kind == "binary" and not self.history.varies(column):
            if any(goal.column == column and abs(goal.limit) in (0, 1) for goal in self.goals.constraints):
                return "none"
        return kind

    def _level(self, column: int, best: Floats) -> float:
        """The value that matters: the bound if there is one, else that of the best design."""
        for goal in self.goals.constraints:
            if goal.column == column:
                return float(-self.goals.offset(goal, best)[0] / goal.weight)
        return float(self.history.means[self.window[self.history.distances(best)[self.window].argmin()], column])

    def _failure_cells(self, centres: Floats) -> Cells:
        history = self.history
        window = history.window(centres, np.ones(len(history.points), dtype=bool), self._size)
        failing = (history.failures >= history.counts)[window].astype(float)
        return Cells(self.encoding(history.points[window]), -1 - window, 1 + 0 * failing, failing, 0 * failing)


@dataclass(frozen=True)
class Draws:
    """Possible truths: a row for each draw and a column for each point. `violation` is 0 where a point is feasible."""

    cost: Floats
    violation: Floats


class Outlook:
    """What the models say of some distinct points. A *cost* is the objective, negated if it is to be maximized."""

    def __init__(self, beliefs: Beliefs, points: Floats) -> None:
        self.points = points
        self._beliefs = beliefs
        self._goals = beliefs.goals
        self._encoded = beliefs.encoding(points)
        self._posteriors = [model.predict(self._encoded) for model in beliefs.models]
        self.numbers = beliefs.history.find(points)
        self.counts: Floats = np.where(self.numbers >= 0, beliefs.history.counts[self.numbers], 0.0)
        self._cost_offset = self._goals.offset(self._goals.objective, points)

    def value(self, goal: Goal, deviations: Floats | float = 0.0) -> Floats:
        """The goal's value, that many standard deviations on the bad side of the estimate."""
        offset = self._cost_offset if goal is self._goals.objective else self._goals.offset(goal, self.points)
        if goal.column is None:
            return offset
        posterior = self._posteriors[goal.column]
        latent = posterior.mean + np.sign(goal.weight) * deviations * posterior.sd
        return offset + goal.weight * self._means(goal.column, latent)

    def cost(self, deviations: float = 0.0) -> Floats:
        return self.value(self._goals.objective, deviations)

    @cached_property
    def log_feasible(self) -> Floats:
        """The log of the chance that a point meets every constraint, and can be simulated."""
        return np.asarray(sum((log_ndtr(self._margin(goal)) for goal in self._goals.constraints), self.log_working))

    @cached_property
    def shortfall(self) -> Floats:
        """How far a point is from feasible, relative to the bounds, on a cautious estimate."""
        total = -0.01 * np.expm1(self.log_feasible) + np.where(self.log_working < -1, CERTAIN, 0.0)
        for goal in self._goals.constraints:
            total += np.log1p(np.clip(self.value(goal, 0.5) / (abs(goal.limit) or 1.0), 0, 1e300))
        return np.asarray(total)

    @cached_property
    def log_working(self) -> Floats:
        history, model = self._beliefs.history, self._beliefs.failure_model
        logs = np.where(np.isfinite(self._cost_offset), 0.0, -(CERTAIN**2))
        if model is None:
            return logs
        posterior = model.predict(self._encoded)
        margin = (model.link.latent(np.array(0.5)) - posterior.mean) / posterior.sd
        failures = np.where(self.numbers >= 0, history.failures[self.numbers], 0.0)
        # One failure may be bad luck, so a design that looks good enough gets a second try.
        seen = np.where(self.counts > failures, 0.0, np.where(failures > 1, -(CERTAIN**2), -5.0))
        return np.asarray(logs + np.where(self.numbers >= 0, seen, log_ndtr(margin)))

    def log_confirmed(self, replications: int, tail: float) -> Floats:
        """The log of the chance that so many fresh replications would show every constraint to hold."""
        quantile = t_quantile(1 - tail, max(replications - 1, 1))
        margins = (self._margin(goal, quantile, replications) for goal in self._goals.constraints)
        return np.asarray(sum(map(log_ndtr, margins), self.log_working))

    def log_promise(self, best: float) -> Floats:
        """The log of the expected improvement on a cost of `best`, times the chance of feasibility."""
        goal = self._goals.objective
        if not np.isfinite(best):
            return self.log_feasible
        log_chance, deviations = np.zeros((2, len(self.points)))
        if goal.column is not None:
            margin = self._standardized(goal, (best - self._cost_offset) / goal.weight)
            log_chance = log_ndtr(margin)
            deviations = -np.exp(-0.5 * margin**2 - log_chance) / np.sqrt(2 * np.pi)
        gain = best - self.value(goal, deviations)
        return self.log_feasible + np.where(gain > 0, log_chance + np.log(np.maximum(gain, 1e-300)), -(CERTAIN**2))

    def draws(self, rng: np.random.Generator, count: int, inflation: float = 1.0) -> Draws:
        latents = [
            posterior.mean + inflation * rng.standard_normal((count, len(root))) @ root.T
            for posterior, root in zip(self._posteriors, self._roots, strict=True)
        ]
        goal = self._goals.objective
        cost = np.tile(self._cost_offset, (count, 1))
        if goal.column is not None:
            cost += goal.weight * self._means(goal.column, latents[goal.column])
        violation = np.where(np.log(rng.random(cost.shape)) < self.log_working, 0.0, CERTAIN)
        for goal in self._goals.constraints:
            assert goal.column is not None
            posterior = self._posteriors[goal.column]
            deviations = np.sign(goal.weight) * (latents[goal.column] - posterior.mean) / posterior.sd
            scale = posterior.sd / np.sqrt(self._beliefs.models[goal.column].kernel.variance)
            violation += np.maximum(deviations - self._margin(goal), 0) * scale
        return Draws(cost, violation)

    @cached_property
    def _roots(self) -> list[Floats]:
        pairs = zip(self._beliefs.models, self._posteriors, strict=True)
        return [cholesky(model.covariance(self._encoded, posterior), 1e-6) for model, posterior in pairs]

    def _margin(self, goal: Goal, quantile: float = 0.0, replications: int = 0) -> Floats:
        """By how many standard deviations a constraint holds, or a confirmation with that `quantile` would say so."""
        assert goal.column is not None
        model = self._beliefs.models[goal.column]
        edges = -self._goals.offset(goal, self.points) / goal.weight
        leeway = self._beliefs.leeway(goal, edges)
        error: Floats | float = 0.0
        if replications and model.scatter.kind != "none":
            error = np.sqrt(model.scatter.variance(np.nan_to_num(edges, posinf=0, neginf=0)) / replications)
            error = error * (leeway == 0)
        margin = self._standardized(goal, edges + leeway - np.sign(goal.weight) * quantile * error, error)
        if (exact := self._exact(goal.column)).any():
            holds = self.value(goal) <= 1e-9 * max(1.0, abs(goal.limit))
            margin = np.where(exact, np.where(holds, CERTAIN, np.minimum(margin, -40.0)), margin)
        return margin

    def _standardized(self, goal: Goal, edges: Floats, error: Floats | float = 0.0) -> Floats:
        """How far the simulated part lies on the good side of `edges`, where a sample adds `error` to the doubt."""
        assert goal.column is not None
        link, posterior = self._beliefs.models[goal.column].link, self._posteriors[goal.column]
        latent = link.latent(edges)
        doubt = np.hypot(posterior.sd, np.minimum(error / link.slope(latent), 1.0 if link.name != "plain" else np.inf))
        return np.asarray(np.clip(np.sign(goal.weight) * (latent - posterior.mean) / doubt, -CERTAIN, CERTAIN))

    def _means(self, column: int, latent: Floats) -> Floats:
        model, history = self._beliefs.models[column], self._beliefs.history
        means = model.link.mean(latent)
        if model.cells.means.min() == 0:
            means = np.maximum(means, 0)
        return np.where(self._exact(column), history.means[self.numbers, column], means)

    def _exact(self, column: int) -> Mask:
        """Where the value is known, since the design was simulated and there is no noise."""
        return (self.counts > 0) & (self._beliefs.models[column].scatter.kind == "none")
