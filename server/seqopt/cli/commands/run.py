"""`seqopt run`, `seqopt resume` and `seqopt finish`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt.cli.place import Place
    from seqopt.local.cluster import Cluster
    from seqopt_client.api.client import Client
    from seqopt_client.results.runs import Run


@click.command(short_help="Optimize a problem on this machine.")
@click.argument("source", metavar="FILE|EXAMPLE")
@options.local_workers
@options.overrides
@options.warm_start
@options.start_from
@options.for_each
@options.database
@options.printing
@options.report
@options.logging("error")
def run(
    source: str,
    workers: int,
    warm_start: Path | None,
    start_from: str | None,
    for_each: Path | None,
    answers: Path | None,
    db: str,
    as_json: bool,
    report: Path | None,
    **overrides: Any,
) -> None:
    """Optimize a problem on this machine, and print the answer.

    Every replication is stored as it arrives. Ctrl-C keeps the run, for `seqopt resume` or `seqopt finish`.

    \b
    Examples:
      seqopt run four-station
      seqopt run problem.toml --workers 4 --report report.html
    """
    from seqopt.cli.inputs import earlier_results, find_problem, overridden, tell_as_read
    from seqopt.cli.local_run import LocalRun
    from seqopt.local.models import local_launch
    from seqopt.methods.registry import prepare_method
    from seqopt.runs.request import RunRequest
    from seqopt_client.problem.origin import located
    from seqopt_client.problem.problem import origin_of

    problem = overridden(find_problem(source), overrides)
    with located(origin_of(problem)):
        prepare_method(problem)
        tell_as_read(problem)
        if for_each:
            from seqopt.cli import run_set

            run_set.check_alone(**{"warm_start": warm_start, "from": start_from, "report": report})
            raise click.exceptions.Exit(run_set.run_locally(problem, for_each, db, workers, answers, as_json))
        if answers:
            raise click.UsageError(options.ANSWERS_NEED_A_SET)
        local = LocalRun(db, problem, local_launch(problem), workers, as_json, report)
        request = RunRequest(problem, warm_start=earlier_results(warm_start, problem), start_from=start_from or "")
        raise click.exceptions.Exit(local.carry_out(lambda cluster: cluster.create(request)))


@click.command(short_help="Continue a run, from everything that it simulated.")
@options.run_id
@click.option("--budget", type=options.BUDGET, help="The new total budget.")
@click.option("--time-limit", type=options.DURATION, help="The new total time limit, such as 2h.")
@options.same_model
@options.local_workers
@options.wait
@options.printing
@options.report
@options.place
@options.logging("error")
def resume(
    run_id: str, budget: int | None, time_limit: float | None, same_model: bool, place: "Place", **shared: Any
) -> None:
    """Continue a run that was interrupted or failed, or give a completed one more budget or time.

    \b
    Examples:
      seqopt resume 3f9c2a71be
      seqopt resume 3f9c2a71be --budget 600 --server host:50051 --wait
    """

    def reopen(owner: "Client | Cluster") -> "Run":
        return owner.resume(run_id, budget=budget, time_limit=time_limit, same_model=same_model)

    _go_on(run_id, place, reopen, reopen, **shared)


@click.command(short_help="Stop searching, and confirm the best design so far.")
@options.run_id
@options.same_model
@options.local_workers
@options.wait
@options.printing
@options.report
@options.place
@options.logging("error")
def finish(run_id: str, same_model: bool, place: "Place", **shared: Any) -> None:
    """Stop a run's search, confirm its best design so far, and complete it.

    The run may be under way at a server, or have been interrupted. `seqopt resume` can still continue it afterwards.

    \b
    Examples:
      seqopt finish 3f9c2a71be
      seqopt finish 3f9c2a71be --server host:50051 --wait
    """
    if place.server and same_model:
        raise click.UsageError("--same-model is for a local run. With --server, give it to `seqopt resume` first.")
    _go_on(
        run_id,
        place,
        lambda client: client.finish(run_id),
        lambda cluster: cluster.finish(run_id, same_model=same_model),
        **shared,
    )


def _go_on(
    run_id: str,
    place: "Place",
    at_server: Callable[["Client"], "Run"],
    locally: Callable[["Cluster"], "Run"],
    *,
    workers: int,
    wait: bool,
    as_json: bool,
    report: Path | None,
) -> None:
    if place.server:
        from seqopt.cli.outcome import hand_over

        if report:
            raise click.UsageError(options.REPORT_IS_LOCAL)
        with place.client() as client:
            code = hand_over(client, at_server(client), place, wait=wait, as_json=as_json)
    else:
        from seqopt.cli.local_run import LocalRun
        from seqopt.local.models import stored_launch

        with place.archive() as archive:
            record = archive.record(run_id)
        record.check_readable()
        local = LocalRun(place.database, record.problem, stored_launch(record), workers, as_json, report)
        code = local.carry_out(locally)
    raise click.exceptions.Exit(code)
