"""The units in which the violations of constraints on responses are compared."""

import statistics
from collections.abc import Iterable, Sequence

from seqopt.numerics.round_off import magnitude
from seqopt.numerics.violation import bound_scale, relative_violation
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Constraint


class BoundScales:
    """The size of each bound. For a bound of 0, the expression's median magnitude when it first had one.

    Until then its every value was 0, which is the same in any units. So violations stay comparable throughout a run.
    """

    def __init__(self, constraints: Iterable[Constraint]) -> None:
        self._typical = {each: 0.0 for each in constraints if not each.bound}

    def observe(self, observations: Sequence[Observation]) -> None:
        for constraint in [each for each, size in self._typical.items() if not size]:
            rows = ({**each.responses, **each.design} for each in observations if not each.error)
            sizes = [size for row in rows if (size := float(magnitude(constraint.expression, row)))]
            self._typical[constraint] = statistics.median(sizes) if sizes else 0.0

    def scale(self, constraint: Constraint) -> float:
        return bound_scale(constraint, self._typical.get(constraint) or 1.0)

    def violation(self, constraint: Constraint, value: float, tolerance: float = 0.0) -> float:
        return relative_violation(constraint, value, tolerance, self.scale(constraint))
