"""`seqopt cancel`, `seqopt delete` and `seqopt workers`."""

from typing import TYPE_CHECKING

import click

from seqopt.cli import options
from seqopt_client.cli import output

if TYPE_CHECKING:
    from seqopt.cli.place import Place
    from seqopt_client.results.runs import WorkerInfo
    from seqopt_client.transport.access import Access
    from seqopt_client.transport.address import Address, Servers


@click.command(short_help="Stop a run, keeping its results.")
@options.run_id
@options.as_json
@options.place
def cancel(run_id: str, as_json: bool, place: "Place") -> None:
    """Stop a run. It keeps its results, and `seqopt resume` continues it.

    \b
    Example:
      seqopt cancel 3f9c2a71be --server host:50051
    """
    from seqopt.cli.outcome import present
    from seqopt_client.results.runs import RunState

    with place.open() as source:
        run = source.cancel(run_id)
    if as_json or run.state == RunState.CANCELLED:
        present(run, place, as_json=as_json)
    else:
        output.say(f"Run {run.id} had already {run.state}.")


@click.command(short_help="Remove a run with all its results.")
@options.run_id
@options.place
def delete(run_id: str, place: "Place") -> None:
    """Remove a run that has ended, with all its results. This cannot be undone.

    \b
    Example:
      seqopt delete 3f9c2a71be
    """
    with place.open() as source:
        source.delete(run_id)
    output.say(f"Deleted run {run_id}.")


@click.command(short_help="List a server's workers, or add one.")
@click.option("--add", type=options.ADDRESS, multiple=True, help="Have the server dial this worker. May be repeated.")
@options.as_json
@options.server
def workers(add: tuple["Address", ...], as_json: bool, server: "Servers", access: "Access") -> None:
    """List a server's workers, or add one.

    Adding takes the worker token, and an address that the server's --allow-workers-in covers.

    \b
    Examples:
      seqopt workers --server host:50051
      seqopt workers --server host:50051 --add node7:50052
    """
    from seqopt.cli.place import Place
    from seqopt.service.json_data import worker_data
    from seqopt_client.wording.columns import table_text

    with Place(server, access=access).client() as client:
        for address in add:
            client.register_worker(str(address))
        # Whoever adds a worker may lack the client token, which listing takes.
        known = [] if add else list(client.workers())
    if as_json:
        output.say_json({"added": list(map(str, add))} if add else {"workers": list(map(worker_data, known))})
    elif add:
        output.say(f"The server now dials {', '.join(map(str, add))}.")
    elif known:
        output.say(table_text([("Worker", "State", "Busy", "Simulators", ""), *map(_row, known)]))
    else:
        output.tell("The server has no workers.")


def _row(worker: "WorkerInfo") -> tuple[str, ...]:
    state = "not connected" if not worker.connected else "dialed in" if worker.dialed_in else "connected"
    served = ", ".join(each.name + (f" (version {each.version})" if each.version else "") for each in worker.simulators)
    return worker.address, state, f"{worker.busy}/{worker.capacity}", served, worker.message
