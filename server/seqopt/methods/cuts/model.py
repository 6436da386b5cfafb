"""The problem as linear functions of a point, and the bounds on them that follow from a simulator's cuts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.equilibration import row_sizes
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.linear import Linear, linear_form
from seqopt.numerics.milp import LinearProgram
from seqopt.numerics.round_off import magnitude
from seqopt.numerics.violation import bound_scale, is_strict, side
from seqopt_client.evaluations.observations import Cut
from seqopt_client.problem.expression import Constraint, Expression

# A strict inequality is kept by this share of its row's size, which is beyond the solver's tolerance.
_STRICTNESS = 1e-4
_MOST_COMBINATIONS = 200


@dataclass(frozen=True)
class Quantity:
    """Something to keep low: the objective, or by how much of its bound a noisy constraint is broken."""

    text: str
    form: Linear
    responses: dict[str, float]


@dataclass(frozen=True, eq=False)
class Row:
    """Quantity number `quantity` is at least `slopes @ point + constant` for points from `lower` to `upper`."""

    quantity: int
    slopes: Floats
    constant: float
    lower: Floats
    upper: Floats


class Model:
    """Quantity 0 is the objective. `explicit` is a program with the explicit constraints and no costs."""

    def __init__(self, formulation: Formulation, margin: float) -> None:
        self.space = space = formulation.space
        self._responses = formulation.compiled.responses
        origins = space.columns(np.zeros(len(space.names)))
        self._offsets = np.array([0.0 if each.words else origins[each.name][0] for each in space.variables])
        self._units = np.array([(each.step or 0.0) if each.levels else 1.0 for each in space.variables])
        self._margin = margin
        # How far a variable reaches: one step, or the whole range of a real one.
        self.reach: Floats = np.where(space.discrete, 1.0, space.upper - space.lower)
        self._index = {name: index for index, name in enumerate(space.names)}
        objective = formulation.objectives[0]
        self.quantities = [self._quantity(objective.expression.text, _form(objective.expression).times(objective.sign))]
        for each in formulation.noisy_constraints:
            self.quantities.append(self._relative_excess(each, bound_scale(each)))
        self._unscaled = {
            number: each for number, each in enumerate(formulation.noisy_constraints, 1) if not each.bound
        }
        self.explicit = self._explicit_program()

    def calibrate(self, named: dict[str, float], cuts: Sequence[Cut]) -> None:
        """Give each bound of 0 a scale, as soon as a simulation shows one: all values and rows before that were 0."""
        for number, constraint in list(self._unscaled.items()):
            rows = (row for row in self.rows(cuts) if row.quantity == number)
            sizes = (float(np.abs(row.slopes) @ self.reach) + abs(row.constant - self._margin) for row in rows)
            size = float(magnitude(constraint.expression, named)) or max(sizes, default=0.0)
            if size and self.quantities[number].responses:
                self.quantities[number] = self._relative_excess(self._unscaled.pop(number), size)

    def values(self, named: dict[str, float]) -> Floats:
        """Every quantity, from the values of the variables and responses."""
        forms = (each.form for each in self.quantities)
        return np.array([form.constant + sum(c * named[n] for n, c in form.coefficients.items()) for form in forms])

    def rows(self, cuts: Sequence[Cut]) -> Iterator[Row]:
        """A quantity with several responses needs a cut on each, and gets a row for each way to pick them."""
        for number, quantity in enumerate(self.quantities):
            choices = [
                [cut for cut in cuts if cut.response == name and (cut.side == "lower") == (weight > 0)]
                for name, weight in quantity.responses.items()
            ]
            for picked in islice(product(*choices), _MOST_COMBINATIONS if choices else 0):
                yield self.row(number, picked)

    def row(self, number: int, cuts: Sequence[Cut] = ()) -> Row:
        quantity = self.quantities[number]
        form, lower, upper = quantity.form, self.space.lower.copy(), self.space.upper.copy()
        for cut in cuts:
            form = form.plus(Linear(cut.constant, dict(cut.coefficients)).times(quantity.responses[cut.response]))
            for name, (least, most) in cut.holds_for.items():
                at = self._index[name]
                offset, unit = self._offsets[at], self._units[at] or 1.0
                lower[at] = lower[at] if least is None else max(lower[at], math.ceil((least - offset) / unit))
                upper[at] = upper[at] if most is None else min(upper[at], math.floor((most - offset) / unit))
        return Row(number, *self._over_points(form), lower, upper)

    def _relative_excess(self, constraint: Constraint, scale: float) -> Quantity:
        return self._quantity(str(constraint), _residual(constraint).times(1 / scale).plus(Linear(self._margin)))

    def _quantity(self, text: str, form: Linear) -> Quantity:
        weights = {name: weight for name, weight in form.coefficients.items() if name in self._responses and weight}
        return Quantity(text, form, weights)

    def _over_points(self, form: Linear) -> tuple[Floats, float]:
        """The slopes and the constant of the part that has no responses."""
        weights = np.array([form.coefficients.get(name, 0.0) for name in self.space.names])
        return weights * self._units, form.constant + float(weights @ self._offsets)

    def _explicit_program(self) -> LinearProgram:
        space = self.space
        rows = np.zeros((len(space.constraints), len(space.names)))
        row_lower, row_upper = np.full(len(rows), -np.inf), np.zeros(len(rows))
        for index, each in enumerate(space.constraints):
            rows[index], constant = self._over_points(_residual(each).times(1 / space.constraint_scales[index]))
            strictness = _STRICTNESS * float(row_sizes(rows[index] * self.reach)) if is_strict(each) else 0.0
            row_upper[index] = -constant - strictness
            row_lower[index] = -constant if each.relation == "==" else -np.inf
        return LinearProgram(
            costs=np.zeros(len(space.names)),
            lower=space.lower,
            upper=space.upper,
            integer=space.discrete,
            rows=rows,
            row_lower=row_lower,
            row_upper=row_upper,
        )


def _form(expression: Expression) -> Linear:
    form = linear_form(expression.tree)
    assert form is not None, "the method objects to what is not linear"
    return form


def _residual(constraint: Constraint) -> Linear:
    """`violation.residual` as a linear form."""
    return _form(constraint.expression).plus(Linear(-constraint.bound)).times(side(constraint))
