"""`seqopt submit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt_client.transport.access import Access
    from seqopt_client.transport.address import Servers


@click.command(short_help="Give a problem to a server.")
@click.argument("source", metavar="FILE|EXAMPLE")
@click.option("--wait", is_flag=True, help="Show progress, then print the answer.")
@options.overrides
@options.warm_start
@options.start_from
@options.for_each
@options.request_id
@options.printing
@options.server
def submit(
    source: str,
    wait: bool,
    warm_start: Path | None,
    start_from: str | None,
    for_each: Path | None,
    answers: Path | None,
    request_id: str | None,
    as_json: bool,
    server: "Servers",
    access: "Access",
    **overrides: Any,
) -> None:
    """Give a problem to a server, and print the id of its run.

    \b
    Example:
      seqopt submit problem.toml --server host:50051 --wait
    """
    from seqopt.cli.inputs import earlier_results, find_problem, overridden, tell_as_read
    from seqopt.cli.place import Place
    from seqopt.cli.submission import submit_to
    from seqopt_client.problem.origin import located
    from seqopt_client.problem.problem import origin_of

    problem = overridden(find_problem(source), overrides)
    tell_as_read(problem)
    with located(origin_of(problem)):
        place = Place(server, access=access)
        if for_each:
            from seqopt.cli import run_set

            run_set.check_alone(**{"warm_start": warm_start, "from": start_from})
            code = run_set.submit_to(
                place, problem, for_each, answers, request_id=request_id or "", wait=wait, as_json=as_json
            )
        elif answers:
            raise click.UsageError(options.ANSWERS_NEED_A_SET)
        else:
            rows = earlier_results(warm_start, problem)
            code = submit_to(
                place, problem, rows, request_id=request_id, start_from=start_from, wait=wait, as_json=as_json
            )
    raise click.exceptions.Exit(code)
