"""Keeps the runs of a server within its memory.

A run needs its method's working memory, and room for the results that it holds. Both are estimated from the problem,
so it is known before a search how many replications fit. One large run at a time may take two thirds of what there is.
The others share the rest, and wait when that is full. So some run can always go on.
"""

import asyncio
import math
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from seqopt.methods.base import Method
from seqopt.methods.registry import prepare_method
from seqopt.runs.used_responses import UsedResponses
from seqopt.runs.vector_responses import fitted_to
from seqopt.store.records import Change, RunRecord
from seqopt_client.errors import ProblemError, RunFailedError
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import ResultWarning

MB = 1_000_000

_SERVER_BYTES = 500 * MB  # Libraries, messages, pages and small runs.
_ONE_RUN_SHARE = 2 / 3
_SMALL_BYTES = 50 * MB  # A run that needs no more never waits.
_PLANNED_SHARE = 0.9  # Of the room for results. The rest is for error texts, cuts and series, which no problem shows.
_FEW_RESPONSES = 4  # To copy a result with no more would save nothing, and slow a fast model by a tenth.
_FEWEST_PER_VARIABLE = 2  # Replications, for a search to be worth beginning.
# Measured with benchmarks/service/at_limits.py: a result with its request, each of its variables and responses with
# the methods' copies, and a value of a series.
_RESULT_BYTES, _ENTRY_BYTES, _VALUE_BYTES = 1800, 90, 8


class MemoryPool:
    """`megabytes` is for the whole process. None sets no limit, as for a run on the user's own machine."""

    def __init__(self, megabytes: int | None) -> None:
        total = megabytes * MB - _SERVER_BYTES if megabytes else math.inf
        self.for_one_run, self._shared = _ONE_RUN_SHARE * total, (1 - _ONE_RUN_SHARE) * total
        self._claims: dict[str, float] = {}
        self._large = ""
        self._released = asyncio.Event()

    def excess(self, what: str) -> str:
        return (
            f"{what}, and this server's limit for one run is {self.for_one_run / MB:,.0f} MB."
            " Whoever runs the server can raise that limit, with its option --memory."
        )

    def take(self, run_id: str, size: float) -> bool:
        """Whether the run now has so much in all."""
        others = sum(each for other, each in self._claims.items() if other not in (run_id, self._large))
        if size > _SMALL_BYTES and others + size > self._shared:
            self._large = self._large or run_id
            if self._large != run_id:
                return False
        self._claims[run_id] = size if size > _SMALL_BYTES else 0
        return True

    async def wait(self) -> None:
        await self._released.wait()

    def release(self, run_id: str) -> None:
        self._claims.pop(run_id, None)
        self._large = "" if self._large == run_id else self._large
        self._released.set()
        self._released = asyncio.Event()

    @property
    def waiting_message(self) -> str:
        return f"Waiting for memory, most of which run {self._large} has. Small runs are not held up."


def check_fits(pool: MemoryPool, first: Change) -> None:
    """Raises ProblemError for a submission that could never run."""
    method = prepare_method(first.record.problem)
    method.take_designs(first.designs)
    example = next((each for _, each in first.observations if not each.error), None)
    RunMemory(pool, first.record.id).plan(method, first.record, example)


class RunMemory:
    """One run's part of the pool. Each segment begins with `plan`."""

    _used: UsedResponses

    def __init__(self, pool: MemoryPool, run_id: str, before_waiting: Callable[[], None] = lambda: None) -> None:
        self._pool, self._run_id, self._before_waiting = pool, run_id, before_waiting
        self.is_waiting = False
        self.room: int | None = None
        """How many replications the segment may add, if that is less than its budget."""
        self._working = self._per_result = self._held = 0
        self._most_of_a_design: float = math.inf
        self._by_design: Counter[int] = Counter()

    def plan(self, method: Method, record: RunRecord, example: Observation | None) -> None:
        """`example` is a result that worked. Raises ProblemError if not even a short search would fit."""
        if example and record.segment_observation:
            method = fitted_to(method, {"": example})[0]
        problem, pool, earlier = record.problem, self._pool, record.segment_observation
        variables, names = len(problem.variables), method.formulation.per_call.responses
        self._used = UsedResponses(problem)
        self._per_result = _RESULT_BYTES + _ENTRY_BYTES * (variables + len(names))
        self._working = method.working_bytes() + len(method.listed) * _ENTRY_BYTES * variables
        self._held, self._most_of_a_design = 0, method.most_held_of_a_design
        room, left = _PLANNED_SHARE * (pool.for_one_run - self._working) / self._per_result - earlier, problem.budget
        left -= record.segment_replications
        if room < (fewest := min(left, _FEWEST_PER_VARIABLE * variables)):
            size = self._working + (earlier + fewest) * self._per_result / _PLANNED_SHARE
            having = f", with the {earlier:,} results that it begins from," if earlier else ""
            raise ProblemError("", pool.excess(f"The problem{having} needs about {size / MB:,.0f} MB of memory"))
        self.room = int(room) if room < left and math.isinf(self._most_of_a_design) else None
        if self.room and method.listed:
            try:
                budget = record.segment_replications + self.room
                prepare_method(problem.override(budget=budget)).take_designs(method.listed)
            except ProblemError:
                reason = f"need more than the {self.room:,} replications that fit in memory"
                raise ProblemError("designs", pool.excess(reason)) from None

    async def reserve(self, results: int) -> None:
        """Wait until there is room for so many more."""
        self._by_design.clear()
        self._check(size := self._size(results))
        while not self._pool.take(self._run_id, size):
            self.is_waiting = True
            self._before_waiting()
            await self._pool.wait()
        self.is_waiting = False

    def release(self) -> None:
        self._pool.release(self._run_id)

    def kept(self, whole: Observation) -> Observation:
        """What a method may need of a result, which is then counted. The store has all of it."""
        is_small = len(whole.responses) <= _FEW_RESPONSES and not (whole.labels or whole.batches or whole.series)
        kept = whole if is_small else self._trimmed(whole)
        self._by_design[id(kept.design)] += 1
        if self._by_design[id(kept.design)] <= self._most_of_a_design:
            self._held += _bytes_of(kept)
            self._check(self._size(0))
        return kept

    def warnings(self, record: RunRecord) -> tuple[ResultWarning, ...]:
        """For a run that has ended. A method may plan to use only most of what it has."""
        if self.room is None or record.replications - record.segment_replications < self.room / 2:
            return ()
        cut = f"The budget was cut, so the search may have ended early. Only {self.room:,} replications fit in memory"
        return (ResultWarning("budget_cut", self._pool.excess(cut)),)

    def _trimmed(self, whole: Observation) -> Observation:
        return replace(
            whole,
            responses=whole.responses if whole.error else self._used(whole.responses, whole.number),
            batches=[self._used(each, whole.number) for each in whole.batches] or (),
            series={name: array("d", each) for name, each in self._used(whole.series, whole.number).items()},
            labels=dict.fromkeys(whole.labels, "") if whole.error else {},
        )

    def _size(self, more_results: int) -> int:
        return self._working + self._held + more_results * self._per_result

    def _check(self, size: int) -> None:
        if size > self._pool.for_one_run:
            raise RunFailedError(self._pool.excess(f"The run needs {size / MB:,.0f} MB of memory to go on"))


def _bytes_of(result: Observation) -> int:
    entries, values = len(result.design) + len(result.responses) + len(result.labels), 0
    if result.batches or result.cuts or result.series:
        entries += 2 * len(result.series) + sum(map(len, result.batches))
        entries += sum(len(each.coefficients) + len(each.holds_for) for each in result.cuts)
        values = sum(map(len, result.series.values()))
    return _RESULT_BYTES + _ENTRY_BYTES * entries + _VALUE_BYTES * values + len(result.error)
