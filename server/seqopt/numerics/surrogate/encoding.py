"""Points as the regression sees them: curves in each variable, and coordinates for distances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.space import Space

# Each kind of curve: how many columns it has, and its share of the variance before any data.
CURVES = {
    "linear": (1, 1.0),
    "quadratic": (1, 0.5),
    "logarithmic": (1, 0.3),
    "reciprocal": (1, 0.2),
    "reciprocal square": (1, 0.2),
    "reciprocal cube": (1, 0.2),
    "pole at the top": (2, 0.05),
    "smooth": (4, 0.1),
    "wavy": (8, 0.01),
    "smooth in the logarithm": (6, 0.1),
}
KINDS = (*CURVES, "choice")
_MOST_CHOICE_COLUMNS = 24


@dataclass(frozen=True)
class Encoded:
    """One row per point. `plain` and `warped` run from 0 to 1, the second on a logarithmic scale."""

    labels: Ints
    features: Floats
    plain: Floats
    warped: Floats

    def __getitem__(self, rows: Ints) -> "Encoded":
        return Encoded(self.labels[rows], self.features[rows], self.plain[rows], self.warped[rows])


class Encoding:
    """A *term* is one kind of curve in one free variable. Its columns share a weight."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._ranged = np.flatnonzero(space.free & ~space.unordered)
        self._codes = {int(at): _codes(int(space.upper[at]) + 1) for at in np.flatnonzero(space.free & space.unordered)}
        ranged = [space.variables[at] for at in self._ranged]
        self._listed = {column: np.array(each.values, dtype=float) for column, each in enumerate(ranged) if each.values}
        # A queue's pole tends to lie about one step below the range, and a power law's at zero.
        stretches = [min((each.levels or 11) - 1, 30) for each in ranged]
        ends = [
            (float(each.values[0]), float(each.values[-1])) if each.values else (each.min, each.max) for each in ranged
        ]
        ratios = [min(high / low - 1, 1e4) if low > 0 else 0 for low, high in ends]
        self._stretch = np.maximum(stretches, ratios).astype(float)
        self._describe_columns()

    def _describe_columns(self) -> None:
        count, code_widths = len(self._ranged), [codes.shape[1] for codes in self._codes.values()]
        sizes = [size for size, _ in CURVES.values()]
        curve_terms = np.repeat(np.arange(len(sizes)), sizes)[:, None] * count + np.arange(count)
        choice_columns = np.repeat(np.arange(len(code_widths)), code_widths)
        self.names = [self._space.names[at] for at in (*self._ranged, *self._codes)]
        self.term_of_feature: Ints = np.append(curve_terms.ravel(), len(sizes) * count + choice_columns)
        self.kind_of_term: Ints = np.repeat(np.arange(len(KINDS)), [count] * len(sizes) + [len(code_widths)])
        self.variable_of_term: Ints = np.append(
            np.tile(np.arange(count), len(sizes)), np.arange(count, len(self.names))
        )
        self.variable_of_coordinate: Ints = np.append(np.arange(count), count + choice_columns)
        shares = np.array([share for _, share in CURVES.values()] + [1.0])
        self.prior_of_kind: Floats = shares / max(1, len(self.names))

    def __call__(self, points: Floats) -> Encoded:
        plain = self.coordinates(points)
        ranged, codes = plain[:, : len(self._ranged)], plain[:, len(self._ranged) :]
        near, far = 1 / (1 + self._stretch * ranged), 1 / (1 + self._stretch * (1 - ranged))
        warped = -np.log(near) / np.log1p(self._stretch)
        centred = 2 * ranged - 1
        columns = [centred, 2 * centred**2 - 1, 2 * warped - 1, 2 * near, 2 * near**2, 2 * near**2 * near]
        columns += [far, far**2, *_waves(ranged, 12), *_waves(warped, 6), 2 * codes]
        return Encoded(labels(points), np.hstack(columns), plain, np.hstack([warped, codes]))

    def coordinates(self, points: Floats) -> Floats:
        """Where distances are measured: each range is 1 long, and so is the way between two choices."""
        lower, upper = self._space.lower[self._ranged], self._space.upper[self._ranged]
        ranged = (points[:, self._ranged] - lower) / (upper - lower)
        for column, values in self._listed.items():
            ranged[:, column] = (values[points[:, self._ranged[column]].astype(int)] - values[0]) / np.ptp(values)
        return np.hstack([ranged, *(codes[points[:, at].astype(int)] for at, codes in self._codes.items())])


def labels(points: Floats) -> Ints:
    """A 64-bit hash of each row, to tell quickly which points are the same."""
    bits: NDArray[Any] = np.ascontiguousarray(points + 0.0).view(np.uint64) + np.arange(
        points.shape[1], dtype=np.uint64
    )
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(multiplier)
    return np.asarray((bits ^ (bits >> np.uint64(29))).sum(axis=1).view(np.int64))


def squared_distances(first: Floats, second: Floats) -> Floats:
    # |a|² - 2a·b + |b|² as one product, which passes over the result only once.
    left = np.column_stack([-2 * first, np.einsum("ij,ij->i", first, first), np.ones(len(first))])
    right = np.vstack([second.T, np.ones(len(second)), np.einsum("ij,ij->i", second, second)])
    squares = left @ right
    return np.asarray(np.maximum(squares, 0, out=squares))


def _waves(ranged: Floats, count: int) -> list[Floats]:
    """Cosines of rising frequency and falling size. They span more than the range, so its ends may have a slope."""
    first = np.cos(np.pi * (0.1 + 0.8 * ranged))
    twice = 2 * first
    waves = [first, twice * first - 1]
    while len(waves) <= count:
        waves.append(twice * waves[-1] - waves[-2])
    return [wave * (2 / order) ** 1.5 for order, wave in enumerate(waves[1:], 2)]


def _codes(choices: int) -> Floats:
    if choices <= _MOST_CHOICE_COLUMNS:
        return np.asarray(np.eye(choices) / np.sqrt(2))
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (choices, _MOST_CHOICE_COLUMNS))
    return np.asarray(signs / np.sqrt(2 * _MOST_CHOICE_COLUMNS))
