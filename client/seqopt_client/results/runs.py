"""A run as seen from outside: its state, its history and its workers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from seqopt_client.errors import RunFailedError, RunStateError
from seqopt_client.evaluations.messages import SimulatorInfo
from seqopt_client.problem.problem import Problem
from seqopt_client.results.result import Candidate, Result


class RunState(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def ended(self) -> bool:
        return self not in (RunState.WAITING, RunState.RUNNING)


@dataclass(frozen=True, kw_only=True)
class Run:
    """A snapshot of a run. `message` says what it waits for or why it failed, and `field` which key was at fault."""

    id: str
    problem: Problem
    state: RunState
    create_time: datetime
    end_time: datetime | None = None
    message: str = ""
    field: str = ""
    replications: int = 0
    failures: int = 0
    simulation_seconds: float = 0.0
    simulator_version: str = ""
    workers: int = 0
    slots: int = 0
    best: Candidate | None = None
    result: Result | None = None
    submitter: str = ""
    slot_use: float | None = None
    """The share of its slots' time that the run has kept busy. None before it has had any."""
    seconds_used: float = 0.0
    """Time in which the run had workers, which is what a time limit counts."""
    started_from: str = ""
    """The id of the run from which this one follows, if any."""
    finishing: bool = False
    """It was asked to finish, and is not yet completed. If it was cancelled meanwhile, a resume goes on finishing."""
    finishing_budget: int | None = None
    """The most replications that a finishing run will have used at its end. Only the process that drives it knows."""

    def __post_init__(self) -> None:
        if self.result:
            object.__setattr__(self.result, "_problem", self.problem)


@dataclass(frozen=True, kw_only=True)
class Fit:
    """How well a method's model of one quantity matched the simulation. `lack_of_fit` is a p-value."""

    expression: str
    terms: tuple[str, ...] = ()
    coefficients: tuple[float, ...] = ()
    r_squared: float | None = None
    residual_sd: float | None = None
    lack_of_fit: float | None = None
    fitted: tuple[float, ...] = ()
    residuals: tuple[float, ...] = ()


class EventKind(StrEnum):
    """What an event reports. Compares equal to its text."""

    SEARCH = "search"
    """A step of the search, with figures that are no verdict."""
    CONFIRMATION = "confirmation"
    """The verdict on the design in `tried`."""
    DIVERGENCE = "divergence"
    """A resumed search could not retrace its steps, and began anew from the stored results."""


@dataclass(frozen=True, kw_only=True)
class Event:
    """One step of the search.

    The method fills in what it has; the run adds the last four fields.
    """

    kind: EventKind = EventKind.SEARCH
    iteration: int = 0
    message: str = ""
    tried: Candidate | None = None
    accepted: bool | None = None
    best: Candidate | None = None
    region: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fits: tuple[Fit, ...] = ()
    objective_bound: float | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    number: int = 0
    replications: int = 0
    time: datetime | None = None
    segment: int | None = None
    """How often the search had begun anew, as after a resume with new limits. None if an older release stored it."""


@dataclass(frozen=True, kw_only=True)
class Update:
    """What `watch` yields: the run as it is now, and the events since the last update."""

    run: Run
    events: tuple[Event, ...] = ()


@dataclass(frozen=True, kw_only=True)
class WorkerInfo:
    """A worker that the server knows. If it is not connected, `message` says why."""

    address: str
    connected: bool
    dialed_in: bool = False
    simulators: tuple[SimulatorInfo, ...] = ()
    capacity: int = 0
    busy: int = 0
    message: str = ""


def run_id(run: Run | str) -> str:
    return run.id if isinstance(run, Run) else run


def answer_of(run: Run) -> Result:
    """For a question that follows from it."""
    if run.result is None:
        raise RunStateError(f"Run {run.id} has no answer to go on from, since it is {run.state}.")
    return run.result


def result_of(run: Run) -> Result:
    if run.result is None or run.state != RunState.COMPLETED:
        raise RunFailedError(run.message or f"The run is {run.state}.", run.id)
    return run.result
