"""A day's demand D is random, and the order is chosen on a grid. Every truth comes from the distribution of D."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

_MOST = 300
_OVERAGE, _UNDERAGE = 1.0, 4.0


def simulator(demand):
    def simulate(design, seed):
        wanted, order = demand.draw(np.random.default_rng(seed)), design["order"]
        served = min(wanted, order)
        cost = _OVERAGE * (order - served) + _UNDERAGE * (wanted - served)
        return {"demand": wanted, "served": served, "short": wanted - served, "cost": cost}

    return simulate


class Demand:
    """Gamma, lognormal or negative binomial, with a mean of 80 to 120 and a coefficient of variation of 0.2 to 0.4."""

    def __init__(self, rng):
        mean, cv, kind = rng.uniform(80, 120), rng.uniform(0.2, 0.4), rng.integers(3)
        if kind == 0:
            shape, scale = 1 / cv**2, mean * cv**2
            law, self.draw = stats.gamma(shape, scale=scale), lambda rng: rng.gamma(shape, scale)
        elif kind == 1:
            sigma, median = np.sqrt(np.log1p(cv**2)), mean / np.hypot(1, cv)
            law, self.draw = stats.lognorm(sigma, scale=median), lambda rng: median * rng.lognormal(0, sigma)
        else:
            chance = 1 / (mean * cv**2)
            count = mean * chance / (1 - chance)
            law, self.draw = stats.nbinom(count, chance), lambda rng: int(rng.negative_binomial(count, chance))
        # Equally likely demands, on which every truth is a plain mean or quantile.
        self._points = law.ppf((np.arange(20_000) + 0.5) / 20_000)

    def fill_rate(self, order):
        return np.minimum(self._points, order).mean() / self._points.mean()

    def shortage_quantile(self, order):
        return np.quantile(np.maximum(self._points - order, 0), 0.9, method="inverted_cdf")

    def cost_quantile(self, order):
        return np.quantile(self._costs(order), 0.9, method="inverted_cdf")

    def unit_cost(self, order):
        return self._costs(order).mean() / np.minimum(self._points, order).mean() if order else np.inf

    def _costs(self, order):
        return np.maximum(_OVERAGE * (order - self._points), _UNDERAGE * (self._points - order))


@dataclass(frozen=True)
class Case:
    """With a `relation`, the least order whose `truth` meets the bound is sought, and otherwise its minimum."""

    expression: str
    truth: Callable[[int], float]
    relation: str = ""
    bound: float = 0.0
    step: int = 10

    @property
    def orders(self):
        return range(0, _MOST + 1, self.step)

    def holds(self, order):
        value = self.truth(order)
        return not self.relation or (value >= self.bound if ">" in self.relation else value <= self.bound)

    @property
    def optimum(self):
        if self.relation:
            return next(order for order in self.orders if self.holds(order))
        return min(self.orders, key=self.truth)

    def problem(self, budget, seed):
        goal = {"minimize": self.expression}
        if self.relation:
            goal = {"minimize": "order", "subject_to": f"{self.expression} {self.relation} {self.bound!r}"}
        return goal | {
            "variables": {"order": {"min": 0, "max": _MOST, "step": self.step}},
            "budget": budget,
            "seed": seed,
        }


def fill_rate(demand, rng, expression="mean(served)/mean(demand)"):
    return Case(expression, demand.fill_rate, ">=", round(float(rng.uniform(0.9, 0.98)), 3))


def mean_of_ratios(demand, rng):
    """What could be written without statistics. It is judged by the fill rate that was meant."""
    return fill_rate(demand, rng, "served/demand")


def percentile(demand, rng):
    return Case("quantile(short, 0.9)", demand.shortage_quantile, "<=", float(rng.choice([0, 5, 10, 20])))


def fill_rate_just_missed(demand, rng):
    """The order below the optimum misses the bound by a hair, which is where a wrong verdict is likeliest."""
    case = fill_rate(demand, rng)
    return replace(case, bound=float(case.truth(case.optimum)) + 1e-6)


def percentile_just_missed(demand, rng):
    case = percentile(demand, rng)
    return replace(case, bound=float(case.truth(case.optimum - 10)) - 1e-3)


def least_unit_cost(demand, _):
    return Case("mean(cost)/mean(served)", demand.unit_cost)


def least_percentile(demand, _):
    return Case("quantile(cost, 0.9)", demand.cost_quantile)


KINDS = {
    each.__name__.replace("_", "-"): each
    for each in (
        fill_rate,
        percentile,
        fill_rate_just_missed,
        percentile_just_missed,
        least_unit_cost,
        least_percentile,
        mean_of_ratios,
    )
}
