"""`--for-each`: a run for each row of a table, side by side, and one table of their answers."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli.interrupts import orderly_interrupts
from seqopt.cli.options import wants_details
from seqopt.cli.outcome import exit_code
from seqopt.cli.place import Place
from seqopt.service.json_data import run_data
from seqopt_client.answers.estimates import with_interval
from seqopt_client.cli import output
from seqopt_client.cli.exits import DONE, FAILED
from seqopt_client.errors import ServerError, StoreError
from seqopt_client.files import output_files
from seqopt_client.inputs.run_sets import problems_for
from seqopt_client.problem.problem import Problem
from seqopt_client.results.runs import Run, RunState
from seqopt_client.tables.exporting import export_answers
from seqopt_client.tables.run_sets import read_parameters
from seqopt_client.text import counted, one_line
from seqopt_client.wording import design_text
from seqopt_client.wording.columns import table_text
from seqopt_client.wording.display import result_text

if TYPE_CHECKING:
    from seqopt_client.api.client import Client

_POLL_SECONDS = 0.5
_SECONDS_BETWEEN_LINES = 30.0


def check_alone(**others: object) -> None:
    """`others` are the options that concern one run, by their flags' names."""
    for name in (name for name, value in others.items() if value):
        raise click.UsageError(f"--{name.replace('_', '-')} is for one run, and cannot stand beside --for-each.")


def rows_in(table: Path, problem: Problem, answers: Path | None) -> list[dict[str, Any]]:
    if answers:
        output_files.check_writable(answers, problem.path, table)
    rows, notes = read_parameters(table, problem)
    problems_for(problem, rows)  # So that a bad row is refused before anything starts.
    for note in (*notes, f"Read {counted(len(rows), 'row')} of parameters from {table}."):
        output.tell(one_line(note))
    return rows


def run_locally(problem: Problem, table: Path, database: str, workers: int, answers: Path | None, as_json: bool) -> int:
    """Returns the exit code."""
    from seqopt.local.cluster import local_cluster
    from seqopt.local.models import local_launch

    rows, launch = rows_in(table, problem, answers), local_launch(problem)
    with orderly_interrupts(), local_cluster(database, launch, problem.simulator, workers) as cluster:
        runs = cluster.create_each(problem, rows)
        try:
            runs = _followed(cluster.client, runs)
        except KeyboardInterrupt:
            runs = list(map(cluster.client.cancel, runs))
    return _present(runs, Place(None, database), answers, as_json)


def submit_to(
    place: Place, problem: Problem, table: Path, answers: Path | None, *, request_id: str, wait: bool, as_json: bool
) -> int:
    """Returns the exit code."""
    rows = rows_in(table, problem, answers)
    with place.client() as client:
        runs = client.submit_each(problem, rows, request_id=request_id)
        try:
            runs = _followed(client, runs) if wait else runs
        except KeyboardInterrupt:
            runs = list(map(client.get, runs))
    code = _present(runs, place, answers, as_json)
    return code if wait else DONE


def _followed(client: "Client", runs: Sequence[Run]) -> list[Run]:
    """Until all have ended, with a line whenever one does."""
    if done := sum(each.state == RunState.COMPLETED for each in runs):
        output.tell(
            f"{counted(done, 'row has its', 'rows have their')} answer from before. For new runs, give another --seed."
        )
    ended, told_at = -1, 0.0
    while True:
        runs = [each if each.state.ended else _now(client, each) for each in runs]
        before, ended = ended, sum(each.state.ended for each in runs)
        if ended != before or time.monotonic() - told_at > _SECONDS_BETWEEN_LINES:
            waiting = next((each.message for each in runs if each.state == RunState.WAITING), "")
            used, told_at = counted(sum(each.replications for each in runs), "replication"), time.monotonic()
            output.tell(one_line(f"{ended} of {counted(len(runs), 'run')} ended, {used}. {waiting}"))
        if ended == len(runs):
            return list(runs)
        time.sleep(_POLL_SECONDS)


def _now(client: "Client", run: Run) -> Run:
    """A server that is away will come back, and its runs with it."""
    try:
        return client.get(run)
    except (ServerError, StoreError) as error:
        return replace(run, state=RunState.WAITING, message=str(error))


def _present(runs: Sequence[Run], place: Place, answers: Path | None, as_json: bool) -> int:
    if as_json:
        output.say_json({"runs": list(map(run_data, runs))})
    else:
        output.say(table_text([("Name", "Run", "Verdict", "Objective", "Design"), *map(_row, runs)], output.width()))
        for run in runs if wants_details() else ():
            if run.result:
                whole = result_text(run.result, run.problem, output.width(), details=True)
                output.say(f"\n{one_line(run.problem.name)}\n\n{whole}")
    for run in runs:
        remarks = [f"Warning ({each.code}): {each.message}" for each in run.result.warnings] if run.result else []
        for remark in [f"Error: {run.message}"] if run.state == RunState.FAILED else remarks:
            output.tell(one_line(f"{run.problem.name}: {remark}"))
    if answers:
        export_answers(runs, answers)
        output.tell(f"Wrote the answers to {answers}.")
    if any(each.state != RunState.COMPLETED for each in runs):
        output.tell("Give the same command again to go on. No run is repeated.")
    output.tell(f"For the whole answer of one: {place.command('show', 'RUN')}")
    return DONE if all(exit_code(each) == DONE for each in runs) else FAILED


def _row(run: Run) -> tuple[str, ...]:
    if not (result := run.result):
        return run.problem.name, run.id, f"({run.state})", "", ""
    objective = with_interval(result.objective) if result.objective else ""
    return run.problem.name, run.id, result.verdict, objective, ", ".join(design_text.settings(result.design))
