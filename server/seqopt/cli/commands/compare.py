"""`seqopt compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt.cli.place import Place


@click.command(short_help="Choose the best of a list of designs.")
@click.argument("source", metavar="FILE|EXAMPLE")
@click.argument("table", metavar="DESIGNS", type=options.FILE)
@click.option("--tolerance", type=options.TOLERANCE, help="A difference in the objective that is too small to matter.")
@options.local_workers
@options.seed
@options.budget
@options.time_limit
@options.warm_start
@options.wait
@options.request_id
@options.as_json
@options.report
@options.place
@options.logging("error")
def compare(
    source: str,
    table: Path,
    tolerance: float | None,
    workers: int,
    warm_start: Path | None,
    wait: bool,
    request_id: str | None,
    as_json: bool,
    report: Path | None,
    place: "Place",
    **overrides: Any,
) -> None:
    """Choose the best of a list of designs, on this machine or at a server.

    DESIGNS is a table in CSV, JSON Lines or .xlsx, with a row for each design, a column for each variable, and
    perhaps one headed `name`. The comparison ends when no feasible design can be better than its choice by more than
    the tolerance. If the budget ends first, the answer says what was shown.

    \b
    Examples:
      seqopt compare problem.toml layouts.csv --tolerance 0.1
      seqopt compare problem.toml layouts.csv --server host:50051 --wait
    """
    from seqopt.cli.inputs import earlier_results, find_problem, listed_designs, tell_remarks
    from seqopt_client.inputs.designs import as_comparison
    from seqopt_client.problem.origin import located
    from seqopt_client.problem.problem import origin_of

    if place.server and report:
        raise click.UsageError(options.REPORT_IS_LOCAL)
    if request_id and not place.server:
        raise click.UsageError("--request-id is for a run at a --server.")
    problem = as_comparison(find_problem(source).override(**overrides), tolerance)
    tell_remarks(problem)
    with located(origin_of(problem)):
        designs, rows = listed_designs(table, problem), earlier_results(warm_start, problem)
        if place.server:
            from seqopt.cli.submission import submit_to

            code = submit_to(place, problem, rows, designs, request_id=request_id, wait=wait, as_json=as_json)
        else:
            from seqopt.cli.local_run import LocalRun
            from seqopt.local.models import local_launch
            from seqopt.methods.registry import prepare_method
            from seqopt_client.inputs.designs import checked_designs

            prepare_method(problem).take_designs(checked_designs(problem, designs))
            local = LocalRun(place.database, problem, local_launch(problem), workers, as_json, report)
            code = local.carry_out(lambda cluster: cluster.create(problem, rows, designs))
    raise click.exceptions.Exit(code)
