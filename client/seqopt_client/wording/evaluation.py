"""An evaluation's table and what it comes to, in plain words."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from seqopt_client.answers.answer import Answer, EvaluatedDesign
from seqopt_client.answers.estimates import ConstraintEstimate, Estimate, Verdict
from seqopt_client.problem.problem import Problem
from seqopt_client.text import counted, level, listing
from seqopt_client.wording import decision, design_text, summary

NOT_SIMULATED = "not simulated, since its values break a constraint"

_LONGEST_DESIGN = 40  # Characters, beyond which a design without a name goes by its number.
_ORDER = (Verdict.INFEASIBLE, Verdict.UNDECIDED, Verdict.FEASIBLE)


@dataclass(frozen=True)
class Cell:
    """One quantity in one row, which counts from 0. `difference` is from the first row."""

    row: int
    found: Estimate | None
    difference: Estimate | None

    @property
    def verdict(self) -> str:
        return self.found.verdict if isinstance(self.found, ConstraintEstimate) else ""


@dataclass(frozen=True)
class Quantity:
    """An objective, a constraint or another response, with a cell for each row."""

    label: str
    cells: list[Cell]

    @property
    def needs_rows(self) -> bool:
        """Otherwise its first cell says it all: there is one row, or the same exact value stands in each."""
        first = self.cells[0].found
        return any(each.found != first or (first and first.replications) for each in self.cells[1:])


def headline(result: Answer) -> str:
    rows, confidence = result.evaluated, summary.at_confidence(result)
    if not result.constraints or not rows:
        return f"The evaluation has {counted(len(rows), 'row')}." if rows else "This is an evaluation."
    whole, part = ("the constraint", "it") if len(result.constraints) == 1 else ("every constraint", "one")
    counts = Counter(each.verdict for each in rows)
    met, broken, undecided = (counts[each] for each in (Verdict.FEASIBLE, Verdict.INFEASIBLE, Verdict.UNDECIDED))
    subject = "Each row" if rows[1:] else "This design"
    if met == len(rows):
        claim = f"{subject} meets {whole}"
    elif broken == len(rows):
        claim = f"{subject} breaks {'a constraint' if part == 'one' else whole}"
    elif undecided == len(rows):
        claim = f"The replications do not show whether {subject.lower()} meets {whole}"
    else:
        claims = [f"{met} {'meet' if met > 1 else 'meets'} {whole}" if met else f"none is shown to meet {whole}"]
        claims += [f"{broken} {'break' if broken > 1 else 'breaks'} {part}"] if broken else []
        claims += [f"{undecided} {'are' if undecided > 1 else 'is'} undecided"] if undecided else []
        claim = f"Of the {len(rows)} rows, {listing(claims)}"
    return f"{claim}, {confidence}." if confidence else f"{claim}."


def basis(result: Answer) -> str:
    """How the table is to be read."""
    rows = result.evaluated
    size = result.replications // max(sum(row.note != NOT_SIMULATED for row in rows), 1)
    if not (size and rows[1:]):
        return ""
    return (
        f"Each row has {counted(size, 'replication')}, on the same seeds. A difference is from the first row, and is"
        " taken seed by seed."
    )


def remarks(result: Answer) -> dict[str, str]:
    """On single rows, each under a topic of its own."""
    rows = result.evaluated
    noted = enumerate(zip(labels(rows), rows, strict=True)) if rows else ()
    return {f"row_{at}": f"{label}: {row.note}." for at, (label, row) in noted if row.note}


def labels(rows: Sequence[EvaluatedDesign]) -> list[str]:
    """For each row, what tells it from the others."""
    names, designs = zip(*distinct_designs(rows), strict=True)
    return [
        ", ".join(
            filter(None, (names[designs.index(design_text.used(row))] if names[1:] else "", setting(row.parameters)))
        )
        or names[0]
        for row in rows
    ]


def distinct_designs(rows: Sequence[EvaluatedDesign]) -> list[tuple[str, dict[str, Any]]]:
    """Each once, under its name. One that has none goes by the values in which the designs differ, or by number."""
    firsts = [each for at, each in enumerate(rows) if not at or each.design != rows[at - 1].design]
    designs = [dict(design_text.used(each)) for each in firsts]
    varied = [
        {name: value for name, value in one.items() if any(each.get(name) != value for each in designs)}
        for one in designs
    ]
    spelt = [", ".join(design_text.settings(each, whole=True)) for each in varied]
    if not 0 < max(map(len, spelt)) <= _LONGEST_DESIGN:
        spelt = [f"design {at}" for at in range(1, len(firsts) + 1)]
    return [(each.name or instead, design) for each, instead, design in zip(firsts, spelt, designs, strict=True)]


def legend(rows: Sequence[EvaluatedDesign]) -> list[tuple[str, str]]:
    """Each design's name with its values. It is empty if the names are just those values."""
    designs = distinct_designs(rows)
    values = [
        design_text.settings(each, designs[0][1] if at else None, whole=True) for at, (_, each) in enumerate(designs)
    ]
    pairs = [(name, ", ".join(each)) for (name, _), each in zip(designs, values, strict=True)]
    return pairs if any(name != spelt for name, spelt in pairs) else []


def setting(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {parameter_text(value)}" for name, value in parameters.items())


def parameter_text(value: Any) -> str:
    """With all its digits, since two values must not read alike."""
    return level(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def quantities(result: Answer, problem: Problem | None) -> list[Quantity]:
    """The objectives, then the constraints with those in doubt first, then other responses, those in them first."""
    rows = result.evaluated
    constraints = sorted(
        _constraints(rows, problem), key=lambda each: min(_ORDER.index(Verdict(c.verdict)) for c in each.cells)
    )
    objectives = list(_objectives(rows, problem))
    covered = {each.expression for each in result.constraints} | {each.label for each in objectives}
    mentioned = set(re.findall(r"\w+", " ".join(covered)))
    names = sorted({name for row in rows for name in row.responses} - covered, key=_by_element)
    others = [
        Quantity(name, [Cell(at, row.responses.get(name), row.differences.get(name)) for at, row in enumerate(rows)])
        for name in sorted(names, key=lambda name: name not in mentioned)
    ]
    return [*objectives, *constraints, *others]


def _objectives(rows: Sequence[EvaluatedDesign], problem: Problem | None) -> Iterator[Quantity]:
    names = decision.objective_names(problem, len(decision.objectives(rows[0])), decision.LONGEST_LABEL)
    for at, name in enumerate(names):
        differences = [row.differences.get(name) if at else row.difference for row in rows]
        yield Quantity(name, list(map(Cell, count(), (decision.objectives(row)[at] for row in rows), differences)))


def _constraints(rows: Sequence[EvaluatedDesign], problem: Problem | None) -> Iterator[Quantity]:
    """Without those on the variables alone that every row meets."""
    for found in zip(*(row.constraints for row in rows), strict=True):
        if any(each.replications or each.verdict != Verdict.FEASIBLE for each in found):
            differences = (row.differences.get(found[0].expression) for row in rows)
            yield Quantity(summary.figure_label(found[0], problem), list(map(Cell, count(), found, differences)))


def _by_element(name: str) -> tuple[str, int, str]:
    """So that load[2] comes before load[10]."""
    return name.partition("[")[0], len(name), name
