"""A connected worker, and the work that it has been given."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Protocol

from seqopt.dispatch.usage import Tally
from seqopt_client.evaluations.messages import Description, Reply, Task
from seqopt_client.results.runs import WorkerInfo

_SUSPICIOUS_LOSSES = 5


class Link(Protocol):
    """The way to one worker. Nothing here blocks or fails: a broken link shows by detaching its worker."""

    def submit(self, tasks: Sequence[Task]) -> None: ...

    def cancel(self, task_ids: Sequence[str]) -> None: ...

    def end_steering(self, simulation: str) -> None: ...

    def hang_up(self) -> None: ...


@dataclass(slots=True, eq=False)
class Job:
    """A task on its way. `settle` gets the reply, or None if the worker was lost; it may queue the job again."""

    task: Task
    settle: Callable[["Job", Reply | None], None]
    position: int = 0
    errors: int = 0
    last_error: Reply | None = None
    losses: int = 0
    sudden_losses: int = 0  # Those of workers that had not said that they were stopping.
    failed_on: tuple["Worker", ...] = ()

    @property
    def is_suspect(self) -> bool:
        """Whether it may be what kills its workers."""
        return self.sudden_losses >= _SUSPICIOUS_LOSSES

    def forgive_loss(self) -> None:
        """Its worker is back and has kept the work, so only the connection was lost."""
        self.losses, self.sudden_losses = max(self.losses - 1, 0), max(self.sudden_losses - 1, 0)


@dataclass(eq=False)
class Bundle:
    """The jobs that share one slot, to run one after another. There are several only if they are very short.

    Once `withdrawn`, nobody waits for them, but the slot stays taken until the worker has answered.
    """

    jobs: dict[str, Job]
    heard_at: float
    simulation: str  # If set, that live simulation holds the slot, and keeps it afterwards.
    watchdog: asyncio.TimerHandle | None = None
    withdrawn: bool = False
    cost: int = 1  # Of each job, in replications.


@dataclass(eq=False)
class Worker:
    """`kept` holds the ids of work left over from an earlier connection, for which its slots are briefly reserved."""

    address: str
    description: Description
    link: Link
    dialed_in: bool
    capacity: int
    kept: set[str]
    bundles: set[Bundle] = field(default_factory=set)
    bundle_of: dict[str, Bundle] = field(default_factory=dict)
    busy: int = 0
    idle: Tally = field(default_factory=Tally)
    connect_time: datetime = field(default_factory=lambda: datetime.now(UTC))

    @property
    def free(self) -> int:
        return self.capacity - self.busy

    def occupy(self, slots: int) -> None:
        """Call it with 0 when the capacity has changed."""
        self.busy += slots
        self.idle.set(max(self.free, 0))

    def info(self) -> WorkerInfo:
        return WorkerInfo(
            address=self.address,
            connected=True,
            dialed_in=self.dialed_in,
            simulators=self.description.simulators,
            capacity=self.capacity,
            busy=self.busy,
        )
