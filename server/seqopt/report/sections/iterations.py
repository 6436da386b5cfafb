"""The search, step by step."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from seqopt.methods.thinning import thinned
from seqopt.runs.analysis.study import Study
from seqopt_client.problem.variable import Design
from seqopt_client.results.runs import Event, EventKind
from seqopt_client.text import number
from seqopt_client.wording.design_text import settings, used

_MOST_SHOWN = 25
_MOST_FOLDED = 200
_MOST_SETTINGS = 6
_FIGURES = {
    "cuts": "Cuts in use: {}.",
    "gap": "Another design could still be better by up to {}.",
    "shortfall": "",  # An older name for the violation, which events still carry.
    "temperature": "The temperature is {}.",
    "violation": "The relative violation of the targets is {}.",
}


@dataclass(frozen=True)
class Row:
    """`before` is the best design up to this step."""

    event: Event
    before: Design | None
    resumes: bool

    @property
    def confirms(self) -> bool:
        return self.event.kind == EventKind.CONFIRMATION

    @cached_property
    def settings(self) -> list[str]:
        candidate = self.event.tried or self.event.best
        return settings(used(candidate), self.before, whole=True) if candidate else []

    @property
    def remarks(self) -> list[str]:
        """The method's own figures, in words."""
        event = self.event
        found = [
            _FIGURES[name].format(number(value, 3)) if name in _FIGURES else f"{name}: {number(value, 3)}."
            for name, value in event.figures.items()
        ]
        if event.objective_bound is not None:
            found.append(f"The cuts allow no objective better than {number(event.objective_bound)}.")
        return [each for each in found if each]

    @property
    def moved(self) -> bool:
        return self.event.best is not None and used(self.event.best) != self.before


@dataclass(frozen=True)
class Iterations:
    """A long search shows its turning points, and has more of its steps `folded` away."""

    total: int
    shown: list[Row]
    folded: list[Row]

    def telling(self, row: Row) -> tuple[list[str], list[str]]:
        """The few settings that this row shares with the fewest others, and the rest."""
        if len(row.settings) <= _MOST_SETTINGS + 1:
            return row.settings, []
        rarest = set(sorted(row.settings, key=self._uses.__getitem__)[:_MOST_SETTINGS])
        return [each for each in row.settings if each in rarest], [each for each in row.settings if each not in rarest]

    @cached_property
    def _uses(self) -> Counter[str]:
        rows = {id(row): row for row in (*self.shown, *self.folded)}
        return Counter(each for row in rows.values() for each in row.settings)


def iterations(study: Study) -> Iterations:
    rows, before = [], None
    for at, event in enumerate(study.events):
        rows.append(Row(event, before, at in study.resumptions))
        before = used(event.best) if event.best else before
    if len(rows) <= _MOST_SHOWN:
        return Iterations(len(rows), rows, [])
    turning = thinned([at for at, row in enumerate(rows) if row.moved or row.confirms or row.resumes], _MOST_SHOWN - 2)
    shown = sorted({*turning, *thinned(range(len(rows)), _MOST_SHOWN - len(turning))})
    return Iterations(len(rows), [rows[at] for at in shown], thinned(rows, _MOST_FOLDED))
