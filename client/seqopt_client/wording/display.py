"""The account of an answer, laid out as text for a terminal and as HTML for a notebook."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any

from seqopt_client.answers.answer import EVALUATED, Answer, Candidate, Effect
from seqopt_client.answers.estimates import (
    ConstraintEstimate,
    Estimate,
    Verdict,
    figures,
    interval_words,
    signed,
    with_interval,
)
from seqopt_client.problem.names import element, flattened
from seqopt_client.problem.problem import Problem
from seqopt_client.text import counted, level, listing, one_line, percent, visible
from seqopt_client.wording import comparison, decision, design_text, evaluation, summary
from seqopt_client.wording.account import Account, account
from seqopt_client.wording.columns import Table, table_text, wrapped
from seqopt_client.wording.requirements import STATUS, Goal, Requirement

# What the plain answer has room for, and what the details have.
_MOST_COMPARED, _MOST_COMPARED_IN_DETAIL = 8, 30
_MOST_ROWS, _MOST_ROWS_IN_DETAIL = 30, 400  # Of an evaluation's table.
_LEAST_QUANTITIES = 3  # Of an evaluation, however many rows it has.
_MOST_OPEN_ELEMENTS = 3
_GAP = 3
_WIDEST_DESIGN = 110
_SLICE_LABEL = len("  [100:110]")
_SLICE_LENGTHS = (24, 20, 12, 10, 8, 7, 6, 5, 4, 3, 2)
_UNUSED = "(unused)"
_OUTLOOK = {Verdict.FEASIBLE: "should hold", Verdict.UNDECIDED: "may break", Verdict.INFEASIBLE: "likely breaks"}


@dataclass(frozen=True)
class Bullets:
    title: str
    items: Sequence[str]


Block = str | Table | Bullets


def result_text(result: Answer, problem: Problem | None = None, width: int = 100, *, details: bool = False) -> str:
    def text(block: Block) -> str:
        if isinstance(block, Bullets):
            return "\n".join([wrapped(block.title, width), *(wrapped(each, width, "- ") for each in block.items)])
        return wrapped(one_line(block), width) if isinstance(block, str) else table_text(block, width, indent="  ")

    told = account(result, problem)
    blocks = [*_plain(result, problem, told, width, details), *(_details(result, told) if details else ()), told.effort]
    return "\n\n".join(map(text, filter(None, blocks)))


def result_html(result: Answer, problem: Problem | None = None) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(one_line(cell))}</{tag}>' for cell in cells)

    def markup(block: Block) -> str:
        if isinstance(block, str):
            return f"<p>{escape(one_line(block))}</p>"
        if isinstance(block, Bullets):
            items = "".join(f'<li style="white-space:pre-wrap">{escape(visible(each))}</li>' for each in block.items)
            return f"{markup(block.title)}<ul>{items}</ul>"
        rows = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in block[1:])
        return f"<table><thead><tr>{row(block[0], 'th')}</tr></thead><tbody>{rows}</tbody></table>"

    told = account(result, problem)
    plain, details = (
        "".join(map(markup, filter(None, blocks)))
        for blocks in ([*_plain(result, problem, told, sys.maxsize, False), told.effort], _details(result, told))
    )
    folded = f"<details><summary>Details</summary>{details}</details>" if details else ""
    # The classes keep a notebook from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{plain}{folded}</div>'


def left_to_details(result: Answer) -> str:
    """What the plain answer leaves out, as in "runners-up and 2 notes". Or nothing."""
    parts = {
        counted(len(result.notes), "note"): result.notes,
        "runners-up": result.runners_up and not (result.front or result.compared),
        "more of the list": result.compared[_MOST_COMPARED:],
        "the whole table": result.evaluated
        and evaluation.quantities(result, None)[_quantities_shown(result, _MOST_ROWS) :],
        "prices": result.prices,
        "effects": result.effects,
    }
    return listing((name for name, has_some in parts.items() if has_some), len(parts))


def _plain(result: Answer, problem: Problem | None, told: Account, width: int, details: bool) -> Iterator[Block]:
    """With `details`, its tables are longer."""
    is_evaluation = result.stop_reason == EVALUATED
    yield told.headline if is_evaluation else f"Verdict: {result.verdict}. {told.headline} {told.advice}"
    yield from (f"Warning ({each.code}): {each.message}" for each in told.warnings)
    if is_evaluation:
        yield from _evaluation(result, problem, _MOST_ROWS_IN_DETAIL if details else _MOST_ROWS)
    else:
        yield from (_design(result, width), design_text.not_in_use(result), _estimates(result, problem, told, details))
    yield from (text for topic, text in told.statements.items() if topic != "rare_events")
    yield _front(result, problem)
    yield from _compared(result, _MOST_COMPARED_IN_DETAIL if details else _MOST_COMPARED)
    yield told.statements.get("rare_events", "")


def _details(result: Answer, told: Account) -> Iterator[Block]:
    yield told.basis
    # The table of a front or of a comparison has the alternatives already.
    for listed in filter(None, (told.prices, None if result.front or result.compared else told.alternatives)):
        yield Bullets(f"{listed.title}. {listed.basis}".rstrip(), listed.items)
    if result.effects:
        yield "What a step from the answer would change. These are estimates from the search, and not confirmed."
        yield [("Step", "Quantity", "Change", "Constraint"), *_effects(result.effects)]
    if told.notes:
        yield Bullets("Notes.", told.notes)


def _evaluation(result: Answer, problem: Problem | None, most: int) -> Iterator[Block]:
    if not (rows := result.evaluated):
        return
    labels, legend = evaluation.labels(rows), evaluation.legend(rows)
    yield [("Design", "Values"), *legend] if legend else ""
    heading = f"Estimate ({percent(result.confidence)} interval)" if summary.has_confidence(result) else "Value"
    table, quantities = (
        [("Quantity", heading, "", "Difference" if rows[1:] else "")],
        evaluation.quantities(result, problem),
    )
    shown = _quantities_shown(result, most)
    for quantity in quantities[:shown]:
        table += [(quantity.label, "", "", "")] if quantity.needs_rows else []
        for cell in quantity.cells if quantity.needs_rows else quantity.cells[:1]:
            label = f"- {labels[cell.row]}" if quantity.needs_rows else quantity.label
            status = STATUS[Verdict(cell.verdict)] if cell.verdict else ""
            table.append((label, _cell(cell.found), status, _change(cell.difference)))
    yield table
    if more := quantities[shown:]:
        yield f"This table leaves out {listing(each.label for each in more)}."


def _quantities_shown(result: Answer, most_rows: int) -> int:
    return max(most_rows // (len(result.evaluated) + 1), _LEAST_QUANTITIES)


def _design(result: Answer, width: int) -> Table:
    """A variable that neither the answer nor the baseline uses is left out."""
    designs = [_marked(each) for each in (result, result.baseline) if each]
    names = [name for name in result.design if any(each[name] is not _UNUSED for each in designs)]
    columns = (min(width, _WIDEST_DESIGN) - max(map(len, result.design)) - _SLICE_LABEL) // len(designs) - _GAP
    rows = [row for name in names for row in _variable_rows(name, [each[name] for each in designs], columns)]
    return [("Variable", "Value", "Baseline") if result.baseline else ("Variable", "Value"), *rows]


def _marked(found: Answer | Candidate) -> dict[str, Any]:
    """Its design, with a word in place of each value that is not in use."""
    elements = flattened(found.design) | dict.fromkeys(found.unused, _UNUSED)
    return {
        name: elements[name] if name in elements else [elements[element(name, at)] for at in range(len(value))]
        for name, value in found.design.items()
    }


def _variable_rows(name: str, values: Sequence[Any], columns: int) -> list[Sequence[str]]:
    """A vector that is too long for one row goes in slices, so that a reader need not count far to find an element."""
    whole = (name, *map(level, values))
    size = max(len(each) if isinstance(each, list) else 0 for each in values)
    if not size or max(map(len, whole[1:])) <= columns:
        return [whole]

    def sliced(length: int) -> list[Sequence[str]]:
        spans = [(start, min(start + length, size)) for start in range(0, size, length)]
        return [
            (f"{name}[{start}:{end}]", *(each if each is _UNUSED else level(each[start:end]) for each in values))
            for start, end in spans
        ]

    fitting = [each for each in _SLICE_LENGTHS if all(len(cell) <= columns for row in sliced(each) for cell in row[1:])]
    even = [each for each in fitting[:3] if size % each == 0]
    return sliced(next(iter(even + fitting), 1))


def _estimates(result: Answer, problem: Problem | None, told: Account, details: bool) -> Table:
    interval = f"{percent(result.confidence)} interval"
    head = ("Estimate", interval) if summary.has_confidence(result) else ("Value", "")
    table: list[Sequence[str]] = [("Quantity", *head, "", "Baseline")]
    for at, goal in enumerate(told.goals):
        name = decision.objective_names(None, len(told.goals))[at]
        table.append(_goal_row(goal, name))
    table += [row for each in told.requirements for row in _requirement_rows(each, problem, details)]
    return table if result.baseline else [row[:-1] for row in table]


def _goal_row(goal: Goal, name: str) -> Sequence[str]:
    label = f"{goal.sense} {goal.text if 0 < len(goal.text) <= decision.LONGEST_LABEL else name}"
    return label, figures(goal.found)[0], interval_words(goal.found, goal.noisy), "", _cell(goal.baseline)


def _requirement_rows(stated: Requirement, problem: Problem | None, details: bool) -> Iterator[Sequence[str]]:
    """One on a vector has a row for the whole. Under it stand its elements that do not hold, or else its tightest."""
    today = stated.baseline
    statuses = "", "", stated.status, today.status if today else ""

    def row(found: ConstraintEstimate, prefix: str = "") -> Sequence[str]:
        before = today.elements[stated.elements.index(found)] if today else None
        cells = figures(found)[0], interval_words(found, stated.noisy), STATUS[found.verdict], _cell(before)
        return f"{prefix}{summary.figure_label(found, problem)}", *cells

    if not stated.is_vector:
        is_only_a_rule = stated.whole and not (stated.noisy or details)  # Such as `a < b`, whose figure says little.
        yield (stated.whole, *statuses) if is_only_a_rule else row(stated.found)
        return
    yield f"{stated.whole} ({len(stated.elements)} elements)", *statuses
    doubtful = [each for each in stated.tightest if each.verdict != Verdict.FEASIBLE]
    if details or doubtful:
        yield from (row(each, "- ") for each in (stated.elements if details else doubtful[:_MOST_OPEN_ELEMENTS]))
    elif stated.noisy:
        yield row(stated.found, "- tightest: ")


def _front(result: Answer, problem: Problem | None) -> Table:
    if not result.front[1:]:
        return []
    rows = [
        (
            *map(with_interval, each.objectives),
            ", ".join(filter(None, (each.note, "" if each.verdict == Verdict.FEASIBLE else each.verdict))),
            label,
        )
        for each, label in zip(result.front, _labels(result.front, result), strict=True)
    ]
    return [(*decision.objective_names(problem, 2), "", "Design on the front"), *rows]


def _compared(result: Answer, most: int) -> Iterator[Block]:
    if not (ranked := comparison.ranked(result.compared)):
        return
    shown, rest = ranked[:most], ranked[most:]
    rows = [
        (
            each.name or label,
            _cell(each.objective),
            "" if each.note == comparison.CHOSEN else _change(each.difference),
            comparison.standing(each),
        )
        for each, label in zip(shown, _labels(shown, result), strict=True)
    ]
    yield [("Design", "Objective", "Difference", ""), *rows]
    yield f"{counted(len(rest), 'more design')}: {comparison.tally(rest)}." if rest else ""


def _labels(designs: Sequence[Candidate], result: Answer) -> list[str]:
    labels = design_text.labels([design_text.used(each) for each in designs], design_text.used(result))
    return [", ".join(each) or "(the answer)" for each in labels]


def _effects(effects: Sequence[Effect]) -> Iterator[Sequence[str]]:
    for values, group in groupby(effects, lambda each: each.values):
        step, cells = ", ".join(design_text.settings(values, whole=True)), list(group)
        if cells[0].obstacle == "forbidden":
            yield step, "", "not allowed by a constraint", ""
            continue
        for at, each in enumerate(cells):
            unknown = "the model failed there" if each.obstacle == "failed" else "not known"
            name = each.expression if len(each.expression) <= decision.LONGEST_NAME or each.verdict else "the objective"
            yield (
                "" if at else step,
                name,
                _change(each.difference) or unknown,
                _OUTLOOK[each.verdict] if each.verdict else "",
            )


def _cell(found: Estimate | None) -> str:
    return with_interval(found) if found else ""


def _change(difference: Estimate | None) -> str:
    if difference is None:
        return ""
    mean, interval = signed(difference)
    return f"{mean} ({interval})" if interval else mean
