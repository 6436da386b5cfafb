"""The (s,S) inventory system of Law and Kelton, as separate replications or as one steered simulation.

Each month begins with a review: if stock is below `reorder_point`, an order brings it up to `order_up_to`, and
arrives half a month to a month later. Demand that stock cannot meet is backlogged. Responses are costs per month.
"""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqopt_client.worker.simulator import Simulator
from seqopt_simulators._checks import inputs, whole
from seqopt_simulators._parameters import read_parameters

# Sizes 1 to 4 with chances 1/6, 1/3, 1/3 and 1/6, as the faces of a die.
_DEMAND_SIZES = np.array([1, 2, 2, 3, 3, 4])
_MOST_MONTHS = 10**6

_Costs = dict[str, NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True)
class _Parameters:
    months: float = 120
    initial_stock: float = 60
    demands_per_month: float = 10.0
    setup_cost: float = 32.0
    unit_cost: float = 3.0
    holding_cost: float = 1.0
    backlog_cost: float = 5.0


class _Warehouse:
    """No random draw depends on the design, so designs that share a seed meet the same demand."""

    def __init__(self, seed: int, parameters: _Parameters) -> None:
        self._rng = np.random.default_rng(seed)
        self._parameters = parameters
        self._stock = parameters.initial_stock

    def run(self, design: Mapping[str, Any], months: float) -> _Costs:
        """The costs of each of the next months."""
        months = whole(months, "The number of months", 1, _MOST_MONTHS)
        rng, parameters = self._rng, self._parameters
        count = rng.poisson(parameters.demands_per_month * months)
        times = np.sort(rng.random(count)) * months
        sizes = _DEMAND_SIZES[rng.integers(len(_DEMAND_SIZES), size=count)]
        deliveries = np.arange(months) + rng.uniform(0.5, 1.0, months)
        opening_stock = self._stock
        orders = self._review(design, np.bincount(times.astype(int), sizes, months).tolist())
        held, backlogged = _stock_areas(opening_stock, np.append(times, deliveries), np.append(-sizes, orders), months)
        costs = {
            "ordering_cost": parameters.setup_cost * (orders > 0) + parameters.unit_cost * orders,
            "holding_cost": parameters.holding_cost * held,
            "backlog_cost": parameters.backlog_cost * backlogged,
        }
        return {"cost": sum(costs.values(), np.zeros(months)), **costs}

    def _review(self, design: Mapping[str, Any], demands: list[float]) -> NDArray[np.float64]:
        """Each month's order. It arrives before the next review, so none is ever outstanding at one."""
        reorder_point, order_up_to = inputs(design, "reorder_point", "order_up_to")
        orders, stock = [], self._stock
        for demand in demands:
            order = max(order_up_to - stock, 0) if stock < reorder_point else 0
            orders.append(order)
            stock += order - demand
        self._stock = stock
        return np.array(orders, dtype=float)


def _stock_areas(
    opening: float, times: NDArray[np.float64], changes: NDArray[np.float64], months: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The item-months held and backlogged in each month, from the times at which stock changes."""
    times = np.append(np.arange(months + 1), times)
    order = np.argsort(times, kind="stable")
    times = times[order]
    levels = opening + np.cumsum(np.append(np.zeros(months + 1), changes)[order])
    areas, month = levels[:-1] * np.diff(times), times[:-1].astype(int)
    return np.bincount(month, np.maximum(areas, 0))[:months], np.bincount(month, np.maximum(-areas, 0))[:months]


def _simulate(design: Mapping[str, Any], seed: int, **given: Any) -> dict[str, float]:
    parameters = read_parameters(_Parameters, given)
    costs = _Warehouse(seed, parameters).run(design, parameters.months)
    return {name: float(monthly.mean()) for name, monthly in costs.items()}


def _steer(
    design: Mapping[str, Any], seed: int, **given: Any
) -> Generator[_Costs | None, tuple[dict[str, Any], float], None]:
    warehouse = _Warehouse(seed, read_parameters(_Parameters, given))
    costs = None
    while True:
        design, months = yield costs
        costs = warehouse.run(design, months)


simulator = Simulator(
    _simulate,
    name="inventory",
    version="1",
    inputs=("reorder_point", "order_up_to"),
    responses=("cost", "ordering_cost", "holding_cost", "backlog_cost"),
    steer=_steer,
)
