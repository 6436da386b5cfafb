"""The objective and the noisy constraints, with a surrogate for each simulated quantity and one for failures."""

import math
from dataclasses import dataclass

import numpy as np

from seqopt.methods.auto import constants
from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.statistics.function import level_of
from seqopt.numerics.surrogate import History, Surrogate, decompose
from seqopt.numerics.violation import excess, side
from seqopt.numerics.warping import WarpedSpace
from seqopt_client.problem.expression import Constraint, Expression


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

    `crowding` is the number of simulated quantities as a multiple of a few, and at least 1. docs/methods/auto.md lists
    what changes with it.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.space = formulation.space
        self.simulated: list[Expression] = []
        self.objectives = [self._goal(each.expression, each.sign) for each in formulation.objectives]
        self.objective = self.objectives[0]
        self.constraints: dict[Goal, Constraint] = {
            self._goal(each.expression, side(each)): each for each in formulation.noisy_constraints
        }
        self.history = history = History(self.space, self.simulated)
        self.dimension = len(history.encoding.variables)
        self.crowding = max(1.0, len(self.simulated) / constants.FEW_QUANTITIES)
        self.declared_exact = formulation.problem.simulator.deterministic
        # No sample could show that a chance is exactly 0 or 1, so such a bound asks for a plain yes or no.
        yes_or_no = {goal.column for goal, each in self.constraints.items() if each.bound in (0, 1)}
        self.surrogates = [
            Surrogate(
                history,
                may_be_exact=column in yes_or_no,
                is_exact=self.declared_exact,
                is_statistic=bool(each.statistics),
                sparsity=min(self.crowding, constants.MOST_SPARSITY),
            )
            for column, each in enumerate(self.simulated)
        ]
        self.failures: Surrogate | None = None
        self.failures_hide_values = False
        """Whether the model fails in its bad replications, so that the mean of the others flatters a design."""
        self.window: Ints = np.empty(0, dtype=np.int64)

    def update(self, centres: Floats, size: int = 0) -> None:
        """Refit around these points, of which the first is the incumbent. `size` replaces the usual window's."""
        history, size = self.history, size or self._window_size()
        self.window = history.window(centres, history.counts > 0, size)
        for column, surrogate in enumerate(self.surrogates):
            surrogate.update(history.sample(column), self.window, self._level(column, centres[:1]))
        if history.failures.any():
            self.failures = self.failures or Surrogate(history)
            tried = history.window(centres, history.counts + history.failures > 0, size)
            self.failures.update(history.failure_sample(), tried, 0.0)
            self.failures_hide_values = any(map(self._fails_towards_bound, self.constraints))

    def failure_notes(self) -> list[str]:
        history = self.history
        failing = int(np.count_nonzero(history.failures >= history.counts))
        note = f"The simulation failed at {failing} of the {len(history.points)} designs that were tried."
        return [note] if failing else []

    def per_design(self, budget: int) -> int:
        """The fewest replications that a design is worth. A statistic of too few is biased, even by the jackknife."""
        levels = [level_of(call) for each in self.simulated for call in each.statistics]
        if not levels or self.declared_exact:
            return 1
        tails = [math.ceil(round(constants.IN_THE_TAIL / min(level, 1 - level), 6)) for level in levels if level]
        affordable = budget // (constants.DESIGNS_PER_VARIABLE * (self.dimension + 1))
        return max(2, min(max([constants.FOR_A_FUNCTION_OF_MEANS, *tails]), affordable))

    def most_designs(self, batch: int | None) -> int:
        """In one batch. `batch` is the method's option."""
        return max(constants.MOST_DESIGNS[bool(batch)], self.dimension)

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

    def relevance(self) -> Floats:
        """For each variable, its inverse length scale as a share of the largest, in whichever surrogate says most."""
        found, rates = (
            np.zeros(len(self.space.names)),
            [each.process.kernel.inverse_lengths for each in self.surrogates],
        )
        found[self.history.encoding.variables] = np.max([each / each.max(initial=0) for each in rates], axis=0)
        return found

    def scales(self) -> WarpedSpace:
        """Logarithmic, or nearly, for the variables that are said to be or that some surrogate has found to be."""
        encoding = self.history.encoding
        learnt = np.max([each.process.kernel.warp_rates for each in self.surrogates], axis=0)
        rates = np.where(learnt > constants.LOGARITHMIC_RATE, learnt, encoding.least_rates)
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

    def _fails_towards_bound(self, goal: Goal) -> bool:
        """Whether failures are a matter of chance that grows with the response (a rank-sum test on its prediction)."""
        history = self.history
        if not np.minimum(history.counts, history.failures).any():
            return False
        order = np.argsort(goal.side * self.surrogates[goal.column].predict(history.points).latent, kind="stable")
        failed, tried = history.failures[order], (history.failures + history.counts)[order]
        ranks, share = np.cumsum(tried) - tried / 2 - tried.sum() / 2, failed.sum() / tried.sum()
        return bool(failed @ ranks > constants.HIDING_FAILURES * math.sqrt(share * (1 - share) * (tried @ ranks**2)))

    def _window_size(self) -> int:
        """A small fit costs about the square of its size, so many of them take about as long as a few."""
        base, per_variable, most = constants.WINDOW
        usual = min(base + per_variable * self.dimension, most)
        return max(int(usual / math.sqrt(self.crowding)), min(usual, constants.LEAST_WINDOW * (self.dimension + 1)))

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
        trees = [each.tree for each in self.simulated]
        column = [*trees, parts.simulated.tree].index(parts.simulated.tree)
        self.simulated += [parts.simulated] * (column == len(trees))
        return Goal(expression, sign, parts.exact, parts.factor, column)
