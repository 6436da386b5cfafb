"""The objective and the noisy constraints in one form: an exact part plus a multiple of something simulated.

Only the simulated part needs a model. In `2*machines + 0.3*waste` that is `waste`, which is never negative and mostly
zero. The sum has neither property, and its slopes would have to be learnt from noise.
"""

from dataclasses import dataclass

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.linear import linear_form
from seqopt_client.problem.expression import Chain, Constant, Expression, Name, Node


@dataclass(frozen=True, eq=False)
class Goal:
    """`sign × (exact + factor × simulated) - limit`: lower is better, and a constraint holds at 0 or less."""

    expression: Expression
    sign: float
    limit: float
    exact: Expression
    factor: float
    column: int
    """Which of `Goals.simulated`. It means nothing if `factor` is 0, as for an exact objective."""

    @property
    def weight(self) -> float:
        return self.sign * self.factor

    @property
    def side(self) -> float:
        """1 if more of the simulated part is worse, and -1 if it is better."""
        return 1.0 if self.weight > 0 else -1.0


class Goals:
    def __init__(self, formulation: Formulation) -> None:
        assert formulation.objective
        self._formulation = formulation
        self.simulated: list[Expression] = []
        self.objective = self._goal(formulation.objective.expression, formulation.objective.sign, 0.0)
        self.constraints = [
            self._goal(each.expression, 1.0 if "<" in each.relation else -1.0, each.bound)
            for each in formulation.noisy_constraints
        ]

    def offset(self, goal: Goal, points: Floats) -> Floats:
        """The goal's value where the simulated part is 0. Where that is undefined, it is as bad as can be."""
        if not goal.exact.names:
            return np.full(len(points), goal.sign * goal.exact.evaluate({}) - goal.limit)
        values = goal.sign * self._formulation.exact(goal.exact, points) - goal.limit
        return np.where(np.isfinite(values), values, np.inf)

    def offsets(self, points: Floats) -> dict[Goal, Floats]:
        """Of the objective, then of each constraint."""
        return {goal: self.offset(goal, points) for goal in (self.objective, *self.constraints)}

    def _goal(self, expression: Expression, sign: float, bound: float) -> Goal:
        terms = _terms(expression.tree, "+")
        noisy = [term for term in terms if self._formulation.is_noisy(Expression("", term[1]))]
        exact = Expression("", Chain(Constant(0.0), tuple(term for term in terms if term not in noisy)))
        if not noisy:
            return Goal(expression, sign, sign * bound, exact, 0.0, 0)
        tree: Node = Chain(Constant(0.0), tuple(noisy))
        factor, linear = 1.0, linear_form(tree)
        if linear and not linear.constant and len(linear.coefficients) == 1 and all(linear.coefficients.values()):
            ((name, factor),) = linear.coefficients.items()
            tree = Name(name)
        elif all(operator == "-" for operator, _ in noisy):
            tree, factor = Chain(Constant(0.0), tuple(("+", node) for _, node in noisy)), -1.0
        if tree not in (trees := [each.tree for each in self.simulated]):
            self.simulated.append(Expression(tree.name if isinstance(tree, Name) else expression.text, tree))
        return Goal(expression, sign, sign * bound, exact, factor, [*trees, tree].index(tree))


def _terms(node: Node, operator: str) -> list[tuple[str, Node]]:
    """The tree as a flat sum."""
    if not isinstance(node, Chain) or node.rest[0][0] not in "+-":
        return [(operator, node)]
    signed = [("+", node.first), *node.rest]
    return [term for inner, operand in signed for term in _terms(operand, "+" if inner == operator else "-")]
