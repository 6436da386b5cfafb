"""Drives one run: method, then dispatch, then store, then method again.

A run resumes by replay. The method starts afresh, and gets stored results for as long as it asks for just those.
"""

import asyncio
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from seqopt.binding import Binding
from seqopt.dispatch.dispatcher import Dispatcher
from seqopt.dispatch.requirements import Requirements
from seqopt.dispatch.retries import RetryingEvaluator
from seqopt.dispatch.run_queue import RunQueue
from seqopt.methods.base import Method, Outcome, SearchError
from seqopt.methods.context import Resumption
from seqopt.methods.registry import prepare_method
from seqopt.numerics.imports import importing
from seqopt.runs.batch_feed import BatchFeed
from seqopt.runs.crashes import CrashWatch
from seqopt.runs.early_failure import EarlyFailure
from seqopt.runs.feed import Feed, ReplayDivergedError, RunParts
from seqopt.runs.intake import Intake, Totals
from seqopt.runs.journal import Committer, Journal
from seqopt.runs.memory import MemoryPool, RunMemory
from seqopt.runs.meter import Meter
from seqopt.runs.result import result_of
from seqopt.runs.segment import Segment, Step
from seqopt.runs.stream_feed import StreamFeed
from seqopt.runs.threads import StepScheduler, in_own_thread
from seqopt.runs.transitions import next_segment
from seqopt.runs.turns import Turns
from seqopt.store.permit import Permit
from seqopt.store.records import RunRecord, Turn
from seqopt_client.errors import ProblemError, SeqoptError
from seqopt_client.evaluations.messages import clipped
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.inputs.designs import TAKE_A_LIST
from seqopt_client.logs import log
from seqopt_client.results.result import Effect, Result
from seqopt_client.results.runs import Event, EventKind, Run, RunState

_REVIEW_SECONDS, _REVIEW_SHARE, _SHORTEST_REVIEW_SECONDS = 0.25, 1 / 200, 0.01  # The shares are of the time limit.
_UNSTORED_SECONDS, _UNSTORED_SHARE = 5.0, 1 / 100
_DIVERGED = "The search could not retrace its earlier steps exactly, so it went on from all the stored results."
# Results times variables. A result takes about as much time and memory as the values of so many variables.
_MOST_VALUES_FOR_EFFECTS, _LEAST_WIDTH = 2_000_000, 20
_TOO_LARGE_FOR_EFFECTS = "The run is too large for `effects` in its result. Its report has them."
_FAULT_IN_EFFECTS = "A fault in seqopt left `effects` empty, and may affect the report. The answer is not affected."


class Driver:
    def __init__(
        self,
        record: RunRecord,
        committer: Committer,
        dispatcher: Dispatcher,
        scheduler: StepScheduler,
        totals: Totals,
        pool: MemoryPool,
        trial: asyncio.Lock | None,
    ) -> None:
        """`trial` is as for `CrashWatch`."""
        self.journal = Journal(committer, record)
        self._crashes = CrashWatch(self.journal, trial)
        self.memory = RunMemory(pool, record.id, before_waiting=self._crashes.waiting)
        self.journal.kept = self.memory.kept
        self.queue: RunQueue | None = None
        self.unstored_end: RunRecord | None = None
        """How the run failed, if the database would not take even that."""
        self._committer, self._dispatcher, self._scheduler, self._totals = committer, dispatcher, scheduler, totals
        self._access = committer.access
        self._log = log.bind(run=record.id)
        self._feed: Feed | None = None
        self._meter: Meter | None = None
        self._segment: Segment | None = None
        self._binding = record.binding

    @property
    def is_replaying(self) -> bool:
        return self._meter.is_replaying if self._meter else self.journal.record.replications > 0

    @property
    def finishing_budget(self) -> int | None:
        """As for `Run`. A replay has yet to come to the request."""
        is_known = self.journal.record.finishing and not self.is_replaying
        return self._segment.finishing_budget if self._segment and is_known else None

    async def drive(self) -> None:
        """Run to the end, and store how it ended. If this is cancelled, the run stays as it is in the store."""
        try:
            await self._end(RunState.COMPLETED, result=await self._guarded_search())
        except ProblemError as error:
            await self._end(RunState.FAILED, message=clipped(str(error)), field=error.field)
        except SeqoptError as error:
            await self._end(RunState.FAILED, message=clipped(str(error)))
        except Exception as error:
            self._log.exception("a fault in seqopt stopped the run")
            message = f"A fault in seqopt stopped the run; its results are kept. {type(error).__name__}: {error}"
            await self._end(RunState.FAILED, message=clipped(message))

    async def _end(self, state: RunState, **fields: Any) -> None:
        """If the database refuses this end, the run fails with that cause."""
        if refusal := await self._store_end(state=state, **fields):
            message = fields.get("message", "")
            message = message if refusal in message else f"{message} {refusal}".lstrip()
            failure: dict[str, Any] = {"state": RunState.FAILED, "message": clipped(message)}
            if await self._store_end(**failure):
                self.unstored_end = replace(self.journal.record, end_time=datetime.now(UTC), **failure)
        self._log_end()

    def _log_end(self, by: str = "") -> None:
        record = self.unstored_end or self.journal.record
        details = {name: text for name, text in (("reason", record.message), ("by", by)) if text}
        self._log.info(f"run {record.state}", replications=record.replications, **details)

    async def _store_end(self, **fields: Any) -> str:
        """Why it could not be stored, or nothing."""
        self.journal.update(end_time=datetime.now(UTC), **fields)
        try:
            await self.journal.flush()
        except Exception as error:
            return "" if self.journal.record.state.ended else str(error) or type(error).__name__
        return ""

    async def cancel(self, permit: Permit, by: str) -> None:
        """Store the end. The caller must then stop `drive` at once."""
        if await self._committer.amend(self.journal, permit, state=RunState.CANCELLED, end_time=datetime.now(UTC)):
            self._log_end(by)

    async def rebind(self, permit: Permit, binding: Binding) -> None:
        """Go on with another model, while the run is under way."""
        if await self._committer.amend(self.journal, permit, binding=binding):
            if self.queue:
                self._dispatcher.rebind(self.queue, binding)
            else:
                self._bound(binding)

    def _bound(self, binding: Binding) -> None:
        self._binding = binding
        self.journal.update(binding=binding)

    async def finish(self, permit: Permit) -> None:
        """Have the method stop searching."""
        if await self._committer.amend(self.journal, permit, finishing=True) and self._feed:
            self._feed.review()

    async def _guarded_search(self) -> Result:
        try:
            return await self._search()
        finally:
            self._crashes.close()
            self.memory.release()

    async def _reserve_memory(self, method: Method) -> None:
        """For the present segment, and the stored results that it will load."""
        record = self.journal.record
        example = (
            await self._access.persistently(self._access.store.first_success, record)
            if record.segment_observation
            else None
        )
        await in_own_thread(self.memory.plan, method, record, example)
        holds_all = math.isinf(method.most_held_of_a_design)
        await self.memory.reserve(record.last_observation if holds_all else record.segment_observation)

    async def _search(self) -> Result:
        record = self.journal.record
        method = await in_own_thread(prepare_method, record.problem)
        if record.problem.method.name in TAKE_A_LIST:
            await in_own_thread(method.take_designs, await self.journal.stored_designs())
        await self._reserve_memory(method)  # Before the run asks for workers, so that a wait uses none of its time.
        self.queue = queue = RunQueue(Requirements(record.problem, method.abilities, self._binding), self._bound)
        evaluator = RetryingEvaluator(self._dispatcher, queue, record.id)
        self._meter = meter = Meter(record, self._dispatcher, queue, one_slot=method.confirms_on_one_slot)
        parts = RunParts(self.journal, evaluator, meter, Intake(record.problem, self.journal, queue, self._totals))
        self.journal.measure, evaluator.examine = meter.figures, parts.intake.examine
        clock = asyncio.create_task(self._keep_time(meter, queue))
        try:
            with self._access.reporting_outages(meter.note_outage):
                outcome = await self._run_segments(method, parts)
        except SearchError:
            parts.intake.early_failure.raise_if_nothing_worked()
            raise
        finally:
            clock.cancel()
            evaluator.close()
            self.queue = None  # It has given up its workers, and must not seem to wait for one.
            self.journal.measure = dict
            self.journal.update(**meter.figures())
        await self.journal.flush()
        outcome = replace(outcome, warnings=(*outcome.warnings, *self.memory.warnings(self.journal.record)))
        if await self._began_by_diverging():
            outcome = replace(outcome, notes=(*outcome.notes, _DIVERGED))
        result = result_of(method, self.journal.record, outcome, parts.intake.early_failure.first_failure)
        return await self._with_effects(result) if method.has_effects else result

    async def _with_effects(self, result: Result) -> Result:
        """The answer stands without them, whatever goes wrong."""
        record = self.journal.record
        if record.last_observation * max(len(record.problem.variables), _LEAST_WIDTH) > _MOST_VALUES_FOR_EFFECTS:
            return replace(result, notes=(*result.notes, _TOO_LARGE_FOR_EFFECTS))
        run = Run(
            id=record.id, problem=record.problem, state=record.state, create_time=record.create_time, result=result
        )
        try:
            stored = await self.journal.stored(0, record.last_observation)
            return replace(result, effects=await in_own_thread(_effects, run, [each for _, each in stored]))
        except Exception:
            self._log.exception("the effects could not be estimated")
            return replace(result, notes=(*result.notes, _FAULT_IN_EFFECTS))

    async def _began_by_diverging(self) -> bool:
        """The event that says so is the last before the present segment."""
        record, store = self.journal.record, self._access.store
        if not record.segment_event:
            return False
        events = await self._access.persistently(store.numbered_events, record, [record.segment_event])
        return any(each.kind == EventKind.DIVERGENCE for each in events)

    async def _keep_time(self, meter: Meter, queue: RunQueue) -> None:
        """Look at the deadline and the slots while nothing arrives, and store the time, which a crash must not undo."""
        problem = self.journal.record.problem
        limit = problem.time_limit or math.inf
        while problem.time_limit or problem.asynchronous:
            await queue.has_capacity.wait()
            await asyncio.sleep(min(_REVIEW_SECONDS, max(_REVIEW_SHARE * limit, _SHORTEST_REVIEW_SECONDS)))
            if self._feed and (problem.time_limit or not queue.waiting):  # More slots are of no use while jobs wait.
                self._feed.review()
            unstored = meter.seconds_used - self.journal.record.seconds_used
            if problem.time_limit and unstored > min(_UNSTORED_SECONDS, _UNSTORED_SHARE * limit):
                self.journal.update()

    async def _run_segments(self, method: Method, parts: RunParts) -> Outcome:
        while True:
            try:
                if outcome := await self._run_segment(method, parts):
                    return outcome
                parts.evaluator.withdraw()
                await self.journal.flush()
                self.journal.update(**next_segment(self.journal.record, has_confirmed=False))
                await self.journal.flush()
            except ReplayDivergedError:
                await self._begin_new_segment()
            await self._reserve_memory(method)

    async def _begin_new_segment(self) -> None:
        self._log.warning("the replay departs from the stored history; going on from all stored results")
        await self.journal.flush()
        record = self.journal.record
        has_confirmed = await self._access.persistently(self._access.store.has_confirming, record)
        event = Event(
            kind=EventKind.DIVERGENCE, message=_DIVERGED, replications=record.replications, segment=record.segment + 1
        )
        self.journal.add_event(event, record.last_event + 1)
        self.journal.update(
            **next_segment(replace(record, last_event=record.last_event + 1), has_confirmed=has_confirmed)
        )
        await self.journal.flush()

    async def _run_segment(self, method: Method, parts: RunParts) -> Outcome | None:
        """None if the search must begin anew, now that it knows which responses are vectors."""
        start = self.journal.record
        asked = given = start.segment_observation
        await self._crashes.computing(given)
        earlier = dict(await self.journal.stored(0, start.segment_observation))
        has_worked = start.replications > start.failures
        parts.intake.early_failure = EarlyFailure(start.problem, earlier.values(), has_worked=has_worked)
        parts.meter.recall(each for each in earlier.values() if each.purpose != Purpose.IMPORTED)
        turns = Turns(self.journal, parts.meter, await self.journal.stored_turns())
        resumption = Resumption(start.resumes, start.result, start.answered_observation)
        segment = await in_own_thread(
            lambda: Segment(
                method,
                number=start.segment,
                spent=start.segment_replications,
                earlier=earlier,
                resumption=resumption,
                room=self.memory.room,
            )
        )
        self._segment, parts.intake.compiled = segment, segment.compiled
        self._feed = feed = (StreamFeed if start.problem.asynchronous else BatchFeed)(parts, segment.context)
        step, number, reported, needed = Step(), 0, start.segment_event, None
        observations: Sequence[Observation] = ()
        while not step.outcome:
            is_new = feed.has_caught_up and reported >= start.last_event
            has_looked = bool(step.requests) and step.requests[-1].purpose == Purpose.CONFIRMATION
            turn = turns.before(number, needed, is_new=is_new, measure=has_looked)
            await self._crashes.computing(given := given + len(observations))
            began = asyncio.get_running_loop().time()
            step = await self._scheduler.compute(self._advance, segment, observations, turn)
            self._crashes.stepped()
            if number:  # The first step loads libraries.
                parts.meter.stepped(asyncio.get_running_loop().time() - began)
            if step.begins_anew:
                return None
            number += 1
            await self.memory.reserve(len(step.requests))
            # Events of a departing step are not stored, as they belong to a search that is dropped.
            await feed.check(step, turns.stored.get(number))
            for event in step.events:
                reported += 1
                if reported > start.last_event:
                    self.journal.add_event(event, reported)
            if not step.outcome:
                if (asked := asked + len(step.requests)) >= start.last_observation:
                    self._crashes.waiting()
                observations, needed = await feed.answer(step, turns.stored.get(number))
        parts.intake.early_failure.raise_if_nothing_worked()
        return step.outcome

    def _advance(self, segment: Segment, observations: Sequence[Observation], turn: Turn | None) -> Step:
        began = time.thread_time()
        step = segment.advance(observations, turn)
        self._totals.method_seconds += time.thread_time() - began
        return step


def _effects(run: Run, observations: Sequence[Observation]) -> tuple[Effect, ...]:
    with importing:  # A server that never runs `auto` need not load the surrogates.
        from seqopt.runs.analysis.effects import effects_of
    return effects_of(run, observations)
