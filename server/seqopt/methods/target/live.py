"""A live simulation as the method sees it: intervals go out, and steady-state estimates come back."""

from collections.abc import Callable, Sequence

import numpy as np

from seqopt.methods.base import Request, Steps
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats
from seqopt.numerics.autoregression import SteadyState, steady_state
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.expression import Expression
from seqopt_client.problem.variable import Design

Reading = dict[Expression, SteadyState]
"""The estimate of each noisy expression."""


class LiveSimulation:
    """A failed interval ends the simulation, and the next one begins a new simulation from a new seed."""

    def __init__(self, context: Context, duration: float, purpose: Purpose, reserve: int = 0) -> None:
        self._context = context
        self._duration = duration
        self._purpose = purpose
        self._reserve = reserve
        self._seeds: Callable[[int], list[int]] = context.seeds if purpose == Purpose.SEARCH else context.fresh_seeds
        self._last: Request | None = None

    def advance(self, design: Design) -> Steps[Observation | None]:
        """The next interval, or None if it would leave less than the reserve."""
        seed = self._last.seed if self._last else self._seeds(1)[0]
        request = Request(design, seed, self._purpose, duration=self._duration, previous=self._last)
        searching = self._purpose == Purpose.SEARCH
        if self._context.cost([request]) > (
            self._context.available(self._reserve) if searching else self._context.remaining
        ):
            return None
        [observation] = yield [request]
        self._last = None if observation.error else request
        return observation


def read(formulation: Formulation, intervals: Sequence[Observation]) -> Reading:
    """From successful intervals at one design, taken as one series."""
    return {expression: steady_state(series_of(expression, intervals)) for expression in formulation.noisy_expressions}


def series_of(expression: Expression, intervals: Sequence[Observation]) -> Floats:
    """The expression at each observation, or else at each interval's means.

    The second is for responses that are observed at different moments, and for a value that is undefined at some.
    """
    parts = [_by_observation(expression, each) for each in intervals]
    if all(len(part) and np.isfinite(part).all() for part in parts):
        return np.concatenate(parts)
    return np.array([expression.evaluate({**each.responses, **each.design}) for each in intervals], dtype=float)


def _by_observation(expression: Expression, interval: Observation) -> Floats:
    columns = {name: np.asarray(interval.series[name]) for name in expression.names if name not in interval.design}
    if len({len(column) for column in columns.values()}) > 1:
        return np.empty(0)
    return np.asarray(expression.evaluate({**columns, **interval.design}), dtype=float)
