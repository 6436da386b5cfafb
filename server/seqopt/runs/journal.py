"""Group commit: whatever the runs have noted while one commit was under way goes into the next."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, TypeVar

from seqopt.store.failures import LastingStoreError, OwnershipLostError
from seqopt.store.records import Change, RunRecord, Turn
from seqopt.store.store import Store
from seqopt_client.errors import StoreError
from seqopt_client.evaluations.observations import Observation
from seqopt_client.logs import log
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.runs import Event
from seqopt_client.transport.channels import backoff

Value = TypeVar("Value")

# A commit costs as much as dozens of results, so under load it pays to let them gather, unless someone waits.
_GATHER_SECONDS = 0.03


class Committer:
    """If a failure of the database may pass, it keeps everything and tries until it has. Meanwhile `trouble` says why.

    For a `service`, losing the database fails no run, since the runs go on with its successor.
    """

    def __init__(self, store: Store, *, service: bool) -> None:
        self.store = store
        self._service = service
        self._troubles: dict[object, str] = {}
        self._dirty: dict[Journal, None] = {}
        self._wake = asyncio.Event()
        self._awaited = asyncio.Event()
        self._task = asyncio.create_task(self._commit_for_ever())

    @property
    def trouble(self) -> str:
        return next(iter(self._troubles.values()), "")

    def mark(self, journal: "Journal") -> None:
        self._dirty[journal] = None
        self._wake.set()

    def hurry(self) -> None:
        self._awaited.set()

    async def persistently(self, operation: Callable[..., Value], *arguments: Any) -> Value:
        """Run a store operation off the event loop, as often as it takes. Raises LastingStoreError if none would do."""
        pauses, call = backoff(longest=2.0), object()
        try:
            while True:
                try:
                    value = await asyncio.to_thread(operation, *arguments)
                except LastingStoreError as error:
                    if not (self._service and isinstance(error, OwnershipLostError)):
                        raise
                    self._troubles[call] = str(error)
                except StoreError as error:
                    if str(error) not in self._troubles.values():
                        log.error("the database failed; nothing is lost, and runs wait for it", reason=str(error))
                    self._troubles[call] = str(error)
                else:
                    if list(self._troubles) == [call]:
                        log.info("the database works again")
                    return value
                await asyncio.sleep(next(pauses))
        finally:
            self._troubles.pop(call, None)

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    async def _commit_for_ever(self) -> None:
        while await self._wake.wait():
            self._wake.clear()
            self._awaited.clear()
            journals, self._dirty = self._dirty, {}
            taken = {journal: journal.take() for journal in journals}
            try:
                await self.persistently(self.store.apply, [change for change, _ in taken.values()])
            except Exception:
                # What is wrong with one run's data must not take the other runs with it.
                for journal, (change, done) in taken.items():
                    await self._commit_alone(journal, change, done)
            else:
                for journal, (change, done) in taken.items():
                    journal.committed(change, done)
            with suppress(TimeoutError):
                async with asyncio.timeout(_GATHER_SECONDS):
                    await self._awaited.wait()

    async def _commit_alone(self, journal: "Journal", change: Change, done: asyncio.Future[None]) -> None:
        try:
            await self.persistently(self.store.apply, [change])
        except Exception as error:
            log.error("a commit was refused", run=change.record.id, reason=str(error))
            journal.rejected(error, done)
        else:
            journal.committed(change, done)


class Journal:
    """One run's way into the store. `record` is what has been committed: no other result is shown to a client."""

    def __init__(self, committer: Committer, record: RunRecord) -> None:
        self.record = record
        self.measure: Callable[[], dict[str, Any]] = dict
        """Gives fields that change all the time. They go along with each commit."""
        self._committer = committer
        self._latest = record
        self._observations: list[tuple[str, Observation]] = []
        self._events: list[Event] = []
        self._turns: list[tuple[int, int, Turn]] = []
        self._updates: dict[str, Any] = {}
        self._next_commit: asyncio.Future[None] | None = None
        self._unfinished: set[asyncio.Future[None]] = set()
        self._error: Exception | None = None

    def add_observation(self, key: str, observation: Observation) -> None:
        self._observations.append((key, observation))
        self._mark()

    def add_event(self, event: Event, number: int) -> None:
        self._events.append(replace(event, number=number, time=datetime.now(UTC)))
        self.update(last_event=number, **({"best": event.best} if event.best else {}))

    def add_turn(self, step: int, turn: Turn) -> None:
        self._turns.append((self.record.segment, step, turn))
        self._mark()

    async def stored(self, after: int, last: int) -> list[tuple[str, Observation]]:
        """The observations between those numbers, each with the key of its request."""
        if after >= last:
            return []
        store, record = self._committer.store, self.record
        return await self._committer.persistently(lambda: list(store.observations_between(record, after, last)))

    async def stored_designs(self) -> tuple[ComparedDesign, ...]:
        return await self._committer.persistently(self._committer.store.designs, self.record)

    async def stored_turns(self) -> dict[int, Turn]:
        return await self._committer.persistently(self._committer.store.turns, self.record)

    def update(self, **fields: Any) -> None:
        self._updates |= fields
        self._mark()

    async def flush(self) -> None:
        """Return once all that was noted is on disk."""
        if self._unfinished:
            self._committer.hurry()
            await asyncio.wait(self._unfinished)
        self.raise_if_rejected()

    def raise_if_rejected(self) -> None:
        if error := self._error:
            self._error = None
            raise error

    def take(self) -> tuple[Change, asyncio.Future[None]]:
        record, added = self._latest, [observation for _, observation in self._observations]
        self._latest = replace(
            record,
            replications=record.replications + sum(map(cost_of, added)),
            failures=record.failures + sum(cost_of(each) for each in added if each.error),
            simulation_seconds=record.simulation_seconds + sum(each.seconds for each in added),
            last_observation=max([record.last_observation, *(each.number for each in added)]),
            **self.measure() | self._updates,
        )
        change, done = Change(self._latest, self._observations, self._events, self._turns), self._next_commit
        assert done is not None
        self._observations, self._events, self._turns, self._updates, self._next_commit = [], [], [], {}, None
        return change, done

    def committed(self, change: Change, done: asyncio.Future[None]) -> None:
        self.record = change.record
        self._finish(done)

    def rejected(self, error: Exception, done: asyncio.Future[None]) -> None:
        # Results that are stored later still came from that model.
        self._latest, self._error = replace(self.record, binding=self._latest.binding), error
        self._finish(done)

    def _finish(self, done: asyncio.Future[None]) -> None:
        self._unfinished.remove(done)
        done.set_result(None)

    def _mark(self) -> None:
        if self._next_commit is None:
            self._next_commit = asyncio.get_running_loop().create_future()
            self._unfinished.add(self._next_commit)
            self._committer.mark(self)


def cost_of(observation: Observation) -> int:
    return len(observation.batches) or 1
