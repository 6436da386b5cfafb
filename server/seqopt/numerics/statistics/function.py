"""An expression with statistics, as a function g(x, θ₁, ..., θₖ) of the design and of those statistics."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt_client.problem.expression import Call, Constant, Expression, Name, Node, evaluate

_KINKED = ("abs", "max", "min")


class StatisticFunction:
    """θⱼ is of `arguments[j]`: its quantile at `levels[j]`, or its mean if that is None."""

    def __init__(self, tree: Node) -> None:
        calls = Expression("", tree).statistics
        self.arguments = [Expression("", call.arguments[0]) for call in calls]
        self.levels = [level_of(call) for call in calls]
        self._names = {call: f"`{index}" for index, call in enumerate(calls)}  # No user's name has a backtick.
        self._outer = self._with_names(tree)

    def __call__(self, design: Mapping[str, Any], statistics: Sequence[Any] | Floats) -> Floats:
        """Each θⱼ may be an array."""
        values = {**design, **dict(zip(self._names.values(), statistics, strict=True))}
        return np.asarray(evaluate(self._outer, values), dtype=float)

    def _with_names(self, node: Node) -> Node:
        if isinstance(node, Call) and node.is_statistic():
            return Name(self._names[node])
        return node.with_children([self._with_names(child) for child in node.children()])


@lru_cache(maxsize=1024)
def function_of(tree: Node) -> StatisticFunction:
    return StatisticFunction(tree)


def level_of(call: Call) -> float | None:
    """That of a quantile, and None for a mean."""
    level = call.arguments[-1]
    return float(level.value) if call.function == "quantile" and isinstance(level, Constant) else None


def is_smooth(node: Node) -> bool:
    """Whether it is a smooth function of means, to which the delta method applies."""
    calls = (each for each in node.walk() if isinstance(each, Call))
    return not any(each.function == "quantile" or (each.function in _KINKED and each.has_statistic()) for each in calls)
