"""Two runs on one page, with what differs in their problems and in their answers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import Response

from seqopt.runs.threads import in_own_thread
from seqopt.terminal.listing import kind_of, shared_length
from seqopt.terminal.statement import Part, Statement, by_element, sides, statement
from seqopt.web.pages import figures
from seqopt.web.pages.layout import fragment, page
from seqopt.web.pages.pacing import Paced
from seqopt.web.pages.two_answers import SIDES, are_apart, conclusion
from seqopt.web.sources.source import source_of
from seqopt_client.answers.estimates import has_interval
from seqopt_client.problem.names import flattened
from seqopt_client.results.result import Estimate
from seqopt_client.results.runs import Run
from seqopt_client.text import level
from seqopt_client.wording.account import Account, account, unconfirmed
from seqopt_client.wording.requirements import Requirement

_LONGEST_LIST = 400  # Characters. In a longer one, a marked element would be hard to find.
_WORDS = re.compile(r"([\s,\[\]()/\\_]+)")


@dataclass(frozen=True)
class Figure:
    """Of an objective, or of a `requirement` with its `bound`."""

    found: Estimate
    noisy: bool
    requirement: Requirement | None = None
    bound: str = ""


@dataclass(frozen=True)
class Row:
    """A cell is None if that run has no such entry."""

    part: str
    name: str
    cells: Sequence[str | Figure | None]

    @property
    def is_same(self) -> bool:
        one, other = self.cells
        if isinstance(one, Figure) and isinstance(other, Figure):  # An objective is never folded away.
            return one.requirement is not None and one == other
        return one == other

    @property
    def is_apart(self) -> bool:
        return bool(self._estimates) and are_apart(*self._estimates)

    @property
    def is_within_noise(self) -> bool:
        return any(map(has_interval, self._estimates)) and not self.is_apart

    @property
    def _estimates(self) -> list[Estimate]:
        """Both, if they are of one quantity. The tightest elements of a vector may be different ones."""
        found = [each.found for each in self.cells if isinstance(each, Figure)]
        return found if found[1:] and len({getattr(each, "expression", "") for each in found}) == 1 else []

    def pieces(self, at: int) -> list[tuple[str, bool]]:
        """The words of a cell of text, each with whether it differs from the other cell."""
        own, other = (_WORDS.split(str(each or "")) for each in (self.cells[at], self.cells[1 - at]))
        if len(own) == len(other):
            return [(word, word != beside) for word, beside in zip(own, other, strict=True)]
        start = shared_length(own, other)
        end = len(own) - shared_length(own[start:][::-1], other[start:][::-1])
        return [("".join(own[:start]), False), ("".join(own[start:end]), True), ("".join(own[end:]), False)]


async def show(request: Request) -> Response:
    source, ids = source_of(request), (request.path_params["run"], request.path_params["other"])
    paced: Paced = request.app.state.paced
    runs = [await source.run(each, brief=True) for each in ids]

    async def draw() -> Markup:
        # An evaluation has many rows and no one design, so then each answer stands by itself.
        has_rows = any(kind_of(run) == "evaluation" for run in runs)
        apart = [await figures.best_design(source, run) for run in runs if has_rows]
        return await in_own_thread(_draw, [await source.run(run.id) if kind_of(run) else run for run in runs], apart)

    phase = [(run.state, run.end_time) for run in runs]
    both = await paced.part(ids, draw, shows=[(run.best, run.simulator_version) for run in runs], phase=phase)
    return page(request, "side_by_side.html", live="/runs/{}/beside/{}".format(*ids), runs=runs, both=both)


def _draw(runs: Sequence[Run], apart: Sequence[Markup]) -> Markup:
    accounts = list(map(_account, runs))
    problems = _rows(by_element(list(map(_statement, runs)), _LONGEST_LIST))
    problems.sort(key=lambda row: list(Part).index(Part(row.part)))
    answers = _rows([_design(run) | dict(_figures(told)) for run, told in zip(runs, accounts, strict=True)])
    return fragment(
        "two_runs.html",
        columns=list(zip(SIDES, runs, accounts, strict=True)),
        kind_of=kind_of,
        conclusion=conclusion(runs, {row.part for row in problems if not row.is_same}),
        problems=problems,
        answers=answers,
        apart=apart,
    )


def _statement(run: Run) -> Statement:
    """The values that an evaluation tries stand in the row of their parameter."""
    entries = statement(run)
    for part, name in [key for key in entries if key[0] == Part.WHAT_IF]:
        entries[Part.PARAMETERS, name] = f"tried at {entries.pop((part, name))}"
    return entries


def _account(run: Run) -> Account | None:
    if run.result:
        return account(run.result, run.problem)
    return unconfirmed(run.best, run.problem) if run.best else None


def _rows(columns: Sequence[Mapping[Any, str | Figure]]) -> list[Row]:
    """A key begins with the row's part and name. The rows of a part come together."""
    keys = list(dict.fromkeys(key for each in columns for key in each))
    parts = list(dict.fromkeys(key[0] for key in keys))
    keys.sort(key=lambda key: parts.index(key[0]))
    return [Row(key[0], key[1], [each.get(key) for each in columns]) for key in keys]


def _design(run: Run) -> dict[Any, Any]:
    """With its verdict."""
    found = run.result or run.best
    if not found:
        return {}

    def text(name: str, value: object) -> str:
        values = ["not in use" if flat in found.unused else each for flat, each in flattened({name: value}).items()]
        return "not in use" if name in found.unused else level(values if isinstance(value, list) else values[0])

    verdict = run.result.verdict if run.result else "none yet" if not run.state.ended else "none"
    return {("Verdict", "verdict"): verdict} | {
        ("Design", name): text(name, each) for name, each in found.design.items()
    }


def _figures(told: Account | None) -> Iterator[tuple[tuple[str, ...], Figure]]:
    """A constraint is known by its left side and its direction, so that one with another bound shares its row."""
    for goal in told.goals if told else ():
        yield ("Objective", f"{goal.sense} {goal.text}"), Figure(goal.found, goal.noisy)
    keys = set()
    for each in told.requirements if told else ():
        left, bound = sides(each.text)
        key = ("Constraints", left, bound[0])
        yield (*key, bound) if key in keys else key, Figure(each.found, each.noisy, each, bound)
        keys.add(key)
