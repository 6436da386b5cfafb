"""`seqopt worker`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt_client.transport.access import Access
    from seqopt_client.transport.address import Address


@click.command(short_help="Serve a model to a server.")
@click.argument("model", metavar="MODEL.py:FUNCTION|BUNDLED")
@options.setting("--listen", type=options.ADDRESS, help="Wait here for a server to dial. Port 0 takes a free one.")
@options.setting("--connect", type=options.ADDRESS, help="Dial this server, as from behind a firewall.")
@options.setting("--name", type=options.WORDS, help="The simulator's name. By default the model's own, or its file's.")
@options.setting("--model-version", type=options.WORDS, help="Its version. By default a digest of the model's file.")
@options.setting(
    "--processes",
    type=options.PROCESSES,
    metavar="N",
    default=options.usable_cores,
    help="Replications at once. By default one for each core.",
)
@options.stop_timing(grace=25.0)
@options.access(listens=True)
@options.logging("info")
def worker(
    model: str,
    listen: "Address | None",
    connect: "Address | None",
    name: str | None,
    model_version: str | None,
    processes: int,
    grace: float,
    keepalive: float,
    access: "Access",
) -> None:
    """Serve a model. The token comes from SEQOPT_WORKER_TOKEN, or the file that SEQOPT_WORKER_TOKEN_FILE names.

    \b
    Examples:
      seqopt worker model.py:simulate --connect server:50051
      seqopt worker flow-line --listen 127.0.0.1:50052 --processes 4
    """
    import asyncio

    from seqopt.local.models import bundled_launch
    from seqopt_client.worker.launch import Launch
    from seqopt_client.worker.serving import WorkerSettings, serve_backend

    # A flag wins over the other one's environment variable.
    if options.is_flag_given("listen") != options.is_flag_given("connect"):
        listen, connect = (listen, None) if options.is_flag_given("listen") else (None, connect)
    settings = WorkerSettings(
        listen=listen,
        connect=connect,
        name=name or "",
        version=model_version or "",
        access=access,
        keepalive=keepalive,
        grace=grace,
    )
    launch = bundled_launch(model) or Launch(folder=str(Path.cwd()), python=model)
    asyncio.run(serve_backend(launch.backend(processes), settings))
