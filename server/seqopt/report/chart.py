"""Small charts. Matplotlib draws the marks, and the page sets all the words around them.

So labels keep their size on a phone, any script is set in the reader's fonts, and no text of the user's can be taken
for mathtext. Every mark states its whole style, so that matplotlib's global settings play no part.
"""

import io
import re
from dataclasses import dataclass
from string import ascii_lowercase, ascii_uppercase
from typing import Literal

import numpy as np
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from seqopt.numerics.arrays import Floats
from seqopt.report.axis import Axis

_SIDE = 1000  # Of the drawing, in its own units. The page stretches it, but not the width of its strokes.
_ACROSS, _BESIDE = 36, 14  # Characters that fit under a chart on a phone, and to its left.


@dataclass(frozen=True)
class Pen:
    """`width` is in pixels, and for dots it is their diameter."""

    shape: Literal["line", "dashes", "dots", "area"]
    colour: str
    width: float = 0.0
    opacity: float = 1.0


_BLUE, _RED, _INK = "#1f66b3", "#b3261e", "#17202a"
GRID = Pen("line", "#e3e7ec", 1)
LINE = Pen("line", _BLUE, 2)
BAND = Pen("area", _BLUE, opacity=0.17)
BAR = Pen("line", _BLUE, 6, 0.45)
MEAN = Pen("dots", _BLUE, 8)
DOTS = Pen("dots", "#66727f", 4.5, 0.6)
POINTS = Pen("dots", _BLUE, 5, 0.7)
PROVEN = Pen("line", "#1a7a48", 1.5)
GUIDE = Pen("dashes", "#66727f", 1)
OUTLINE = Pen("line", _BLUE, 1, 0.3)
BOUND = Pen("dashes", _RED, 1)
BEYOND = Pen("area", _RED, opacity=0.07)
FAILED = Pen("dots", _RED, 6)
CHOSEN = Pen("dots", _INK, 11)
WHISKER = Pen("line", _BLUE, 2, 0.4)
DOUBTFUL = Pen("dots", "#c98a1b", 8)
TODAY = Pen("dots", "#8a3ffc", 11)
CHOSEN_BAR = Pen("line", _INK, 3)


class Chart:
    """A mark with a `label` is listed in the legend. A NaN leaves a gap."""

    def __init__(self, title: str, x: Axis, y: Axis, *, x_label: str = "", y_label: str = "") -> None:
        self.title, self.x_label, self.y_label = title, x_label, y_label
        self.x = x.fitted(_ACROSS // max(len(x.ticks), 1), ascii_uppercase)
        self.y = y.fitted(_BESIDE, ascii_lowercase)
        self.legend: dict[str, Pen] = {}
        self._figure = Figure(figsize=(_SIDE / 72, _SIDE / 72), frameon=False)
        for value, _ in y.ticks:
            self.level(value, GRID)
        for value, _ in x.ticks:
            self.line([value, value], [-np.inf, np.inf], GRID)

    def line(self, x: ArrayLike, y: ArrayLike, pen: Pen, label: str = "") -> None:
        self._draw(self._places(x, y), pen, label)

    def level(self, y: float, pen: Pen, label: str = "") -> None:
        self.line([-np.inf, np.inf], [y, y], pen, label)

    def segments(self, x: ArrayLike, y: ArrayLike, pen: Pen, label: str = "") -> None:
        """Each row of `x` and `y` is a line of its own."""
        x, y = (np.pad(np.atleast_2d(each), ((0, 0), (0, 1)), constant_values=np.nan) for each in _floats(x, y))
        self.line(x.ravel(), y.ravel(), pen, label)

    def dots(self, x: ArrayLike, y: ArrayLike, pen: Pen, label: str = "") -> None:
        """Strokes of almost no length with round ends, which stay round however the page stretches the drawing."""
        places = np.unique(self._places(x, y).round(3), axis=0)
        ends = np.stack([places, places + np.array([0.1 / _SIDE, 0]), np.full_like(places, np.nan)], axis=1)
        self._draw(ends.reshape(-1, 2), pen, label)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, pen: Pen, label: str = "") -> None:
        lower, upper = self._places(x, low), self._places(x, high)
        known = ~np.isnan(lower + upper).any(axis=1)
        stretches = np.split(np.flatnonzero(known), np.flatnonzero(np.diff(np.flatnonzero(known)) > 1) + 1)
        outlines = [np.vstack([lower[rows], upper[rows[::-1]], [np.nan, np.nan]]) for rows in stretches]
        self._draw(np.vstack(outlines), pen, label)

    @property
    def svg(self) -> Markup:
        document = io.StringIO()
        # Not savefig, which follows global settings.
        FigureCanvasSVG(self._figure).print_svg(document)  # type: ignore[no-untyped-call]
        # The paths alone: the rest is metadata, and ids that would recur in every chart of the page.
        paths = "".join(re.findall(r"<path\b[^>]*>", document.getvalue()))
        paths = re.sub(r'(?<= d=")[^"]*', lambda found: _shortened(found[0]), paths)
        return Markup(f'<svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none">{paths}</svg>')

    def _places(self, x: ArrayLike, y: ArrayLike) -> Floats:
        x, y = _floats(x, y)
        return np.column_stack([self.x.place(x), self.y.place(y)])

    def _draw(self, places: Floats, pen: Pen, label: str) -> None:
        known = np.asarray(~np.isnan(places).any(axis=1))
        if not known.any():
            return
        codes = np.where(np.append(False, known[:-1]), Path.LINETO, Path.MOVETO)
        path = Path(places[known], codes[known])
        path.should_simplify = False
        filled = pen.shape == "area"
        patch = PathPatch(
            path,
            transform=self._figure.transFigure,
            facecolor=pen.colour if filled else "none",
            edgecolor="none" if filled else pen.colour,
            alpha=pen.opacity,
            linewidth=pen.width,
            linestyle=(0, (6, 3)) if pen.shape == "dashes" else "solid",
            capstyle="butt" if pen.shape == "dashes" else "round",
            joinstyle="round",
            path_effects=[],
        )
        patch.set_sketch_params(None)
        self._figure.add_artist(patch)
        if label:
            self.legend[label] = pen


def held(x: ArrayLike, *values: ArrayLike, until: float) -> list[Floats]:
    """The corners of a staircase on which each value lasts to the next `x`."""
    edges = np.append(np.asarray(x, dtype=float), until)
    return [np.repeat(edges, 2)[1:-1], *(np.repeat(np.asarray(each, dtype=float), 2) for each in values)]


def _floats(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    first, second = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    return np.atleast_1d(first), np.atleast_1d(second)


def _shortened(path: str) -> str:
    rounded = re.sub(r"-?\d+\.\d+", lambda number: f"{float(number[0]):.1f}".removesuffix(".0"), path)
    return re.sub(r"\s*([A-Za-z])\s*", r"\1", rounded).strip()
