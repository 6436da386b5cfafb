"""Lists the commands, and turns every failure that is not a bug into a message and an exit code."""

import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import click

from seqopt.cli import output
from seqopt.cli.commands import begin, check_worker, export, manage, read, run, serve, submit, validate, worker
from seqopt.cli.exits import BAD_INPUT, DONE, FAILED
from seqopt_client.errors import InputError, RunNotFoundError, SeqoptError

COMMANDS = (
    begin.init,
    begin.examples,
    validate.validate,
    run.run,
    run.resume,
    read.show,
    read.watch,
    read.list_runs,
    export.report,
    export.export,
    manage.cancel,
    manage.delete,
    serve.serve,
    worker.worker,
    check_worker.check_worker,
    submit.submit,
    manage.workers,
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order in which a new user needs them."""
        return list(self.commands)


@click.group(cls=_Commands, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="seqopt", message="seqopt %(version)s")
def seqopt() -> None:
    """Find the best design for a system that only a slow, noisy simulation can judge.

    \b
    Examples:
      seqopt run four-station     try a bundled example
      seqopt init                 begin a model of your own
      seqopt run --help           each command has help
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # Python leaves a stream that was closed as None.
    sys.stdout, sys.stderr = (each or Path(os.devnull).open("w") for each in (sys.stdout, sys.stderr))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(_exit_code(sys.argv[1:] if arguments is None else arguments))


def _exit_code(arguments: Sequence[str]) -> int:
    # Not through click's own `main`, which calls a closed pipe a failure.
    try:
        with seqopt.make_context("seqopt", list(arguments)) as context:
            seqopt.invoke(context)
        return DONE
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except BrokenPipeError:
        output.drop_the_rest()
        return DONE
    except (InputError, RunNotFoundError) as error:
        return _complain(str(error), BAD_INPUT)
    except SeqoptError as error:
        return _complain(str(error), FAILED)
    except OSError as error:
        output.drop_the_rest()
        return _complain(": ".join(str(part) for part in (error.filename, error.strerror or error) if part), FAILED)
    except KeyboardInterrupt:
        return _complain("Interrupted.", FAILED)


def _complain(message: str, code: int) -> int:
    output.tell(f"Error: {message}")
    return code
