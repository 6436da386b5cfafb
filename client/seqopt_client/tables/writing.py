"""Writes a run's replications, one to a row, in constant memory."""

import csv
import json
import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, TextIO

from seqopt_client.observations import Observation
from seqopt_client.problem.problem import Problem
from seqopt_client.summary import visible
from seqopt_client.tables.conventions import BOOKKEEPING, OWN_PREFIX, as_cell, needed_names, plain_text, prefixed

_ROWS_AT_ONCE = 2_000


def write_csv(stream: TextIO, problem: Problem, observations: Iterable[Observation]) -> None:
    write_cells(stream, replication_cells(problem, observations))


def replication_cells(problem: Problem, observations: Iterable[Observation]) -> Iterator[list[Any]]:
    """Under a row of headings: the variables, the problem's responses, the model's others, and our own columns."""
    others: dict[str, None] = {}
    rows = _rows(problem, observations, others)
    # The heading is known only after the last row, since any replication may bring a new name.
    with tempfile.TemporaryFile() as spool:
        chunks = 0
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            pickle.dump(chunk, spool)
            chunks += 1
        spool.seek(0)
        yield _headings(problem, others)
        for _ in range(chunks):
            yield from ([*needed, *map(rest.get, others), *own] for needed, rest, own in pickle.load(spool))


def write_cells(stream: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    """As CSV, in which no text can be taken for a formula."""
    on_terminal = stream.isatty()
    csv.writer(stream, lineterminator="\n").writerows(
        [_text_cell(each, on_terminal) if each and isinstance(each, str) else each for each in row] for row in rows
    )


def write_json_lines(stream: TextIO, problem: Problem, observations: Iterable[Observation]) -> None:
    """A response that is missing or not finite is null."""
    for observation, responses, own in _replications(observations):
        ordered = dict.fromkeys(problem.responses, math.nan) | dict(responses)
        record = {
            "design": dict(observation.design),
            "responses": {name: value if math.isfinite(value) else None for name, value in ordered.items()},
            "labels": dict(observation.labels),
            **dict(zip(BOOKKEEPING, own, strict=True)),
        }
        stream.write(json.dumps(record) + "\n")


def _replications(
    observations: Iterable[Observation],
) -> Iterator[tuple[Observation, Mapping[str, float], tuple[Any, ...]]]:
    """Each with its responses and its values for BOOKKEEPING. Each batch of a long run counts as one."""
    for each in observations:
        seconds = round(each.seconds / (len(each.batches) or 1), 6)
        for batch, responses in enumerate(each.batches, 1) if each.batches else [(None, each.responses)]:
            yield each, responses, (each.seed or None, each.purpose.value, each.number, batch, seconds, each.error)


def _rows(problem: Problem, observations: Iterable[Observation], others: dict[str, None]) -> Iterator[tuple[Any, ...]]:
    """Adds to `others` each name that the problem does not mention."""
    variables = [variable.name for variable in problem.variables]
    for observation, responses, own in _replications(observations):
        rest: dict[str, Any] = {**responses, **observation.labels}
        needed = [observation.design[name] for name in variables] + [rest.pop(name, None) for name in problem.responses]
        others.update(dict.fromkeys(rest))
        yield needed, rest, own


def _headings(problem: Problem, others: Iterable[str]) -> list[str]:
    headings = needed_names(problem)
    own = [prefixed(name, OWN_PREFIX, headings) for name in BOOKKEEPING]
    taken = {*headings, *own}
    for name in others:
        headings.append(prefixed(name, "response_", taken))
        taken.add(headings[-1])
    return headings + own


def _text_cell(text: str, on_terminal: bool) -> str:
    # The csv module leaves a lone carriage return unquoted, and it would end the row.
    text = as_cell(plain_text(text))
    return visible(text) if on_terminal else text
