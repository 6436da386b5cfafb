"""Options that several commands share. Each is a decorator."""

import functools
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli.files import is_sqlite
from seqopt_client import limits

if TYPE_CHECKING:
    from seqopt_client.transport.address import Address

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

DEFAULT_DATABASE = "seqopt.db"
FILE = click.Path(dir_okay=False, path_type=Path)
_MOST_DEFAULT_WORKERS = 8
_TLS_HELP = {
    "--tls-cert": "The certificate to present.",
    "--tls-key": "The key of that certificate.",
    "--tls-ca": "Trust the certificates that this authority signed.",
    "--tls": "Call with TLS, trusting the system's authorities.",
    "--mutual-tls": "Demand of callers a certificate signed by --tls-ca.",
    "--insecure": "Listen beyond loopback even with no credentials.",
}


class _Words(click.types.StringParamType):
    name = "text"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not value.strip():
            self.fail("it is empty.", param, ctx)
        if any("\ud800" <= character <= "\udfff" for character in value):
            self.fail(f"{value!r} is not valid text.", param, ctx)
        return value

    def split_envvar_value(self, rv: str) -> list[str]:
        return rv.replace(",", " ").split()


class _AddressType(_Words):
    name = "host:port"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from seqopt_client.transport.address import Address

        try:
            return Address.parse(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


class _Database(_Words):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        location = super().convert(value, param, ctx)
        # Anything else that is wrong with it, the store explains.
        with suppress(OSError):
            if (file := Path(location)).is_dir() or (file.is_file() and file.stat().st_size and not is_sqlite(file)):
                self.fail(f"{location!r} is not a database.", param, ctx)
        return location


class _Number(_Words):
    """Unlike click's ranges, it keeps limits that only mistakes meet out of the help."""

    def __init__(self, name: str, kind: type[int] | type[float], least: float, most: int) -> None:
        self.name, self._kind, self._least, self._most = name, kind, least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with suppress(ValueError):
            if self._least <= (number := self._kind(value)) <= self._most:
                return number
        kind = "a whole number" if self._kind is int else "a number"
        raise click.BadParameter(f"{value!r} is not {kind} from {self._least} to {self._most:,}.", ctx, param)


PROCESSES = _Number("n", int, 1, limits.PROCESSES)
BUDGET = _Number("b", int, 1, limits.BUDGET)
WORDS = _Words()
ADDRESS = _AddressType()


def setting(flag: str, *names: str, **attributes: Any) -> Decorator:
    """An option that the environment can set too: --log-level is SEQOPT_LOG_LEVEL."""
    variable = "SEQOPT_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, show_envvar=True, **attributes)


def together(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), command)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_flag_given(name: str) -> bool:
    """On the command line, as opposed to by the environment or by default."""
    return click.get_current_context().get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE


def logging(default: str) -> Decorator:
    """--log-level and --log-format, which are applied before the command begins."""

    def configured(command: Command) -> Command:
        @functools.wraps(command)
        def call(*, log_level: str, log_format: str, **others: Any) -> Any:
            from seqopt_client.logs import configure_logs

            configure_logs(log_level, as_json=log_format == "json")
            return command(**others)

        return call

    levels = click.Choice(["debug", "info", "warning", "error"], case_sensitive=False)
    formats = click.Choice(["text", "json"], case_sensitive=False)
    return together(
        setting("--log-level", type=levels, default=default, show_default=True, help="What to log."),
        setting("--log-format", type=formats, default="text", show_default=True, help="How to log."),
        configured,
    )


def access(*, listens: bool) -> Decorator:
    """The TLS options, which reach the command as `access`, together with the tokens of the environment."""
    flags = [flag for flag in _TLS_HELP if listens or flag not in ("--mutual-tls", "--insecure")]
    names = [flag.removeprefix("--").replace("-", "_") for flag in flags]

    def gathered(command: Command) -> Command:
        @functools.wraps(command)
        def call(**given: Any) -> Any:
            from seqopt_client.transport.access import Access

            credentials = Access.from_environment(**{name: given.pop(name) for name in names})
            return command(access=credentials, **given)

        return call

    def declared(flag: str) -> Decorator:
        takes_file = flag.startswith("--tls-")
        return setting(flag, help=_TLS_HELP[flag], **({"type": FILE} if takes_file else {"is_flag": True}))

    return together(*map(declared, flags), gathered)


def _with_place(command: Command) -> Command:
    @functools.wraps(command)
    def call(*, server: "Address | None", db: str, access: Any, **others: Any) -> Any:
        from seqopt.cli.place import Place

        if is_flag_given("server") and is_flag_given("db"):
            raise click.UsageError("Give either --server or --db, not both.")
        return command(place=Place(None if is_flag_given("db") else server, db, access), **others)

    return call


def stop_timing(grace: float) -> Decorator:
    """--grace and --keepalive."""
    return together(
        setting(
            "--grace",
            type=_Number("seconds", float, 0, 86_400),
            default=grace,
            show_default=True,
            help="How long a stop waits for running evaluations.",
        ),
        setting(
            "--keepalive",
            type=_Number("seconds", float, 0.1, 86_400),
            default=20.0,
            show_default=True,
            help="Ping a silent peer this often, and give it as long to answer.",
        ),
    )


run_id = click.argument("run_id", metavar="RUN", type=WORDS)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
report = click.option("--report", type=FILE, help="Also write the HTML report to this file.")
database = setting(
    "--db",
    type=_Database(),
    metavar="PATH|URL",
    default=DEFAULT_DATABASE,
    show_default=True,
    help="A SQLite file, or a postgresql:// URL.",
)
server = together(
    setting("--server", type=ADDRESS, default="127.0.0.1:50051", show_default=True, help="The server to ask."),
    access(listens=False),
)
place = together(
    database,
    setting("--server", type=ADDRESS, help="Ask this server instead of opening a database."),
    access(listens=False),
    _with_place,
)
"""--db or --server, which reach the command as `place`."""
local_workers = setting(
    "--workers",
    type=PROCESSES,
    default=lambda: min(usable_cores(), _MOST_DEFAULT_WORKERS),
    help=f"Replications at once. By default one for each core, up to {_MOST_DEFAULT_WORKERS}.",
)
overrides = together(
    click.option("--seed", type=_Number("s", int, 0, 2**63 - 1), help="Replaces the problem's seed."),
    click.option("--budget", type=BUDGET, help="Replaces the problem's budget."),
    click.option("--method", type=WORDS, metavar="M", help="auto, sao, annealing, target or cuts."),
)
warm_start = click.option("--warm-start", type=FILE, help="Begin from earlier results, in CSV or JSON Lines.")
