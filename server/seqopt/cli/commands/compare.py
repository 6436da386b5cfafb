"""`seqopt compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt.cli.place import Place


@click.command(short_help="Choose the best of a list of designs.")
@click.argument("source", metavar="FILE|RUN")
@click.argument("table", metavar="[DESIGNS]", type=options.FILE, required=False)
@click.option("--tolerance", type=options.TOLERANCE, help="A difference in the objective that is too small to matter.")
@options.local_workers
@options.parameters
@options.seed
@options.budget
@options.time_limit
@options.warm_start
@options.wait
@options.request_id
@options.printing
@options.report
@options.place
@options.logging("error")
def compare(
    source: str,
    table: Path | None,
    tolerance: float | None,
    seed: int | None,
    budget: int | None,
    time_limit: float | None,
    parameters: dict[str, Any],
    warm_start: Path | None,
    place: "Place",
    **shared: Any,
) -> None:
    """Choose the best of a list of designs, on this machine or at a server.

    DESIGNS is a table in CSV, JSON Lines or .xlsx, with a row for each design, a column for each variable, and
    perhaps one headed `name`. The comparison ends when no feasible design can be better than its choice by more than
    the tolerance. If the budget ends first, the answer says what was shown.

    With a RUN alone, its answer is compared with its neighbours, its runners-up and its promising design.

    \b
    Examples:
      seqopt compare 3f9c2a71be --budget 500
      seqopt compare problem.toml layouts.csv --tolerance 0.1
      seqopt compare problem.toml layouts.csv --server host:50051 --wait
    """
    from seqopt.cli.inputs import earlier_results, listed_designs, overridden
    from seqopt.cli.listed_run import Subject
    from seqopt_client.inputs.designs import as_comparison

    overrides = {"seed": seed, "budget": budget, "time_limit": time_limit, "parameters": parameters}
    subject = Subject.find(source, place)
    problem = as_comparison(overridden(subject.problem, overrides), tolerance)
    if not (table or subject.run):
        raise click.UsageError("Give a table of DESIGNS after the problem file, or a RUN in its place.")
    designs, rows = listed_designs(table, problem) if table else None, earlier_results(warm_start, problem)
    raise click.exceptions.Exit(subject.carry_out(problem, designs, rows, **shared))
