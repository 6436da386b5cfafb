"""What a worker needs of the thing that really runs the simulations."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from seqopt_client.evaluations.messages import Reply, SimulatorInfo, Task

CANCELLED = "The evaluation was cancelled."


def past_deadline(seconds: float) -> str:
    return f"The evaluation passed its deadline of {seconds:g} s (simulator.timeout) and was stopped."


class Backend(ABC):
    """Runs tasks for one simulator. Everything here is called on the event loop, the two callbacks too.

    Each submitted task gets exactly one call of `on_reply`, even if it is cancelled, and never from within `submit`.
    """

    info: SimulatorInfo
    """Known once `start` has returned."""
    capacity = 0
    """How many tasks it can run at once, right now."""
    queue_limit = 0
    """How many tasks beyond its capacity it wants to be sent, when they are very short."""

    refuses_edits = False
    """Whether to answer with `faults.edited` once the model's files change, if its results would change with them."""

    def __init__(self) -> None:
        self.on_reply: Callable[[Reply], None] = lambda reply: None
        self.on_capacity_change: Callable[[], None] = lambda: None

    @abstractmethod
    async def start(self) -> None:
        """Get ready. Raises InputError if the model cannot be loaded."""

    @abstractmethod
    def submit(self, task: Task) -> None:
        """Queue a task. It may run for `task.timeout` seconds once begun; 0 means no limit."""

    @abstractmethod
    def cancel(self, task_id: str) -> None:
        """Stop the task, if it is still there and can be stopped."""

    def end_steering(self, simulation: str) -> None:  # noqa: B027  Only a backend that can steer has work to do.
        """Free the slot that a live simulation has held since its first interval."""

    @abstractmethod
    async def close(self) -> None:
        """Stop everything that it started."""
