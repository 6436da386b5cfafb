"""How a comparison stands after a round: who leads, who could still be better, and by how much."""

from functools import cached_property

import numpy as np

from seqopt.methods.compare.differences import Advantages, advantages, exact_advantages
from seqopt.methods.compare.feasibility import Feasibility
from seqopt.methods.compare.looks import FIRST_STAGE, Risks
from seqopt.methods.compare.means import Means
from seqopt.methods.compare.samples import Samples
from seqopt.numerics.arrays import Floats, Ints, Mask

# A challenger must be ahead by this share of its margin, about half a standard error. Among equals, the lead would
# otherwise change in every round, and each new leader must catch up on replications.
_STICKINESS = 0.15
_PROMISING, _LIKELY, _OPEN, _BROKEN, _UNKNOWN = range(5)


class Standings:
    """The leader is the best design that is shown feasible, or should be by `horizon` replications.

    `costs` is an explicit objective at each design, with the sign that makes lower better. If `exact`, the model has no
    noise. The comparisons start from the `previous` leader.
    """

    def __init__(
        self, samples: Samples, risks: Risks, costs: Floats | None, *, exact: bool, horizon: int, previous: int | None
    ) -> None:
        self.samples, self.risks, self._costs, self.exact = samples, risks, costs, exact
        self.has_noisy_objective = costs is None
        self.means = {each: Means(samples, each, exact) for each in samples.values}
        self.feasibility = Feasibility(samples, self.means, risks, horizon)
        self.worked: Ints = np.bincount(samples.rows, minlength=len(samples.designs))
        self.failing: Mask = (self.worked == 0) & (samples.failures >= (1 if exact else FIRST_STAGE))
        """Designs at which the model only ever fails. They take no further part."""
        classes = self._classes()
        if previous is None or classes[previous] == _UNKNOWN:
            previous = self._best(classes, self._own_costs())
        self.leader = previous
        self.advantages = self.against(previous)
        handicaps = _STICKINESS * np.nan_to_num(self.advantages.margins, posinf=0.0)
        if (best := self._best(classes, handicaps - self.advantages.estimates, previous)) != previous:
            self.leader, self.advantages = best, self.against(best)

    def against(self, leader: int, direction: float = 1.0) -> Advantages:
        """With a `direction` of -1, the disadvantages."""
        objective = self.samples.formulation.objectives[0]
        if self.exact or not objective.noisy:
            return exact_advantages(direction * self._own_costs(), leader)
        means, sign = self.means[objective.expression], direction * objective.sign
        return advantages(self.samples, objective.expression, means, sign, leader, self.risks.difference)

    @cached_property
    def rivals(self) -> Mask:
        """The other designs that may be feasible."""
        found = ~self.feasibility.broken & ~self.failing
        found[self.leader] = False
        return found

    @property
    def gap(self) -> float:
        """The most by which a feasible design can be better than the leader."""
        return float(self.advantages.upper[self.rivals].max(initial=0.0))

    def contenders(self, tolerance: float) -> Mask:
        """The rivals that could be better by more than the tolerance. Any would be, if the leader proved infeasible."""
        return np.asarray(self.rivals & ((self.advantages.upper > tolerance) | ~self.feasibility.likely[self.leader]))

    def _own_costs(self) -> Floats:
        objective = self.samples.formulation.objectives[0]
        return objective.sign * self.means[objective.expression].means if self._costs is None else self._costs

    def _classes(self) -> Ints:
        found = self.feasibility
        unknown = (self.worked == 0) & bool(self.means)
        conditions = [unknown, found.broken, found.promising, found.likely]
        return np.select(conditions, [_UNKNOWN, _BROKEN, _PROMISING, _LIKELY], _OPEN)

    def _best(self, classes: Ints, costs: Floats, incumbent: int = 0) -> int:
        """By class, then violation, then cost. Of equals, the one with most replications, or else the incumbent."""
        others = np.arange(len(classes)) != incumbent
        violations = np.where(classes == _PROMISING, 0.0, self.feasibility.violations)
        return int(np.lexsort((others, -self.worked, costs, violations, classes))[0])
