"""One run for each row of parameters, such as the sites of a company."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from hashlib import sha256
from typing import Any, TypeAlias

from seqopt_client import limits
from seqopt_client.errors import ProblemError, RunStateError
from seqopt_client.inputs.designs import NAME
from seqopt_client.problem.fields import Fields, as_name, as_plain, shown
from seqopt_client.problem.problem import Problem
from seqopt_client.results.runs import Run, RunState
from seqopt_client.wording.evaluation import setting

ParameterRows: TypeAlias = Iterable[Mapping[str, Any]] | Mapping[str, Mapping[str, Any]]
"""Dictionaries of parameters, each with an optional `name`, or one dictionary of them by name."""


def problems_for(problem: Problem, rows: ParameterRows) -> list[Problem]:
    """Each has its row's parameters, and is named after the row."""
    if hasattr(rows, "columns") and hasattr(rows, "to_dict"):  # A data frame would give only its headings.
        rows = rows.to_dict("records")
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise ProblemError("rows", f"must be a list of dictionaries, not {shown(rows)}. load_parameters reads a file.")
    problems: dict[str, Problem] = {}
    for at, given in enumerate(rows):
        if at == limits.RUNS_IN_A_SET:
            raise ProblemError("rows", f"has more than the limit of {limits.RUNS_IN_A_SET} rows.")
        where = f"rows[{at}]"
        values = as_plain(Fields(rows[given] if isinstance(rows, Mapping) else given, where).entries, where)  # type: ignore[index]
        name = given if isinstance(rows, Mapping) else values.pop(NAME, None)
        name = as_name(str(name), f"{where}.{NAME}") if name is not None else _spelt(values) or f"row {at + 1}"
        if name in problems:
            raise ProblemError(where, f"has the same name as an earlier row, {shown(name)}.")
        problems[name] = replace(problem.override(parameters=values), name=name)
    if not problems:
        raise ProblemError("rows", "is empty. Give at least one row of parameters.")
    return list(problems.values())


def request_id_of(problem: Problem, model_version: str, prefix: str = "") -> str:
    """The same row on the same model gives the same run, so a set that was interrupted goes on where it was."""
    return sha256(json.dumps([prefix, model_version, problem.to_dict()]).encode()).hexdigest()


def begin_each(
    problems: Iterable[Problem], create: Callable[[Problem], Run], resume: Callable[[Run], Run]
) -> list[Run]:
    runs = []
    for run in map(create, problems):
        with going_on(run) as needs_resume:
            run = resume(run) if needs_resume else run
        runs.append(run)
    return runs


@contextmanager
def going_on(run: Run) -> Iterator[bool]:
    """Whether to resume a run of a set, which the caller does within this block, by a plain call or an awaited one.

    A run that existed already goes on, unless it is completed. To one that is under way, a resume does nothing.
    """
    with suppress(RunStateError):  # It may have completed in the meantime.
        yield run.state != RunState.COMPLETED


def _spelt(parameters: Mapping[str, Any]) -> str:
    return text if len(text := setting(parameters)) <= limits.NAME_LENGTH else ""
