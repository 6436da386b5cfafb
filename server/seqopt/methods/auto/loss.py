"""The loss by which designs are recommended: cost, plus prices for the risks that come with it.

    loss = cost / scale + price × P(infeasible) + price × P(verdict stays open) + price × share that fails

Where variables can be set finely, the optimum lies right on a noisy bound, where no sample could confirm it, so some
safety must be bought. On a coarse grid the next safer design is a real loss, and an open verdict the lesser evil.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr

from seqopt.methods.auto import constants
from seqopt.methods.auto.models import Goal
from seqopt.methods.auto.predictions import Predictions
from seqopt.numerics.arrays import Floats
from seqopt.numerics.intervals import expected_half_width
from seqopt.numerics.noise import RunNoise

_LAST = 1e6  # Added for a design that is not likely feasible. Costs are cut off well below it.


class Loss:
    """Calibrated at the `incumbent`, for a confirmation of `size` replications at a one-sided `risk`."""

    def __init__(self, incumbent: Predictions, typical_costs: Floats, noise: RunNoise, risk: float, size: int) -> None:
        self._models, self._risk, self.size = incumbent.models, risk, size
        self._origin = float(np.nan_to_num(incumbent.cost()[0], posinf=0.0))
        gaps = np.abs(typical_costs[np.isfinite(typical_costs)] - self._origin)
        self.scale = float(np.median(gaps[gaps > 0])) if gaps.any() else abs(self._origin) or 1.0
        self._noise = {goal: self._noise_near_bound(goal, incumbent, noise) for goal in self._models.constraints}
        fineness, prices = self._fineness(incumbent), (constants.PRICES_OF_INFEASIBLE, constants.PRICES_OF_OPEN_VERDICT)
        self._price_of_infeasible, self._price_of_open_verdict = (np.interp(fineness, (0, 1), each) for each in prices)

    def __call__(self, predictions: Predictions, size: int | None = None) -> Floats:
        """Designs that are not likely feasible come last, the closest first."""
        feasible, confirmed = np.exp(predictions.log_feasible), self.chance_to_confirm(predictions, size or self.size)
        loss = self._with_prices(predictions, predictions.cost(constants.CAUTION), confirmed)
        distance = predictions.violation(constants.CAUTION) + np.log1p(-predictions.log_working)
        distance += constants.NEGLIGIBLE_CHANCE * (1 - feasible)
        loss += self._price_of_infeasible * self._misses(feasible)
        return np.where(feasible < constants.LIKELY, _LAST + distance, loss)

    def of_simulated(self, seen: Predictions, size: int | None = None) -> Floats:
        """The same, but a design that is far worse than another by their own means comes after all that are not."""
        goal, losses = self._models.objective, self(seen, size)
        if not goal.factor:
            return losses
        own, surrogate = seen.own_means(goal.column), self._models.surrogates[goal.column]
        variances = np.maximum(
            *map(surrogate.noise_variance, (own, surrogate.mean(seen.posteriors[goal.column].latent)))
        )
        errors = constants.FAR_WORSE * abs(goal.factor) * np.sqrt(variances / np.maximum(seen.counts, 1))
        own_costs = goal.sign * (seen.exact[goal] + goal.factor * own)
        with np.errstate(invalid="ignore"):
            by_own = losses * self.scale + own_costs - seen.cost(constants.CAUTION)
        far_worse = by_own - errors > np.fmin.reduce(by_own + errors)
        return np.where(far_worse & (losses < _LAST), losses + _LAST / 2, losses)

    def drawn(self, predictions: Predictions, errors: list[Floats]) -> tuple[Floats, Floats]:
        """The loss and the violation if the latent values were off by `errors`, which have a row for each draw."""
        objective, violation, confirmed = self._models.objective, np.zeros(errors[0].shape), np.ones(errors[0].shape)
        deviations = [error / posterior.sd for error, posterior in zip(errors, predictions.posteriors, strict=True)]
        for goal in self._models.constraints:
            posterior, (room, error) = predictions.posteriors[goal.column], self._room_and_error(goal, self.size)
            beyond = goal.side * deviations[goal.column] - predictions.margin(goal)
            violation += np.maximum(beyond, 0) * posterior.sd / posterior.process.unit
            spare = predictions.thresholds[goal][0] - posterior.link.mean(posterior.latent + errors[goal.column])
            confirmed *= ndtr((goal.side * spare - room) / error) if error else 1.0
        costs = predictions.cost(objective.side * deviations[objective.column])
        return self._with_prices(predictions, costs, confirmed), violation

    def chance_to_confirm(self, predictions: Predictions, size: int) -> Floats:
        """That so many fresh replications would show every constraint to hold."""
        margins = (predictions.margin(goal, *self._room_and_error(goal, size)) for goal in self._models.constraints)
        return np.asarray(np.exp(sum(map(log_ndtr, margins), predictions.log_working)))

    def _noise_near_bound(self, goal: Goal, incumbent: Predictions, noise: RunNoise) -> tuple[float, float]:
        """The standard deviation and the extreme that a confirmation would meet.

        They are those at the bound. With many constraints the margins are wide and add up, so they are those at the
        nearest level that leaves enough of a margin.
        """
        models, (threshold, moved) = self._models, incumbent.thresholds[goal]
        surrogate, bound = models.surrogates[goal.column], models.constraints[goal].bound
        # A bound on the best value there is can never be confirmed, so no margin is bought for it.
        if surrogate.noise_free or moved[0]:
            return 0.0, 0.0
        widest, size = max(float((goal.side * (threshold - surrogate.means)).max()), 0.0), max(self.size, 2)
        for margin in widest * np.array(constants.MARGINS if models.crowding > 1 else [0.0]):
            sd = math.sqrt(surrogate.noise_variance(threshold - goal.side * margin)[0] + surrogate.outlier_variance)
            level = bound - goal.sign * abs(goal.factor) * margin
            extreme = noise.extremes(goal.expression, level)[goal.sign > 0] / abs(goal.factor)
            if margin > _half_width(sd, extreme, size, self._risk) + sd / math.sqrt(size):
                break
        return sd, extreme

    def _with_prices(self, predictions: Predictions, costs: Floats, confirmed: Floats) -> Floats:
        scaled = np.clip((costs - self._origin) / self.scale, -_LAST / 4, _LAST / 4)
        open_verdict = self._price_of_open_verdict * self._misses(confirmed)
        return scaled + open_verdict + constants.PRICE_OF_FAILURE * predictions.failing

    def _misses(self, chance: Floats) -> Floats:
        """`c (1 - chance^(1/c))` for the crowding c: near `1 - chance` while that is small, but slower to level off.

        A product of many chances is soon near 0, and then one more constraint could be given up for nothing.
        """
        return np.asarray(self._models.crowding * (1 - chance ** (1 / self._models.crowding)))

    def _room_and_error(self, goal: Goal, size: int) -> tuple[float, float]:
        """The half-width of a confirmation's interval, and the standard error of its mean."""
        (sd, extreme), size = self._noise[goal], max(size, 2)
        return _half_width(sd, extreme, size, self._risk), sd / math.sqrt(size)

    def _fineness(self, incumbent: Predictions) -> float:
        """A confirmation's margin less ½, in steps of the variable whose step matters most. 1 and more is fine."""
        models, fineness = self._models, 0.0
        if not models.constraints or not models.space.discrete[models.space.free].all():
            return float(bool(models.constraints))
        around = Predictions(models, np.vstack([incumbent.points, models.space.neighbours(incumbent.points)]))
        for goal, constraint in models.constraints.items():
            values, margin = np.nan_to_num(around.value(goal)), sum(self._room_and_error(goal, self.size))
            step = np.abs(np.subtract(*np.split(values[1:] / 2, 2))).max(initial=0) / abs(goal.factor)
            if step and abs(values[0] - constraint.bound) < constants.FAR_WORSE * margin * abs(goal.factor):
                fineness = max(fineness, margin / step - 1 / 2)
        return fineness


@lru_cache
def _half_width(sd: float, extreme: float, size: int, risk: float) -> float:
    return float(expected_half_width(sd, extreme, size, risk))
