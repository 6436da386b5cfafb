"""Options that several commands share. Each is a decorator."""

import functools
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli.defaults import DEFAULT_DATABASE, MOST_DEFAULT_WORKERS
from seqopt_client import limits
from seqopt_client.cli.options import (
    ADDRESS,
    FILE,
    PROCESSES,
    SERVERS,
    WORDS,
    Command,
    Number,
    Words,
    access,
    is_flag_given,
    logging,
    setting,
    stop_timing,
    together,
)
from seqopt_client.errors import ProblemError
from seqopt_client.files.output_files import is_sqlite
from seqopt_client.system.resources import usable_cores

if TYPE_CHECKING:
    from seqopt_client.transport.address import Servers

# Passed on, so that a command finds all its options here.
__all__ = ["ADDRESS", "FILE", "PROCESSES", "WORDS", "access", "is_flag_given", "logging", "setting", "stop_timing"]

BUDGET = Number("b", int, 1, limits.BUDGET)
REPLICATIONS = Number("n", int, 2, limits.BUDGET)
MEGABYTES = Number("mb", int, 600, 10**9)
TOLERANCE = Number("t", float, 0, 10**18)
ANSWERS_NEED_A_SET = "--answers goes with --for-each. For one run, use `seqopt export`."
REPORT_IS_LOCAL = "--report is for a local run. With --server, use `seqopt report` afterwards."


class _Database(Words):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        location = super().convert(value, param, ctx)
        # Anything else that is wrong with it, the store explains.
        with suppress(OSError):
            if (file := Path(location)).is_dir() or (file.is_file() and file.stat().st_size and not is_sqlite(file)):
                self.fail(f"{location!r} is not a database.", param, ctx)
        return location


class _Duration(Words):
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from seqopt_client.problem.durations import read_duration
        from seqopt_client.problem.fields import Fields

        try:
            return read_duration(Fields({"time_limit": value}, ""), "time_limit")
        except ProblemError as error:
            self.fail(f"it {error.reason}", param, ctx)


DURATION = _Duration()


def _read_parameters(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    if not texts:
        return {}
    from seqopt_client.inputs.parameters import assignments, typed_value

    return {name: typed_value(text) for name, text in assignments(texts).items()}


def wants_details() -> bool:
    return click.get_current_context(silent=True) is not None and is_flag_given("details")


def _with_place(command: Command) -> Command:
    @functools.wraps(command)
    def call(*, server: "Servers | None", db: str, access: Any, **others: Any) -> Any:
        from seqopt.cli.place import Place

        if is_flag_given("server") and is_flag_given("db"):
            raise click.UsageError("Give either --server or --db, not both.")
        return command(place=Place(None if is_flag_given("db") else server, db, access), **others)

    return call


run_id = click.argument("run_id", metavar="RUN", type=WORDS)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
printing = together(
    as_json,
    click.option(
        "--details", is_flag=True, expose_value=False, help="Also print runners-up, prices, effects and notes."
    ),
)
"""For a command that prints an answer. `wants_details` says whether --details was given."""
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
    setting(
        "--server", type=SERVERS, default="127.0.0.1:50051", show_default=True, help="The server, and any standbys."
    ),
    access(listens=False),
)
place = together(
    database,
    setting("--server", type=SERVERS, help="Ask this server instead of opening a database."),
    access(listens=False),
    _with_place,
)
"""--db or --server, which reach the command as `place`."""
local_workers = setting(
    "--workers",
    type=PROCESSES,
    default=lambda: min(usable_cores(), MOST_DEFAULT_WORKERS),
    help=f"Replications at once. By default one for each core, up to {MOST_DEFAULT_WORKERS}.",
)
seed = click.option("--seed", type=Number("s", int, 0, 2**63 - 1), help="Replaces the problem's seed.")
budget = click.option("--budget", type=BUDGET, help="Replaces the problem's budget.")
time_limit = click.option(
    "--time-limit", type=DURATION, help="End with a confirmed answer within this time, such as 90m."
)
parameters = click.option(
    "--set",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_read_parameters,
    help="Replaces a parameter of the simulator.",
)
overrides = together(
    parameters,
    seed,
    budget,
    click.option("--method", type=WORDS, metavar="M", help="auto, sao, annealing, target or cuts."),
    time_limit,
    click.option("--asynchronous", is_flag=True, default=None, help="Fill each slot as it frees. Not repeatable."),
)
"""Named as the arguments of `Problem.override`."""
start_from = click.option(
    "--from", "start_from", type=WORDS, metavar="RUN", help="Go on from a run that had another cost, bound or range."
)
for_each = together(
    click.option("--for-each", type=FILE, metavar="TABLE", help="A run for each row. The columns are parameters."),
    click.option("--answers", type=FILE, help="With --for-each: write the answers to this CSV, JSON Lines or .xlsx."),
)
same_model = click.option(
    "--same-model", is_flag=True, help="The model's source has changed, and its behaviour has not."
)
wait = click.option("--wait", is_flag=True, help="With --server: wait for the answer. A local run always does.")
request_id = click.option("--request-id", type=WORDS, help="Submitting again with the same id gives the same run.")
warm_start = click.option("--warm-start", type=FILE, help="Begin from earlier results, in CSV, JSON Lines or .xlsx.")
