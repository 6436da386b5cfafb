"""No wait for a batch: whenever slots are about to fall idle, the search plans from what is back.

The surrogates learn each result as it arrives, so for a while they lack the slow ones. No verdict rests on them. A look
is judged on exactly the seeds that it issued, however long the last one takes, since a congested system is often slower
to simulate. Meanwhile the search goes on in the slots that the look frees.
"""

from collections.abc import Sequence

import numpy as np

from seqopt.methods.auto.asynchronous.budget import AsynchronousAllocation
from seqopt.methods.auto.schedule import Schedule
from seqopt.methods.auto.search import Search
from seqopt.methods.auto.state import State
from seqopt.methods.base import Outcome, Refill, Request, Steps
from seqopt.methods.context import FINISHED
from seqopt.numerics.arrays import Floats
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.results.runs import Event

_Key = tuple[object, ...]


class AsynchronousSchedule(Schedule):
    allocation: AsynchronousAllocation

    def __init__(self, state: State, allocation: AsynchronousAllocation) -> None:
        super().__init__(state, allocation)
        self._pending: dict[_Key, Floats] = {}
        self._beside_looks: set[_Key] = set()
        """Nothing waits for these, so the ones that come back are not a fair sample, and no verdict draws on them."""

    @property
    def slots(self) -> int:
        return self._state.context.timing.slots

    @property
    def is_ready_to_fit(self) -> bool:
        wanted = self._state.settings.first_fit_share * self.allocation.initial
        return len(self._state.models.working) >= wanted or self.allocation.available <= 0

    def initial_size(self, batches_so_far: int) -> int:
        """Enough for the initial design, and for every slot that frees before the first fit."""
        models, allocation, pending = self._state.models, self.allocation, len(self._pending)
        if models.history.failures.any() and not len(models.working):
            return 0
        lacking = (allocation.initial - len(models.working)) * allocation.per_design - pending
        return min(max(lacking, allocation.free(pending)), allocation.available, allocation.most_pending - pending)

    def batch(self) -> tuple[int, int]:
        return self.allocation.refill(len(self._state.observations), len(self._pending), self.allocation.available)

    def exchange(self, requests: Sequence[Request], reserve: int | None) -> Steps[list[Observation]]:
        """It waits only for the next turn."""
        models = self._state.models
        self._pending |= {_key(each): models.space.point(each.design) for each in requests}
        reserve = reserve if len(models.working) else None  # There is nothing to confirm yet.
        return self._receive((yield Refill(requests, most=self.allocation.most_pending, reserve=reserve)))

    def with_search_beside_looks(self, search: Search, steps: Steps[Outcome]) -> Steps[Outcome]:
        """Carry out the steps of a whole run, whose confirmation asks for plain batches."""
        try:
            step = next(steps)
            while True:
                if isinstance(step, Event | Refill):
                    step = steps.send((yield step))
                elif any(each.purpose == Purpose.CONFIRMATION for each in step):
                    step = steps.send((yield from self._look(search, step)))
                else:  # Repeats of outliers. They join the search's requests, which the look will wait for.
                    step = steps.send((yield from self.exchange(step, None)))
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome

    def _look(self, search: Search, batch: Sequence[Request]) -> Steps[list[Observation]]:
        """Its observations, in the order of issue.

        It also waits for what the search had issued before it, unless time is up: the interval allows for the rare
        events that the run has met, and those may be just the slow replications.
        """
        arrived = self._receive((yield Refill(batch, most=self.allocation.most_pending, urgent=True)))
        while (lacking := len(batch) - len(arrived)) or self._awaits_search():
            arrived += yield from self.exchange(self._beside_look(search, lacking), None if lacking else 0)
        by_key = {_key(each): each for each in arrived}
        return [by_key[_key(request)] for request in batch]

    def _awaits_search(self) -> bool:
        return bool(self._pending.keys() - self._beside_looks) and self._state.context.has_time

    def _beside_look(self, search: Search, confirming: int) -> list[Request]:
        """Requests for the slots that a look leaves free, with so many of its own under way."""
        state, allocation, requests = self._state, self.allocation, []
        most, pending = min(allocation.overlap, state.context.remaining), len(self._pending) + confirming
        if most > 0 and allocation.free(pending) > 0 and state.context.stop_reason != FINISHED:
            search.strategy.refit()
            requests = search.plan(*allocation.refill(len(state.observations), pending, most))
            self._beside_looks |= set(map(_key, requests))
        allocation.spend_overlap(len(requests))
        return requests

    def _receive(self, arrived: Sequence[Observation]) -> list[Observation]:
        """Learn the search's own, and return the others."""
        state = self._state
        own = [each for each in arrived if _key(each) in self._pending]
        others = [each for each in arrived if _key(each) not in self._pending]
        for each in own:
            del self._pending[_key(each)]
        state.under_way = np.vstack([state.centre[:0], *self._pending.values()])
        state.observations += [each for each in own if _key(each) not in self._beside_looks]
        state.models.learn(own)
        return others


def _key(replication: Request | Observation) -> _Key:
    """The same for a request and its observation."""
    return replication.seed, *replication.design.values()
