"""Runs a Python model on a pool of processes, and replaces any that crashes, hangs or is cancelled."""

import asyncio
import math
import pickle
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from seqopt_client.errors import InputError
from seqopt_client.evaluations.messages import Reply, SimulatorInfo, Task
from seqopt_client.logs import log
from seqopt_client.transport.signals import cancel_and_wait
from seqopt_client.worker.backend import CANCELLED, Backend, past_deadline
from seqopt_client.worker.child import END_STEERING
from seqopt_client.worker.process import ModelProcess, ProcessEndedError
from seqopt_client.worker.simulator import LoadedModel

_QUEUE_PER_PROCESS = 500
_RELOAD_PAUSE_SECONDS = 2.0


@dataclass(eq=False)
class _Slot:
    """`tasks` have been handed to the process, which is running the first of them."""

    process: ModelProcess
    tasks: deque[Task] = field(default_factory=deque)
    simulation: str = ""
    deadline: asyncio.TimerHandle | None = None
    killed_for: tuple[str, str] | None = None  # A task's id, and the error that it gets.


class ProcessPool(Backend):
    """`loader` returns the model, and is called in each process. An `interpreter` runs those in place of our own."""

    def __init__(
        self,
        loader: Callable[[], LoadedModel],
        processes: int,
        *,
        interpreter: str = "",
        dumps: Callable[[object], bytes] = pickle.dumps,
    ) -> None:
        super().__init__()
        try:
            self._loader = dumps(loader)
        except Exception as error:
            raise InputError(f"The model cannot be copied to another process: {error}") from None
        self.queue_limit = _QUEUE_PER_PROCESS * processes
        self._processes, self._interpreter = processes, interpreter
        self._slots: list[_Slot] = []
        self._waiting: deque[Task] = deque()
        self._keepers: list[asyncio.Task[None]] = []
        self._handing_out = False
        self._live: set[str] = set()

    async def start(self) -> None:
        loaded = [asyncio.get_running_loop().create_future() for _ in range(self._processes)]
        self._keepers = [asyncio.create_task(self._keep_slot(future)) for future in loaded]
        try:
            await asyncio.gather(*loaded)
        except BaseException:
            await self.close()
            raise

    def submit(self, task: Task) -> None:
        self._waiting.append(task)
        self._hand_out_soon()

    def cancel(self, task_id: str) -> None:
        if queued := next((task for task in self._waiting if task.id == task_id), None):
            self._waiting.remove(queued)
            self.on_reply(Reply(id=task_id, error=CANCELLED))
        for slot in self._slots:
            if any(task.id == task_id for task in slot.tasks):
                if slot.killed_for:
                    slot.tasks = deque(task for task in slot.tasks if task.id != task_id)
                    self.on_reply(Reply(id=task_id, error=CANCELLED))
                self._kill(slot, task_id, CANCELLED)

    def end_steering(self, simulation: str) -> None:
        self._live.discard(simulation)
        for slot in self._slots:
            if slot.simulation == simulation:
                slot.simulation = ""
                slot.process.send(END_STEERING)
                self._hand_out_soon()

    async def close(self) -> None:
        keepers, self._keepers = self._keepers, []
        await cancel_and_wait(*keepers)

    async def _keep_slot(self, first_load: asyncio.Future[None]) -> None:
        while True:
            slot = None
            try:
                slot = _Slot(await ModelProcess.spawn(self._loader, self._interpreter))
                self._check_loaded((await slot.process.receive())[0])
                if not first_load.done():
                    first_load.set_result(None)
                await self._serve(slot)
            except (InputError, OSError, ProcessEndedError) as error:
                if not first_load.done():
                    first_load.set_exception(InputError(str(error)))
                    return
                log.error("a model process could not be replaced", reason=str(error))
                await asyncio.sleep(_RELOAD_PAUSE_SECONDS)
            finally:
                if slot:
                    await slot.process.close(gently=not slot.tasks)

    def _check_loaded(self, greeting: SimulatorInfo | str) -> None:
        if isinstance(greeting, str):
            raise InputError(greeting)
        self.info = getattr(self, "info", greeting)
        if changed := self.info.differences(greeting):
            raise InputError(f"The model has changed in {changed}, and versions are never mixed. Restart the worker.")

    async def _serve(self, slot: _Slot) -> None:
        """Pass on replies until the process ends."""
        self._slots.append(slot)
        self.capacity += 1
        self.on_capacity_change()
        self._hand_out_soon()
        try:
            while True:
                replies = await slot.process.receive()
                if not slot.killed_for:
                    self._finished(slot, replies)
        except ProcessEndedError as ended:
            culprit, error = slot.killed_for or (slot.tasks[0].id if slot.tasks else "", str(ended))
        finally:
            self._slots.remove(slot)
            self.capacity -= 1
            if slot.deadline:
                slot.deadline.cancel()
        self.on_capacity_change()
        self._waiting.extendleft(task for task in reversed(slot.tasks) if task.id != culprit)
        if any(task.id == culprit for task in slot.tasks):
            self.on_reply(Reply(id=culprit, error=error))
        self._hand_out_soon()

    def _finished(self, slot: _Slot, replies: list[Reply]) -> None:
        for reply in replies:
            slot.tasks.popleft()
            self.on_reply(reply)
        self._restart_clock(slot)
        if not slot.tasks:
            self._hand_out()

    def _hand_out_soon(self) -> None:
        if not self._handing_out:
            self._handing_out = True
            asyncio.get_running_loop().call_soon(self._hand_out)

    def _hand_out(self) -> None:
        self._handing_out = False
        for task in [task for task in self._waiting if task.simulation]:
            self._steer(task)
        # Several tasks go in one write only when there are more than processes, which a server does for short ones.
        share = math.ceil(len(self._waiting) / (2 * self._processes))
        for slot in self._slots:
            if not (slot.tasks or slot.simulation or slot.killed_for):
                tasks = [self._waiting.popleft() for _ in range(self._plain_tasks_ahead(share))]
                self._give(slot, tasks)

    def _plain_tasks_ahead(self, most: int) -> int:
        count = min(most, len(self._waiting))
        return next((index for index in range(count) if self._waiting[index].simulation), count)

    def _steer(self, task: Task) -> None:
        holder = next((slot for slot in self._slots if slot.simulation == task.simulation), None)
        slot = holder or next((slot for slot in self._slots if not (slot.tasks or slot.simulation)), None)
        if holder is None and task.simulation in self._live:
            # Another process would start the simulation afresh, and answer as if it had run all along.
            self._waiting.remove(task)
            self.on_reply(Reply(id=task.id, error="The process that held the live simulation has ended."))
        elif slot and not slot.tasks:
            self._waiting.remove(task)
            self._live.add(task.simulation)
            slot.simulation = task.simulation
            self._give(slot, [task])

    def _give(self, slot: _Slot, tasks: list[Task]) -> None:
        if tasks:
            slot.tasks.extend(tasks)
            slot.process.send(tasks)
            self._restart_clock(slot)

    def _restart_clock(self, slot: _Slot) -> None:
        if slot.deadline:
            slot.deadline.cancel()
        if slot.tasks and (task := slot.tasks[0]).timeout > 0:
            loop = asyncio.get_running_loop()
            slot.deadline = loop.call_later(task.timeout, self._kill, slot, task.id, past_deadline(task.timeout))

    def _kill(self, slot: _Slot, task_id: str, error: str) -> None:
        slot.killed_for = slot.killed_for or (task_id, error)
        slot.process.kill()
