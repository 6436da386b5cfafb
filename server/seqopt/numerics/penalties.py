"""Recognizes penalties: values such as 1e9 that a model returns in place of a result, to mark a design as invalid.

A penalty is a large constant on the bad side of a response, far beyond all its other values, that comes again whenever
its design is repeated. A cap or a zero has other values close to it, a wide range has no constant at its end, and a
rare event does not come again. docs/methods/auto.md has the rules in words.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seqopt.numerics.arrays import Floats, Ints, Mask
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.noise import design_numbers
from seqopt.numerics.round_off import ROUND_OFF
from seqopt.numerics.violation import excess, side
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Constraint, Expression

_LEAST = 999  # In size. Smaller constants are more often a real limit, such as 100%.
_LEAST_RATIO = 5  # Of a penalty to the largest other value.
_VAST_RATIO = 1e4  # From here on one design is enough to suspect it, and even a small chance of it ruins a mean.
_MOST_VALUES = 3  # Of one response, as for several kinds of invalid design.
_DIGITS = 4  # Those in which 1e9 + cost and 999999999 are both 1e9.
_REPEATS = 2  # That must bring it again. An event with a chance of 3% does so once in a thousand runs.


@dataclass(frozen=True)
class Penalty:
    """`hit` has an entry for each observation, and `to_repeat` the numbers of some whose designs would prove it.

    If there are none, it is proven.
    """

    response: str
    values: tuple[float, ...]
    hit: Mask
    designs: int
    is_by_chance: bool
    """Whether some design gave it on one seed and a result on another."""
    to_repeat: Ints


class Penalties:
    """Of all the observations that were added. Later ones can overturn what earlier ones seemed to show."""

    def __init__(self, formulation: Formulation, observations: Sequence[Observation] = ()) -> None:
        self._formulation, self._names = formulation, formulation.compiled.responses
        self._observations: list[Observation] = []
        self._values = np.empty((0, len(self._names)))
        self.found: list[Penalty] = []
        self.add(observations)

    def add(self, observations: Sequence[Observation]) -> None:
        self._observations += observations
        if not (observations and self._names):
            return
        rows = [
            [np.nan if each.error else each.responses.get(name, np.nan) for name in self._names]
            for each in observations
        ]
        self._values = np.vstack([self._values, rows])
        sizes = np.abs(self._values)
        is_possible = np.fmax.reduce(sizes) / _LEAST_RATIO >= np.fmax(np.fmin.reduce(sizes), _LEAST / _LEAST_RATIO)
        self.found = [found for at in np.flatnonzero(is_possible).tolist() if (found := self._penalty(at))]

    @property
    def hit(self) -> Mask:
        """The observations that have any penalty."""
        hit = np.zeros(len(self._observations), dtype=bool)
        for each in self.found:
            hit |= each.hit
        return hit

    def _penalty(self, column: int) -> Penalty | None:
        name, values = self._names[column], self._values[:, column]
        for least, is_vast in _gaps(np.abs(values)):
            hit, ordinary = np.abs(values) >= least, np.abs(values) < least
            designs = design_numbers(self._formulation, self._observations)
            constants = _constants(values[hit], designs[hit], is_vast)
            usual = self._observations[np.flatnonzero(ordinary)[-1]]
            if not constants or not all(self._is_bad(name, each, usual) for each in constants):
                continue
            hits, others = (np.bincount(designs[each], minlength=designs.max() + 1) for each in (hit, ordinary))
            mixed, repeats = np.count_nonzero(hits * others), (hits - 1)[(hits > 0) & (others == 0)].sum()
            if mixed > (repeats if is_vast else 0):
                continue
            lacking = 0 if self._formulation.problem.simulator.deterministic else max(_REPEATS + mixed - repeats, 0)
            rows = np.flatnonzero(hit & (others[designs] == 0))
            to_repeat = rows[np.argsort(hits[designs[rows]], kind="stable")][:lacking]
            return Penalty(name, constants, hit, int(np.count_nonzero(hits)), bool(mixed), to_repeat)
        return None

    def _is_bad(self, name: str, value: float, usual: Observation) -> bool:
        """Whether it makes an objective worse, or breaks a constraint. A test such as `(wait > 5)` takes no harm."""
        values = {**usual.responses, **usual.design}
        goals: list[tuple[Expression, float, Constraint | None]] = []
        goals += [(each.expression, each.sign, None) for each in self._formulation.objectives]
        goals += [(each.expression, side(each), each) for each in self._formulation.noisy_constraints]
        for expression, sign, constraint in (each for each in goals if name in each[0].names):
            before, after = (float(expression.evaluate(each)) for each in (values, values | {name: value}))
            is_broken = constraint is None or excess(constraint, after) > 0
            if sign * after > sign * before and is_broken and {before, after} != {0, 1}:
                return True
        return False


def _gaps(sizes: Floats) -> Iterator[tuple[float, bool]]:
    """Each size that has a gap below it, the least first, and whether the gap is vast.

    With n different sizes below it, of which the largest is r times less, rⁿ must be vast: spread evenly up to a cap,
    they would all lie that low with a chance of r⁻ⁿ. And r must exceed the ratio of the largest to their median, which
    it does not in a series of orders of magnitude.
    """
    sizes = np.unique(sizes[sizes > 0])
    for count in (1 + np.flatnonzero((sizes[1:] >= _LEAST) & (sizes[1:] / _LEAST_RATIO >= sizes[:-1]))).tolist():
        median, largest, beyond = np.log10(sizes[[(count - 1) // 2, count - 1, count]])
        if count * (gap := beyond - largest) >= np.log10(_VAST_RATIO) and gap > largest - median + ROUND_OFF:
            yield float(sizes[count]), bool(gap >= np.log10(_VAST_RATIO))


def _constants(values: Floats, designs: Ints, is_vast: bool) -> tuple[float, ...]:
    """The few values that these are, each of several designs or else a round number beyond a vast gap. Or nothing."""
    found: dict[float, None] = {}
    for value in np.unique(values).tolist():
        if is_vast and float(f"{value:.{_DIGITS}g}") == (rounded := float(f"{value:.1g}")):
            found[rounded if np.ptp(values) else value] = None
        elif np.ptp(designs[values == value]):
            found[value] = None
        else:
            return ()
        if len(found) > _MOST_VALUES:
            return ()
    return tuple(found)
