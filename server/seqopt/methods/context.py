"""What a method may draw on: budget, time, randomness and earlier results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from seqopt.methods.requests import Request
from seqopt.methods.seeds import seed_stream
from seqopt.methods.timetable import Timetable, Timing
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.results.result import Result

BUDGET_SPENT, TIME_LIMIT, FINISHED = "budget_spent", "time_limit", "finished"

_PILOT_BUDGET = 40  # What to plan for under a time limit, until the first durations are known.
_LEAST_CONFIRMATION = 4  # Even when the time is up: a late answer is of more use than one without an interval.
_FINISHING_SHARE, _LEAST_FINISHING = 0.3, 40  # What a finish may still take: of what was spent, and at least.


@dataclass(frozen=True)
class Resumption:
    """What a segment knows of the confirmations before it."""

    count: int = 0
    """How many earlier segments have used a share of the verdict's risk."""
    answer: Result | None = None
    """The last that the run gave."""
    answered_observation: int = 0
    """The last observation behind that answer. Confirming ones after it are of a look that was interrupted."""


NOT_RESUMED = Resumption()


class Context:
    """The means for one segment of a run. A new one, with a new search, begins when the run gets more budget.

    `earlier` holds the imported rows and all that earlier segments simulated. A method can go on in two ways.
    It can learn from `earlier` and use only `fresh_seeds`. Or it can retrace its steps: `rng` and `seeds` repeat in
    every segment, and a request that an earlier segment paid for is answered free of charge.

    Under a time limit, or once the user has asked the run to finish, `remaining` and `budget` may change at any yield.
    A method that `can_finish_early` reads them anew each time, searches only while replications are `available`,
    and then gives `stop_reason` as its own.
    """

    def __init__(
        self,
        *,
        seed: int,
        remaining: int,
        segment: int,
        earlier: Mapping[str, Observation],
        spent: int = 0,
        has_abandoned: bool = False,
        resumption: Resumption = NOT_RESUMED,
        calls: int = 1,
    ) -> None:
        """`has_abandoned` says that earlier segments may have given up requests. Those were the slow ones, so their
        seeds are no fair sample and must not come again as fresh ones. One replication takes so many `calls`."""
        self.seed, self._calls = seed, calls
        self.remaining = remaining
        """The most that may be asked for now."""
        self.budget = spent + remaining
        """What the whole run is expected to have, for planning."""
        self.stop_reason = BUDGET_SPENT
        """What limits the replications that are `available`."""
        self.timing = Timing()
        """Measured only for a run that has a time limit or is asynchronous."""
        self.segment = segment
        self.earlier = tuple(earlier.values())
        self.earlier_baseline: tuple[Observation, ...] = ()
        """The baseline's replications, which the engine takes out of `earlier`."""
        # A database from before resumes were counted gives its number of segments, even if none of them has confirmed.
        has_confirmed = any(each.purpose == Purpose.CONFIRMATION for each in self.earlier)
        self.resumption = resumption if has_confirmed else replace(resumption, count=0)
        self.rng = np.random.default_rng([seed, 1])
        self._paid = earlier.keys()
        self._seeds = seed_stream(seed, 0)
        used = {observation.seed for observation in self.earlier}
        stream = seed_stream(seed, 1, segment if has_abandoned else 0)
        self._fresh_seeds = (each for each in stream if each not in used)
        self._most, self._beyond_time, self._confirmed = self.budget, 0, 0
        self._granted = self.budget
        self._timetable: Timetable | None = None

    @property
    def spent(self) -> int:
        """By the whole run, counting what is pending."""
        return self._most - self.unspent

    @property
    def unspent(self) -> int:
        """Of the budget, whether or not there is time for it."""
        return self.remaining + self._beyond_time

    @property
    def earlier_stop_reason(self) -> str:
        """For a segment that only confirms: why the search before it ended.

        The last answer does not tell that if another search has followed it, whose own answer was never stored.
        """
        answer, since = self.resumption.answer, self.resumption.answered_observation
        is_stale = any(each.purpose == Purpose.SEARCH and each.number > since for each in self.earlier)
        return BUDGET_SPENT if answer is None or is_stale else answer.stop_reason

    @property
    def has_time(self) -> bool:
        """Whether a search that keeps no reserve could still wait for results."""
        return self.stop_reason != FINISHED and self._search_seconds(self.timing, 0) > 0

    def available(self, reserve: int, *, overlap: int = 0) -> int:
        """What the search may still spend, if budget and time are to be left to confirm with `reserve` replications.

        `overlap` more are kept to run beside those, which takes budget and no time.
        """
        if self.stop_reason == FINISHED:
            return 0
        available = max(self.unspent - reserve - overlap, 0)
        if self._timetable and math.isfinite(seconds := self._search_seconds(self.timing, reserve)):
            in_time = self._timetable.searchable(self.timing, seconds)
            self.stop_reason = TIME_LIMIT if in_time < available else BUDGET_SPENT
            return min(available, in_time)
        return available

    def seeds(self, count: int) -> list[int]:
        """The next seeds of a sequence that is the same in every segment."""
        return list(islice(self._seeds, count))

    def fresh_seeds(self, count: int) -> list[int]:
        """Seeds that nothing in this run has used, not even an imported row. Confirmation needs these."""
        return list(islice(self._fresh_seeds, count))

    def cost(self, batch: Iterable[Request]) -> int:
        """What yielding the batch would take from `remaining`."""
        return sum(request.cost for request in batch if request.key not in self._paid)

    def _search_seconds(self, timing: Timing, reserve: int) -> float:
        return self._timetable.search_seconds(timing, reserve) if self._timetable else math.inf

    # The rest is for the engine.

    def as_reported(self, stop_reason: str) -> str:
        """Once the run has ended. A finish may have cut the confirmation short, after the search had its share."""
        return FINISHED if stop_reason == BUDGET_SPENT and self._most < self._granted else stop_reason

    def search_seconds(self, timing: Timing, reserve: int) -> float:
        """How long a search that keeps this reserve may go on. The engine's `timing` is that of single calls."""
        return self._search_seconds(timing.of_calls(self._calls), reserve)

    def charge(self, requests: Sequence[Request]) -> None:
        cost, unspent = self.cost(requests), self.unspent
        if cost > unspent:
            raise RuntimeError(f"The method asked for {cost} replications with {unspent} left.")
        self._confirmed += self.cost(each for each in requests if each.purpose == Purpose.CONFIRMATION)
        self.remaining = max(self.remaining - cost, 0)
        self._beyond_time = unspent - cost - self.remaining

    def refund(self, withdrawn: Sequence[Request]) -> None:
        """Only a finish or the time limit withdraws requests."""
        self.remaining += self.cost(withdrawn)
        self.stop_reason = FINISHED if self.stop_reason == FINISHED else TIME_LIMIT

    @property
    def finishing_budget(self) -> int:
        """The budget that would have ended the search here, or that did so when the run was asked to finish."""
        if self.stop_reason == FINISHED:
            return self._most
        return min(self._most, self.spent + max(int(_FINISHING_SHARE * self.spent), _LEAST_FINISHING))

    def finish(self) -> None:
        if self.stop_reason != FINISHED:
            spent, most = self.spent, self.finishing_budget
            self.stop_reason, self._most, self.budget = FINISHED, most, most
            self.remaining = min(self.remaining, self._most - spent)
            self._beyond_time = self._most - spent - self.remaining

    def measured(self, timing: Timing) -> None:
        self.timing = timing = timing.of_calls(self._calls)
        spent = self.spent
        if timing.seconds_left is None:
            return
        self._timetable = timetable = self._timetable or Timetable(timing)
        timetable.note(timing, spent)
        if not timing.mean_seconds:
            self.budget = min(self._most, spent + max(_PILOT_BUDGET, self.timing.slots))
            return
        in_time = timetable.affordable(timing, 1)
        if not self._confirmed:  # Half of what one batch could do is better than two batches of nothing.
            in_time = max(timetable.affordable(timing, 2), in_time // 2)
        self.remaining = min(self._most - spent, max(in_time, _LEAST_CONFIRMATION - self._confirmed))
        self._beyond_time = self._most - spent - self.remaining
        searchable = timetable.searchable(timing, timetable.search_seconds(timing, 0))
        self.budget = min(self._most, spent + max(searchable, min(self.remaining, _LEAST_FINISHING)))
