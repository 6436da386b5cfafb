"""How to run the model that a problem names. Only local commands use this: a server never does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from seqopt_client.errors import ProblemError
from seqopt_client.identity.imports import module_file
from seqopt_client.identity.python import python_source
from seqopt_client.identity.source import ModelSource
from seqopt_client.worker.backend import Backend
from seqopt_client.worker.command.backend import CommandBackend
from seqopt_client.worker.command.line import CommandLine
from seqopt_client.worker.loading import default_name, load_model, split_reference
from seqopt_client.worker.pool import ProcessPool

if TYPE_CHECKING:  # It would bring NumPy into every worker.
    from seqopt_client.problem.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Launch:
    """A Python reference or a command, and the absolute folder at which their relative paths start.

    A local run stores these fields, so that it can be resumed.
    """

    folder: str
    python: str = ""
    command: str | Sequence[str] = ""
    interpreter: str = ""

    @property
    def name(self) -> str:
        """What the model is called when nothing names it."""
        return CommandLine(self.command, Path(self.folder)).name if self.command else default_name(self.python)

    def source(self) -> ModelSource | None:
        """Found without running anything. None if the model is not on this machine."""
        if self.command:
            return CommandLine(self.command, Path(self.folder)).source()
        place, function = split_reference(self.python)
        if not self.interpreter:
            return python_source(place, function, Path(self.folder))
        # What lies beyond the folder, the other interpreter may find elsewhere than we would.
        if not (place.endswith(".py") or module_file(Path(self.folder), place)):
            return None
        source = python_source(place, function, Path(self.folder))
        return source and replace(source, other_files={})

    def backend(self, processes: int) -> Backend:
        if self.command:
            return CommandBackend(CommandLine(self.command, Path(self.folder)), processes)
        # The folder goes as text, since a pickled Path does not load in every other release of Python.
        return ProcessPool(partial(load_model, self.python, self.folder), processes, interpreter=self.interpreter)


def launch_of(problem: "Problem") -> Launch | None:
    """From the problem's `python` or `command`, if it has one."""
    simulator = problem.simulator
    if not (simulator.python or simulator.command):
        return None
    folder = problem.path.parent if problem.path else Path()
    return Launch(
        folder=str(folder.resolve()),
        python=simulator.python,
        command=simulator.command,
        interpreter=simulator.interpreter,
    )


def submitted_source(problem: "Problem") -> ModelSource | None:
    """What the workers must have, if the problem names a model that is here and leaves its version open."""
    launch = None if problem.simulator.version else launch_of(problem)
    return launch.source() if launch else None


def with_simulator_name(problem: "Problem") -> "Problem":
    """Without a name of its own, a problem asks for the one under which its model would be served."""
    if problem.simulator.name:
        return problem
    if launch := launch_of(problem):
        return replace(problem, simulator=replace(problem.simulator, name=launch.name))
    raise ProblemError("simulator.name", 'is missing. Name a simulator, or give python = "model.py:simulate".')
