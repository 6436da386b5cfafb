"""The engine behind `optimize`, `seqopt run` and `seqopt serve`."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from typing import Any

from seqopt.binding import Binding
from seqopt.dispatch.dispatcher import Dispatcher
from seqopt.runs import transitions
from seqopt.runs.changes import CHANGE_SECONDS, Changes
from seqopt.runs.crashes import after_a_death
from seqopt.runs.driver import Driver
from seqopt.runs.follow_ups import following
from seqopt.runs.intake import Totals
from seqopt.runs.journal import Committer
from seqopt.runs.memory import MemoryPool, check_fits
from seqopt.runs.ownership import claim_database, claim_run, until_lost
from seqopt.runs.rebinding import binding_on_resume
from seqopt.runs.request import RunRequest
from seqopt.runs.store_access import StoreAccess
from seqopt.runs.threads import StepScheduler, in_own_thread
from seqopt.store.failures import LastingStoreError
from seqopt.store.permit import Permit
from seqopt.store.records import RunRecord
from seqopt.store.store import Store
from seqopt_client.errors import RunStateError, StoreError
from seqopt_client.logs import log
from seqopt_client.problem.problem import own_budget
from seqopt_client.results.runs import Event, Run, RunState
from seqopt_client.text import counted

_WATCH_SECONDS = 0.1
_RETRY_SECONDS = 0.5
_EVENTS_PER_UPDATE = 200
_FLUSH_SECONDS = 10.0
_LOST_SECONDS = 0.1  # For the runs to stop, when nothing can be stored any more.


@dataclass
class _Active:
    driver: Driver
    task: asyncio.Task[None]


class Engine:
    """A `service` owns its database and resumes the unfinished runs in it. Any other owns only the runs it drives."""

    def __init__(self, store: Store, *, service: bool, memory: int | None = None) -> None:
        """`memory` is the process's limit in MB."""
        self.store = store
        self.dispatcher = Dispatcher()
        self.totals = Totals()
        self._service = service
        self.access = StoreAccess(store, service=service)
        self._committer, self._changes = Committer(self.access), Changes(self.access)
        self._keeper: asyncio.Task[StoreError] | None = None
        # Runs that failed when the database would not even store that. In it they are still unfinished.
        self._unstored_ends: dict[str, RunRecord] = {}
        self._scheduler, self._memory = StepScheduler(), MemoryPool(memory)
        self._active: dict[str, _Active] = {}

    async def start(self, patience: float | None = None) -> None:
        """After `patience` seconds out of touch with the database, it counts as lost."""
        await asyncio.to_thread(claim_database, self.store, alone=self._service)
        self._keeper = asyncio.create_task(until_lost(self.store, patience))
        trial = asyncio.Lock()
        for record in after_a_death(await asyncio.to_thread(self.store.unfinished) if self._service else ()):
            if record.unreadable:
                log.error("run not resumed", run=record.id, reason=record.message)
            else:
                log.info("run resumed", run=record.id, replications=record.replications)
                self._drive(record, trial)

    async def raise_when_lost(self) -> None:
        """Wait until the database is no longer this engine's."""
        assert self._keeper
        raise await asyncio.shield(self._keeper)

    async def settle(self) -> None:
        """Send out no more work, and return when what is under way has come back."""
        self.dispatcher.paused = True
        while any(not each.withdrawn and not each.simulation for w in self.dispatcher.workers for each in w.bundles):
            await asyncio.sleep(0.05)

    async def close(self) -> None:
        """Store what has arrived. Unfinished runs stay so, and their evaluations go on at the workers."""
        await self._changes.close()
        stopping = [asyncio.create_task(self._halt(active)) for active in self._active.values()]
        seconds = _LOST_SECONDS if self._keeper and self._keeper.done() else _FLUSH_SECONDS
        if stopping and (await asyncio.wait(stopping, timeout=seconds))[1]:
            log.error("some results could not be stored, and will be simulated again", reason=self.access.trouble)
        for task in filter(None, (*stopping, self._keeper)):
            task.cancel()
        self._scheduler.release_thread()
        self.access.close()
        await self._committer.close()

    async def create(self, request: RunRequest) -> Run:
        problem = request.problem
        if origin := await self.record(request.start_from) if request.start_from else None:
            stored = (each for _, each in self.store.observations_between(origin, 0, origin.last_observation))
            local_models = [] if self._service else [each.description.simulators[0] for each in self.dispatcher.workers]
            reading = in_own_thread(following, request, origin, stored, local_models)
            request = await self.access.result_of(reading, CHANGE_SECONDS)
        first = await in_own_thread(transitions.new_run, request, origin)
        if self._service:
            await in_own_thread(check_fits, self._memory, first)

        async def create(permit: Permit) -> Run:
            record = await self.access.read(transitions.earlier_run, self.store, first.record)
            if record is None:
                await self._claim(first.record.id)
                record = await self.access.write(permit, self.store.create, first)
                log.info("run created", run=record.id, problem=problem.name, method=problem.method.name, by=request.by)
                self._drive(record)
            return self.snapshot(record)

        return await self._changes.carry_out(first.record.request_key or first.record.id, create)

    async def record(self, run_id: str, *, brief: bool = False) -> RunRecord:
        if active := self._active.get(run_id):
            return active.driver.journal.record
        return self._unstored_ends.get(run_id) or await self.access.read(self.store.get, run_id, brief=brief)

    def snapshot(self, record: RunRecord) -> Run:
        """The run with what only this process knows of it: its workers, and what it waits for."""
        active = self._active.get(record.id)
        run = self._unstored_ends.get(record.id, record).snapshot()
        if active is None or run.state.ended:
            return run
        if self.access.trouble:
            run = replace(run, state=RunState.WAITING, message=f"{self.access.trouble} Trying again.")
        elif active.driver.memory.is_waiting:
            return replace(run, state=RunState.WAITING, message=self._memory.waiting_message)
        elif active.driver.is_replaying:
            uncounted = " This does not count against its time limit." if record.problem.time_limit else ""
            stored = counted(record.replications, "stored replication")
            run = replace(run, message=f"The run is catching up with its {stored}.{uncounted}")
        if (queue := active.driver.queue) is None:
            return run
        run = replace(
            run, workers=len(queue.workers), slots=queue.capacity, finishing_budget=active.driver.finishing_budget
        )
        # In whole seconds, so that a watch hears of time once a second, and only if a limit makes it news.
        if record.problem.time_limit:
            used = active.driver.journal.measure().get("seconds_used", 0.0)
            run = replace(run, seconds_used=max(run.seconds_used, float(int(used))))
        if not (queue.workers or self.access.trouble):
            offered = [info for worker in self.dispatcher.workers for info in worker.description.simulators]
            message = queue.requirements.waiting_message(offered, self.dispatcher.refused.reasons())
            return replace(run, state=RunState.WAITING, message=message)
        return run

    def active_runs(self) -> list[Run]:
        return [self.snapshot(active.driver.journal.record) for active in self._active.values()]

    async def watch(self, run_id: str, after_event: int = 0) -> AsyncIterator[tuple[Run | None, list[Event]]]:
        """New events, with the run once they have caught up with it. A slow reader only gets fewer updates."""
        shown = None
        while True:
            record = await self.record(run_id)
            run, events = self.snapshot(record), []
            if after_event < record.last_event:
                wanted = min(record.last_event - after_event, _EVENTS_PER_UPDATE)
                try:
                    events = await self.access.read(self.store.events, record, after_event, wanted)
                except StoreError as error:
                    if isinstance(error, LastingStoreError):
                        raise
                    if not run.state.ended and run != shown:
                        yield (shown := run), []
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                after_event = events[-1].number if events else record.last_event
            if after_event < record.last_event:
                yield None, events
                continue
            if events or run != shown:
                yield run, events
                shown = run
            if run.state.ended:
                return
            if active := self._active.get(run_id):
                await asyncio.wait([active.task], timeout=_WATCH_SECONDS)
            if not active or active.task.cancelled():
                await asyncio.sleep(_WATCH_SECONDS)

    async def cancel(self, run_id: str, *, by: str = "") -> Run:
        async def cancel(permit: Permit) -> Run:
            if not (active := self._active.get(run_id)):
                return self.snapshot(await self.record(run_id))
            await active.driver.cancel(permit, by)
            await self._halt(active)
            self._let_go(active.driver)
            return self.snapshot(active.driver.journal.record)

        record = await self.record(run_id)
        return self.snapshot(record) if record.state.ended else await self._changes.carry_out(run_id, cancel)

    async def finish(self, run_id: str, *, same_model: bool = False, by: str = "") -> Run:
        """Have the run stop searching and confirm its best design. One that was interrupted goes on for that."""

        async def finish(permit: Permit) -> Run:
            record = await self._once_idle(run_id)
            if record.state == RunState.COMPLETED:
                return self.snapshot(record)
            active = self._active.get(run_id)
            await in_own_thread(transitions.check_can_finish, record)
            if active:
                await active.driver.finish(permit)
                record = active.driver.journal.record
            else:
                record = await self._reopen(permit, run_id, same_model, finishing=True)
            log.info("run asked to finish", run=run_id, by=by)
            return self.snapshot(record)

        return await self._changes.carry_out(run_id, finish)

    async def resume(
        self,
        run_id: str,
        budget: int | None = None,
        *,
        time_limit: float | str | None = None,
        same_model: bool = False,
        by: str = "",
    ) -> Run:
        async def resume(permit: Permit) -> Run:
            record = await self._once_idle(run_id)
            record.check_readable()
            if active := self._active.get(run_id):
                if transitions.changes_limits(record, record.problem.override(budget=budget, time_limit=time_limit)):
                    raise RunStateError(f"Run {run_id} is still running. Cancel it first, or wait for its end.")
                if same_model and (binding := self._binding_on_resume(record, same_model)) != record.binding:
                    await active.driver.rebind(permit, binding)
                    log.info("run moved to a changed model", run=run_id, version=binding.version)
                return self.snapshot(active.driver.journal.record)
            record = await self._reopen(permit, run_id, same_model, budget=budget, time_limit=time_limit)
            log.info("run resumed", run=run_id, budget=own_budget(record.problem), same_model=same_model, by=by)
            return self.snapshot(record)

        return await self._changes.carry_out(run_id, resume)

    async def delete(self, run_id: str, *, by: str = "") -> None:
        async def delete(permit: Permit) -> None:
            record = await self._once_idle(run_id)
            if run_id in self._active:
                raise RunStateError(f"Run {run_id} is still running. Cancel it first.")
            await self._claim(run_id)
            await self.access.write(permit, self.store.delete, record)
            self._unstored_ends.pop(run_id, None)
            log.info("run deleted", run=run_id, by=by)

        await self._changes.carry_out(run_id, delete)

    async def log_out(self, session: str, expiry: float) -> None:
        await self._changes.carry_out(
            session, lambda permit: self.access.write(permit, self.store.log_out, session, expiry)
        )

    async def _reopen(self, permit: Permit, run_id: str, same_model: bool, **changes: Any) -> RunRecord:
        await self._claim(run_id)
        record = await self.access.read(self.store.get, run_id)
        binding = self._binding_on_resume(record, same_model)
        has_confirmed = await self.access.read(self.store.has_confirming, record)
        reopened = await in_own_thread(
            lambda: transitions.reopen(record, binding, has_confirmed=has_confirmed, **changes)
        )
        dropped_after = record.segment_observation if record.starts_clean else None
        await self.access.write(permit, self.store.rewrite, reopened, drop_history_after=dropped_after)
        self._drive(reopened)
        return reopened

    def _binding_on_resume(self, record: RunRecord, same_model: bool) -> Binding:
        return binding_on_resume(record, self.dispatcher.workers, same_model=same_model, local=not self._service)

    async def _once_idle(self, run_id: str) -> RunRecord:
        """The record. If it shows that the run has ended, the driver has by then let go of it."""
        record = await self.record(run_id)
        if record.state.ended and (active := self._active.get(run_id)):
            await asyncio.wait([active.task])
        return record

    async def _claim(self, run_id: str) -> None:
        if not self._service:
            await asyncio.to_thread(claim_run, self.store, run_id)

    def _drive(self, record: RunRecord, trial: asyncio.Lock | None = None) -> None:
        driver = Driver(record, self._committer, self.dispatcher, self._scheduler, self.totals, self._memory, trial)

        async def drive() -> None:
            await driver.drive()
            self._let_go(driver)

        self._unstored_ends.pop(record.id, None)
        self._active[record.id] = _Active(driver, asyncio.create_task(drive()))

    def _let_go(self, driver: Driver) -> None:
        self._active.pop(driver.journal.record.id, None)
        if record := driver.unstored_end:
            self._unstored_ends[record.id] = record

    async def _halt(self, active: _Active) -> None:
        active.task.cancel()
        await asyncio.wait([active.task])
        await active.driver.journal.settle()
