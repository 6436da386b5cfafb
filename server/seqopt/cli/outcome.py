"""Follows a run, and prints how it stands."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from seqopt.allowance import earlier_answer, flags_for_more
from seqopt.cli.options import wants_details
from seqopt.cli.place import Place
from seqopt.service.json_data import run_data
from seqopt.terminal.progress import live_progress
from seqopt.terminal.status import Status
from seqopt_client.cli import output
from seqopt_client.cli.exits import BAD_INPUT, DONE, FAILED
from seqopt_client.files import output_files
from seqopt_client.problem.origin import Origin
from seqopt_client.remedies import SAME_MODEL
from seqopt_client.results.runs import Run, RunState
from seqopt_client.system.shell import quoted
from seqopt_client.text import counted, one_line
from seqopt_client.wording.columns import table_text
from seqopt_client.wording.display import left_to_details, result_text
from seqopt_client.wording.summary import to_settle

if TYPE_CHECKING:
    from seqopt.local.archive import Archive
    from seqopt_client.api.client import Client


def follow(source: "Client | Archive", run: Run) -> Run:
    """Show its progress until it ends."""
    if not run.state.ended:
        with live_progress() as show:
            for update in source.watch(run):
                show(update)
                run = update.run
    return run


def follow_from_afar(source: "Client | Archive", run: Run, place: Place) -> Run:
    """As `follow`, for a run that another process drives and that Ctrl-C here does not stop."""
    try:
        return follow(source, run)
    except KeyboardInterrupt:
        output.tell(f"\nThe run goes on. Follow it again with: {place.command('watch', run.id)}")
        return source.get(run)


def exit_code(run: Run) -> int:
    """For a command that has waited for the run."""
    if run.state == RunState.COMPLETED:
        return DONE
    # Refused before anything was simulated, it is as good as a bad problem file.
    return BAD_INPUT if run.field and not run.replications else FAILED


def present(run: Run, place: Place, *, as_json: bool, origin: Origin | None = None, flags: Sequence[str] = ()) -> None:
    """`origin` is the problem's file, if this command has read it. A hint to go on repeats `flags`."""
    if as_json:
        output.say_json(run_data(run))
    elif run.result:
        if run.state != RunState.COMPLETED:
            output.say(f"{earlier_answer(run)}\n")
        output.say(result_text(run.result, run.problem, output.width(), details=wants_details()))
    else:
        output.say(_standing(run))
    if run.state == RunState.FAILED:
        location = origin.location(run.field) if origin and run.field else ""
        output.tell(f"Error: {location}: {run.message}" if location else f"Error: {run.message}")
    for step in _next_steps(run, place):
        output.tell(f"{step} {quoted(flags)}".rstrip())
    if run.result and not (as_json or wants_details()) and (more := left_to_details(run.result)):
        output.tell(f"For {more}: {place.command('show', run.id, '--details')}")


def write_report(source: "Client | Archive", run: Run, file: Path) -> None:
    from seqopt.report.render import render_report

    page = render_report(run, source.events(run), source.evaluations(run))
    with output_files.replacing(file) as stream:
        stream.write(page)
    output.tell(f"Wrote the report to {file}.")


def _standing(run: Run) -> str:
    status = Status(run)
    lines = [one_line(status.title), f"{status.state.capitalize()}, with {status.used} used."]
    if run.message and run.state != RunState.FAILED:
        lines.append(one_line(run.message))
    if best := status.best():
        lines += ["", table_text(best, output.width(), indent="  "), "", "These figures are not confirmed."]
    return "\n".join(lines)


def _next_steps(run: Run, place: Place) -> Iterator[str]:
    """Each ends with a command."""
    if run.result and run.state == RunState.COMPLETED:
        if (more := to_settle(run.result)) and (flags := flags_for_more(run, more)) is not None:
            what = "it" if run.result.replications_to_settle else "the promising design"
            yield f"To settle {what}: {place.command('resume', run.id, *flags)}"
    elif run.state == RunState.CANCELLED or (run.state == RunState.FAILED and run.replications > run.failures):
        kept = counted(run.replications, "replication")
        going_on = "It was asked to finish. Go on finishing it" if run.finishing else "Continue it"
        yield f"The run is kept, with its {kept}. {going_on} with: {place.command('resume', run.id)}"
        if run.state == RunState.CANCELLED and run.replications > run.failures and not run.finishing:
            yield f"Or confirm its best design so far: {place.command('finish', run.id)}"
    if SAME_MODEL.is_named_in(run.message):
        yield f"If the changed model behaves the same: {place.command('resume', run.id, '--same-model')}"


def hand_over(
    client: "Client", run: Run, place: Place, *, wait: bool, as_json: bool, origin: Origin | None = None
) -> int:
    """End a command that has given a server a run: with its answer, or else with its id. Returns the exit code."""
    if wait:
        run = follow_from_afar(client, run, place)
        present(run, place, as_json=as_json, origin=origin)
        return exit_code(run)
    if as_json:
        output.say_json(run_data(run))
    else:
        output.say(run.id)
        output.tell(f"Follow it with: {place.command('watch', run.id)}")
    return DONE
