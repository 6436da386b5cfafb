"""`seqopt show`, `seqopt watch` and `seqopt list`."""

from typing import TYPE_CHECKING

import click

from seqopt.cli import options
from seqopt_client.cli import output

if TYPE_CHECKING:
    from seqopt.cli.place import Place
    from seqopt_client.results.runs import Run


@click.command(short_help="Print a run's answer, or how it stands.")
@options.run_id
@options.printing
@options.place
def show(run_id: str, as_json: bool, place: "Place") -> None:
    """Print a run's answer, or how it stands now.

    \b
    Example:
      seqopt show 3f9c2a71be --json
    """
    from seqopt.cli.outcome import present

    with place.open() as source:
        present(source.get(run_id), place, as_json=as_json)


@click.command(short_help="Follow a run until it ends.")
@options.run_id
@options.printing
@options.place
def watch(run_id: str, as_json: bool, place: "Place") -> None:
    """Show a run's progress until it ends, then print the answer. Ctrl-C leaves the run going.

    \b
    Example:
      seqopt watch 3f9c2a71be --server host:50051
    """
    from seqopt.cli.outcome import exit_code, follow_from_afar, present

    with place.open() as source:
        run = follow_from_afar(source, source.get(run_id), place)
    present(run, place, as_json=as_json)
    raise click.exceptions.Exit(exit_code(run))


@click.command("list", short_help="List the runs.")
@click.option("--search", metavar="TEXT", default="", help="Words that are in the name, or the beginning of an id.")
@click.option("--state", metavar="STATE", multiple=True, help="waiting, running, completed, failed or cancelled.")
@click.option("--verdict", metavar="VERDICT", multiple=True, help="feasible, undecided or infeasible.")
@options.as_json
@options.place
def list_runs(search: str, state: tuple[str, ...], verdict: tuple[str, ...], as_json: bool, place: "Place") -> None:
    """List the runs, newest first, with what tells those of one name apart.

    A search ignores case and accents. Give several states or verdicts with commas.

    \b
    Examples:
      seqopt list --server host:50051
      seqopt list --search "night shift" --verdict undecided,infeasible
    """
    from seqopt.service.json_data import run_data
    from seqopt.terminal.listing import distinctions, kind_of
    from seqopt_client.results.run_filter import RunFilter
    from seqopt_client.wording.columns import table_text

    wanted = RunFilter.read(search, state, verdict)
    runs: list[Run] = []
    if not place.is_unused:
        with place.open() as source:
            runs = list(source.runs(search=search, state=state, verdict=verdict))
    if as_json:
        output.say_json({"runs": [run_data(run) for run in runs]})
    elif runs:
        phrases = distinctions(runs)
        details = [", ".join(filter(None, (kind_of(run), *phrases[run.id]))) for run in runs]
        headings = ("Run", "Problem", "Created", "State", "Replications", "Objective", "Verdict")
        rows = [(*_row(run), text) for run, text in zip(runs, details, strict=True)]
        output.say(table_text([(*headings, "Details" if any(details) else ""), *rows]))
    else:
        scope = " The search looks only at a problem's name and at the beginning of an id." if search else ""
        output.tell(f"No run matches.{scope}" if wanted else "There are no runs.")


def _row(run: "Run") -> tuple[str, ...]:
    from seqopt.terminal.status import Status
    from seqopt_client.answers.answer import EVALUATED
    from seqopt_client.answers.estimates import figures
    from seqopt_client.problem.problem import own_budget

    result = run.result
    return (
        run.id,
        run.problem.name,
        f"{run.create_time.astimezone():%Y-%m-%d %H:%M}",
        Status(run).state,
        f"{run.replications}/{run.problem.budget}" if own_budget(run.problem) else str(run.replications),
        figures(result.objective)[0] if result and result.objective else "",
        result.verdict + (" (first design)" if result.stop_reason == EVALUATED else "") if result else "",
    )
