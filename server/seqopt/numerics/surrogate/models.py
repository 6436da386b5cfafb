"""The objective and the noisy constraints, with a surrogate for each simulated quantity and one for failures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.penalties import Penalties
from seqopt.numerics.surrogate.additive.neighbourhood import Rows, Terms
from seqopt.numerics.surrogate.additive.surrogate import AdditiveSurrogate
from seqopt.numerics.surrogate.decomposition import decompose
from seqopt.numerics.surrogate.history import History
from seqopt.numerics.surrogate.settings import USUAL_SETTINGS, SurrogateSettings
from seqopt.numerics.surrogate.surrogate import Surrogate
from seqopt.numerics.violation import excess, side
from seqopt.numerics.warping import WarpedSpace
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Constraint, Expression

_WINDOW = (180, 8, 400)  # Designs in a fit: a base, more for each variable, and at most. Time grows with the cube.
_WINDOW_FOR_ORDERS = 600  # At most. Each pair of items has an effect to learn, and adds a design up to here.
_LEAST_WINDOW = 3  # Designs for each variable, however many surrogates share the time.
_ADDITIVE_WINDOW = 2000  # Designs in an additive fit, whose time grows only in proportion.
_LEAST_TERMS = 24  # That an additive fit may select, however many share the time.
_FEW_QUANTITIES = 4  # Up to so many, a Gaussian process for each costs little.
_KEPT_BYTES = 200 << 20  # For the matrices of all surrogates. Those beyond it build theirs again for each prediction.
_LOGARITHMIC_RATE = 3.0  # Moves follow a warp from this rate on. Milder ones would only break linear equalities.
_HIDING_FAILURES = 2.5  # Standard errors by which failures must lean towards a bound, to count as its bad values.


@dataclass(frozen=True, eq=False)
class Goal:
    """The objective or a noisy constraint: `exact + factor × simulated`, of which `sign` times more is worse."""

    expression: Expression
    sign: float
    exact: Expression
    factor: float
    column: int
    """Which of `Models.simulated`. It means nothing if `factor` is 0, as for an explicit objective."""

    @property
    def side(self) -> float:
        """1 if more of the simulated part is worse, and -1 if it is better."""
        return 1.0 if self.sign * self.factor > 0 else -1.0


class Models:
    """The surrogates see a `window` of the history's designs, so a fit costs the same however long the run is.

    They are Gaussian processes, or if the problem `is_additive`, local additive models. `workload` is the number of
    simulated quantities as a multiple of a few, and at least 1. Work that is done for each of them is cut by it.
    """

    def __init__(
        self, formulation: Formulation, settings: SurrogateSettings = USUAL_SETTINGS, *, may_be_additive: bool = False
    ) -> None:
        self.formulation, self._settings = formulation, settings
        self.space = formulation.space
        self.simulated: list[Expression] = []
        self.objectives = [self._goal(each.expression, each.sign) for each in formulation.objectives]
        self.objective = self.objectives[0]
        self.constraints: dict[Goal, Constraint] = {
            self._goal(each.expression, side(each)): each for each in formulation.noisy_constraints
        }
        self.penalties = Penalties(formulation)
        self.history = history = History(self.space, self.simulated, self.penalties)
        self.dimension = len(history.encoding.variables)
        self.workload = max(1.0, len(self.simulated) / _FEW_QUANTITIES)
        self.declared_exact = formulation.problem.simulator.deterministic
        # No sample could show that a chance is exactly 0 or 1, so such a bound asks for a plain yes or no.
        yes_or_no = {goal.column for goal, each in self.constraints.items() if each.bound in (0, 1)}
        self.is_additive = may_be_additive and self._suits_additive_models()
        self._processes, self.additive = list[Surrogate](), list[AdditiveSurrogate]()
        sides = {goal.column: goal.side for goal in (self.objective, *reversed(self.constraints))}
        for column, each in enumerate(self.simulated):
            exactness = {"may_be_exact": column in yes_or_no, "is_exact": self.declared_exact}
            if self.is_additive:
                self.additive.append(AdditiveSurrogate(history, sides[column], **exactness))
            else:
                self._processes.append(Surrogate(history, settings, is_statistic=bool(each.statistics), **exactness))
        self.surrogates: list[Surrogate | AdditiveSurrogate] = [*self._processes, *self.additive]
        self.failures: Surrogate | None = None
        self.failures_hide_values = False
        """Whether the model fails in its bad replications, so that the mean of the others flatters a design."""
        self.window: Ints = np.empty(0, dtype=np.int64)

    def learn(self, observations: Sequence[Observation]) -> None:
        """A replication that was lost with its worker says nothing of its design."""
        self.history.add([each for each in observations if not each.lost])

    def update(self, centres: Floats, size: int = 0) -> None:
        """Refit around these points, of which the first is the incumbent. `size` replaces the usual window's."""
        history, size = self.history, size or (_ADDITIVE_WINDOW if self.is_additive else self._process_window_size())
        self.window = history.window(centres, history.counts > 0, size)
        for column, surrogate in enumerate(self._processes):
            surrogate.update(history.sample(column), self.window, self._level(column, centres[:1]))
            surrogate.process.release(predictor=(column + 1) * surrogate.process.predictor_bytes > _KEPT_BYTES)
        if self.is_additive:
            rows = Rows(history, self.window, Terms(history, centres[:1], partial(self.exact, self.objective)))
            most_terms = max(_LEAST_TERMS, int(len(rows.terms.all) / self.workload))
            for column, additive in enumerate(self.additive):
                additive.update(history.sample(column), rows, self._level(column, centres[:1]), most_terms)
            size = self._process_window_size()
        if history.failures.any():
            self.failures = self.failures or Surrogate(history, self._settings)
            tried = history.window(centres, history.counts + history.failures > 0, size)
            self.failures.update(history.failure_sample(), tried, 0.0)
            is_by_chance = any(each.is_by_chance for each in self.penalties.found)
            self.failures_hide_values = is_by_chance or any(map(self._fails_towards_bound, self.constraints))
        else:  # What seemed a penalty may have proved a rare event.
            self.failures, self.failures_hide_values = None, False

    @property
    def noise_free(self) -> bool:
        return all(each.noise_free for each in self.surrogates)

    @property
    def usable(self) -> Ints:
        """The designs of the window that could be the answer, or failing that any others."""
        numbers = np.intersect1d(self.window, self.working)
        return numbers if len(numbers) else self.working

    @property
    def working(self) -> Ints:
        """The designs that have a result and meet the explicit constraints, as an imported one may not."""
        return np.flatnonzero((self.history.counts > 0) & self.history.allowed)

    @property
    def breadth(self) -> float:
        """Among how many variables the variation of a typical additive quantity is shared, and at least 1."""
        return max(1.0, float(np.median([each.breadth for each in self.additive])))

    def relevance(self) -> Floats:
        """For each variable, its inverse length scale as a share of the largest, in whichever surrogate says most."""
        found = np.zeros(len(self.space.names))
        rates = [each.process.kernel.inverse_lengths for each in self._processes]
        found[self.history.encoding.variables] = np.max([each / each.max(initial=0) for each in rates], axis=0)
        return found

    def scales(self) -> WarpedSpace:
        """Logarithmic, or nearly, for the variables that are said to be or that some surrogate has found to be."""
        encoding = self.history.encoding
        learnt = np.max([each.process.kernel.warp_rates for each in self._processes], axis=0)
        rates = np.where(learnt > _LOGARITHMIC_RATE, learnt, encoding.least_rates)
        return WarpedSpace(self.space, encoding.ranged, rates)

    def best_by_own_means(self) -> Floats:
        """Before any fit: as a row, the cheapest of the designs that seem to break the fewest constraints."""
        points, values = self.history.points[self.working], {}
        for goal in (self.objective, *self.constraints):
            values[goal] = self.exact(goal, points) + goal.factor * self.history.means(goal.column)[self.working]
        broken = sum((excess(each, values[goal]) > 0 for goal, each in self.constraints.items()), 0 * self.working)
        return points[np.lexsort((self.objective.sign * values[self.objective], broken))[:1]]

    def exact(self, goal: Goal, points: Floats) -> Floats:
        """The goal's exact part. Where that is undefined, it is as bad as can be."""
        if not goal.exact.names:
            return np.full(len(points), float(goal.exact.evaluate({})))
        values = self.formulation.exact(goal.exact, points)
        return np.where(np.isfinite(values), values, goal.sign * np.inf)

    def could_beat(self, points: Floats, cost: float) -> Floats:
        """Those of `points` whose exact cost alone does not rule them out."""
        goal = self.objective
        if not np.isfinite(cost) or (goal.factor and (goal.side * self.surrogates[goal.column].means < 0).any()):
            return points
        return points[goal.sign * self.exact(goal, points) <= cost] if len(points) else points

    def _suits_additive_models(self) -> bool:
        """Many ranges under noisy constraints. With few quantities, the cost must also be known."""
        space, (with_many, with_few) = self.space, self._settings.additive_from
        has_joint_variables = space.conditions or any(block.is_joint for block in space.blocks)
        if len(self.objectives) > 1 or not self.constraints or has_joint_variables:
            return False
        least = (
            with_many if self.workload > 1 else math.inf if self.objective.factor or self.declared_exact else with_few
        )
        return len(self.history.encoding.ranged) >= least

    def _fails_towards_bound(self, goal: Goal) -> bool:
        """Whether failures are a matter of chance that grows with the response (a rank-sum test on its prediction)."""
        history = self.history
        if not np.minimum(history.counts, history.failures).any():
            return False
        order = np.argsort(goal.side * self.surrogates[goal.column].predict(history.points).latent, kind="stable")
        failed, tried = history.failures[order], (history.failures + history.counts)[order]
        ranks, share = np.cumsum(tried) - tried / 2 - tried.sum() / 2, failed.sum() / tried.sum()
        return bool(failed @ ranks > _HIDING_FAILURES * math.sqrt(share * (1 - share) * (tried @ ranks**2)))

    def _process_window_size(self) -> int:
        """A small fit costs about the square of its size, so many of them take about as long as a few."""
        base, per_variable, most = _WINDOW
        usual = min(base + per_variable * self.dimension, most)
        usual = max(usual, min(usual + self.history.encoding.pairs, _WINDOW_FOR_ORDERS))
        return max(int(usual / math.sqrt(self.workload)), min(usual, _LEAST_WINDOW * (self.dimension + 1)))

    def _level(self, column: int, incumbent: Floats) -> float:
        """The value that matters: the bound if there is one, else that of the incumbent."""
        for goal, constraint in self.constraints.items():
            if goal.column == column:
                return float(np.nan_to_num((constraint.bound - self.exact(goal, incumbent)[0]) / goal.factor))
        sample = self.history.sample(column)
        own = sample.values[sample.designs == self.history.find(incumbent)[0]]
        return float(np.median(own if len(own) else sample.values))

    def _goal(self, expression: Expression, sign: float) -> Goal:
        parts = decompose(self.formulation, expression)
        if not parts.simulated:
            return Goal(expression, sign, parts.exact, 0.0, 0)
        if all(each.tree != parts.simulated.tree for each in self.simulated):
            self.simulated.append(parts.simulated)
        column = [each.tree for each in self.simulated].index(parts.simulated.tree)
        return Goal(expression, sign, parts.exact, parts.factor, column)
