"""Whether the answer lies at an end of a variable's range, with results that point beyond it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.intervals import t_quantile
from seqopt.numerics.noise import LARGEST, design_numbers
from seqopt.numerics.round_off import ROUND_OFF
from seqopt.numerics.violation import excess, holds
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Expression
from seqopt_client.results.result import Candidate, ResultWarning, Verdict
from seqopt_client.text import listing

_SURE = 0.995  # The one-sided level of a slope's test. It is high, since every variable at an end is tested.
# The local fit takes this many designs for each coefficient. That is doubled until the slope is clear, a few times.
_DESIGNS_PER_TERM, _WIDENINGS = 2, 3


class _Step(NamedTuple):
    """To a value past the end of a variable's range. `share` is its length in ranges, with its sign."""

    name: str
    value: float
    share: float


def range_end(formulation: Formulation, chosen: Candidate, run: Sequence[Observation]) -> ResultWarning | None:
    unused = formulation.space.conditions.unused(chosen.design)
    variables = [each for each in formulation.space.variables if each.name not in unused]
    steps = [_Step(each.name, *past) for each in variables for past in each.beyond(chosen.design[each.name])]
    if not steps:
        return None
    trends = _Trends(formulation, chosen, run)
    named = [
        f"the {'highest' if step.share > 0 else 'lowest'} allowed {step.name}"
        for step in steps
        if _points_beyond(formulation, chosen, trends, step)
    ]
    if not named:
        return None
    ranges = "ranges" if len(named) > 1 else "range"
    return ResultWarning(
        "range_end",
        f"The design has {listing(named)}, and the results suggest that going further would do better. Widen the"
        f" {ranges} if that is possible.",
    )


def _points_beyond(formulation: Formulation, chosen: Candidate, trends: "_Trends", step: _Step) -> bool:
    """Whether the step brings a broken constraint nearer, or else improves an objective and harms nothing."""
    moved = {**chosen.design, step.name: step.value}
    if not all(holds(each, each.expression.evaluate(moved), moved) for each in formulation.space.constraints):
        return False
    now, then = [], []
    for each, found in zip(formulation.constraints, chosen.constraints, strict=True):
        if each in formulation.noisy_constraints:
            now.append(0.0 if found.verdict == Verdict.FEASIBLE else float(excess(each, found.mean)))
            then.append(float(excess(each, found.mean + trends.change(each.expression, step))))
    if any(before > 0 for before in now):
        return any(before > max(after, 0) for before, after in zip(now, then, strict=True))
    if any(after > 0 for after in then):
        return False
    objectives = formulation.objectives
    changes = [each.sign * trends.change(each.expression, step) for each in objectives]
    # Of two objectives, a simulated one that shows no clear change may well be paying for the other's gain.
    harmless = (change < 0 if each.noisy else change <= 0 for each, change in zip(objectives, changes, strict=True))
    return any(changes) and all(harmless)


class _Trends:
    """Local least-squares fits around the chosen design."""

    def __init__(self, formulation: Formulation, chosen: Candidate, run: Sequence[Observation]) -> None:
        self._formulation, self._design = formulation, chosen.design
        space = formulation.space
        self._worked = worked = [each for each in run if not each.error]
        numbers = design_numbers(formulation, worked)
        self._numbers = np.repeat(numbers, [len(each.batches) or 1 for each in worked])
        first = np.unique(numbers, return_index=True)[1]
        points = np.array([space.point(worked[row].design) for row in first]).reshape(-1, len(space.names))
        centre = space.point(chosen.design)
        nearest = np.argsort(space.distances(points, centre), kind="stable")
        self._nearest = nearest[space.uses_the_same(points[nearest], centre)]
        self._offsets = space.differences(points, centre)

    def change(self, expression: Expression, step: _Step) -> float:
        """What the step past the end adds to the expression, or 0 if that is not significant.

        The fit is y = a + Σ bⱼ xⱼ + c x², with x the offsets from the design and the square in this variable alone, so
        that an optimum right at the end has no slope.
        """
        if not self._formulation.is_noisy(expression):
            moved = {**self._design, step.name: step.value}
            return float(expression.evaluate(moved)) - float(expression.evaluate(self._design))
        column = self._formulation.space.names.index(step.name)
        values = sample(expression, self._worked).clip(-LARGEST, LARGEST)
        terms = np.column_stack([self._offsets, self._offsets[:, column] ** 2, np.ones(len(self._offsets))])
        size = _DESIGNS_PER_TERM * terms.shape[1]
        for _ in range(_WIDENINGS):
            rows = np.isin(self._numbers, self._nearest[:size])
            if slope := _significant(terms[self._numbers[rows]], values[rows], column):
                return slope * step.share
            size *= 2
        return 0.0


def _significant(terms: Floats, values: Floats, column: int) -> float:
    """The least-squares coefficient of one column, or 0 if its t test fails or the data cannot determine it."""
    if len(values) < 2:
        return 0.0
    inverse = np.linalg.pinv(terms)
    projection = inverse @ terms
    degrees = len(values) - round(np.trace(projection))
    if degrees < 1 or not np.isclose(projection[column, column], 1):
        return 0.0
    coefficients = inverse @ values
    sd = max(np.linalg.norm(values - terms @ coefficients) / math.sqrt(degrees), ROUND_OFF * np.abs(values).max())
    clear = abs(coefficients[column]) > t_quantile(_SURE, degrees) * sd * np.linalg.norm(inverse[column])
    return float(coefficients[column]) if clear else 0.0
