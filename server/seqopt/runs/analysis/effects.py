"""What a step in each variable would change, around the chosen design: the report's table, and a result's `effects`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from seqopt.methods.candidates import overall_verdict, verdict_on
from seqopt.numerics.arrays import Floats
from seqopt.numerics.neighbours import Neighbour, neighbours
from seqopt.runs.analysis.quantity import Quantity
from seqopt.runs.analysis.study import Study
from seqopt.runs.analysis.surface import Surface, rests_on_one_path
from seqopt.runs.single_thread import single_threaded_algebra
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.names import flattened, vector_of
from seqopt_client.problem.variable import Level
from seqopt_client.results.result import Effect, Estimate, Verdict
from seqopt_client.results.runs import Run

_MOST_LISTED = 50
_MOST_LISTED_ELEMENTS = 6  # Of one vector.


@dataclass(frozen=True)
class Change:
    """Of one quantity. `verdict` is on its constraints at the neighbour, if it has any."""

    difference: Estimate
    verdict: Verdict | None

    @property
    def clear(self) -> bool:
        return self.difference.low > 0 or self.difference.high < 0


@dataclass(frozen=True)
class Step:
    """`moves` has each variable's name, old value and new value. `values` has the new values by flat name.

    A change is None where the data cannot tell.
    """

    variable: int
    moves: list[tuple[str, Level, Level]]
    values: dict[str, Level]
    obstacle: Literal["", "forbidden", "failed", "unexplored"]
    changes: list[Change | None]


@dataclass(frozen=True)
class Table:
    """`ranked` has the free variables, with those that surely change the most first. `sizes` is as from `_sizes`."""

    ranked: list[int]
    steps: list[Step]
    sizes: Floats
    left_out: int = 0


def effects_of(run: Run, observations: Iterable[Observation]) -> tuple[Effect, ...]:
    """The cells of the table, row by row, for a run that has its result."""
    assert run.result
    study = Study(run, (), observations)
    if rests_on_one_path(study):
        return ()
    with single_threaded_algebra(), np.errstate(all="ignore"):
        steps = table(study, Surface(study, flattened(run.result.design))).steps
    return tuple(cell for step in steps for cell in _cells(study, step))


def table(study: Study, surface: Surface | None) -> Table:
    space = study.formulation.space
    free = np.flatnonzero(space.free & (space.in_use(surface.centre) if surface else True)).tolist()
    if surface is None or not free:
        return Table(free, [], np.empty(0))
    steps = _steps(
        study, surface, [each for at in free for each in neighbours(space, surface.centre, at, surface.simulated)]
    )
    sizes = _sizes(study, steps)
    ranked = sorted(free, key=lambda at: -sizes[at].sum())
    listed = few_elements(study, ranked, _MOST_LISTED_ELEMENTS)[:_MOST_LISTED]
    return Table(ranked, [each for each in steps if each.variable in listed], sizes, len(ranked) - len(listed))


def _cells(study: Study, step: Step) -> Iterator[Effect]:
    for quantity, change in zip(study.modelled, step.changes, strict=True):
        known = None if step.obstacle == "forbidden" else change
        yield Effect(
            variable=step.moves[0][0],
            values=step.values,
            expression=quantity.name,
            difference=known.difference if known else None,
            verdict=known.verdict if known else None,
            obstacle="" if known else step.obstacle or "unexplored",
        )


def few_elements(study: Study, variables: list[int], most: int) -> list[int]:
    """With only the first so many of each vector."""
    taken: Counter[str] = Counter()
    kept = []
    for at in variables:
        name = study.compiled.whole_name(study.problem.variables[at].name)
        taken[name] += 1
        if taken[name] <= most:
            kept.append(at)
    return kept


def _steps(study: Study, surface: Surface, around: list[Neighbour]) -> list[Step]:
    space, points = surface.space, np.array([surface.centre, *(each.point for each in around)])
    draws = [surface.draws(each, points) if surface.knows(each) else None for each in study.modelled]
    here, covered, steps = space.design(surface.centre), surface.covers(points), []
    for column, neighbour in enumerate(around, 1):
        obstacle: Literal["", "forbidden", "failed", "unexplored"] = ""
        if not neighbour.allowed:
            obstacle = "forbidden"
        elif surface.fails_at(neighbour.point)[0]:
            obstacle = "failed"
        elif not covered[column]:
            obstacle = "unexplored"
        changes = [
            None if drawn is None or (obstacle and quantity.noisy) else _change(study, quantity, drawn[:, [0, column]])
            for quantity, drawn in zip(study.modelled, draws, strict=True)
        ]
        there = space.design(neighbour.point)
        changed = np.flatnonzero((neighbour.point != surface.centre) & space.in_use(neighbour.point)).tolist()
        names = [space.names[at] for at in dict.fromkeys([neighbour.variable, *changed])]
        moves = [(name, here[name], there[name]) for name in names]
        if space.variables[neighbour.variable].is_sequence:
            old, new = (f"{design[names[0]]}, {design[names[1]]}" for design in (here, there))
            moves = [(vector_of(names[0]), old, new)]
        steps.append(Step(neighbour.variable, moves, {name: there[name] for name in sorted(names)}, obstacle, changes))
    return steps


def _change(study: Study, quantity: Quantity, draws: Floats) -> Change | None:
    if not np.isfinite(draws).all():
        return None
    here, there = draws.T
    low, middle, high = quantiles(study, np.column_stack([there - here, there]))
    difference, value = (Estimate(float(middle[at]), float(low[at]), float(high[at])) for at in (0, 1))
    verdicts = [verdict_on(each, value, study.tolerance) for each in quantity.constraints.values()]
    return Change(difference, overall_verdict(verdicts) if verdicts else None)


def quantiles(study: Study, draws: Floats) -> Floats:
    tail = (1 - study.confidence) / 2
    return np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)


def _sizes(study: Study, steps: list[Step]) -> Floats:
    """For each variable, a row with its largest change in each quantity, as a share of the largest of all."""
    sizes = np.zeros((len(study.problem.variables), len(study.modelled)))
    for step in (each for each in steps if not each.obstacle):
        known = [abs(each.difference.mean) * (1 if each.clear else 0.1) if each else 0.0 for each in step.changes]
        sizes[step.variable] = np.maximum(sizes[step.variable], known)
    return np.asarray(sizes / np.maximum(sizes.max(axis=0), np.finfo(float).tiny))
