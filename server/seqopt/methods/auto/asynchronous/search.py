"""The search of `auto`, with no wait for a batch: whenever slots are about to fall idle, it plans from what is back."""

import math
from collections.abc import Sequence

import numpy as np

from seqopt.methods.auto import constants as usual
from seqopt.methods.auto.asynchronous import constants
from seqopt.methods.auto.asynchronous.budget import AsynchronousAllocation
from seqopt.methods.auto.asynchronous.pending import Key, Pending, key_of
from seqopt.methods.auto.progress import Phase
from seqopt.methods.auto.search import Search
from seqopt.methods.base import Refill, Request, Steps
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats, labels
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation


class AsynchronousSearch(Search):
    """The surrogates learn each result as it arrives, so for a while they lack the slow ones. No verdict rests on them.

    `observations`, on which verdicts do draw, leaves out what was asked for `beside` a confirmation. Nothing waits for
    those, so the ones that come back are not a fair sample.
    """

    allocation: AsynchronousAllocation
    _allocation_type = AsynchronousAllocation

    def __init__(self, formulation: Formulation, context: Context, confidence: float, batch: int | None) -> None:
        super().__init__(formulation, context, confidence, batch)
        self._pending = Pending(formulation.space)
        self._beside: set[Key] = set()
        self._checked: Floats = self._centre[:0]
        self._phase_back = Phase.INITIAL

    @property
    def awaited(self) -> int:
        """How many of `observations` are still to come."""
        return len(self._pending.keys - self._beside)

    def initial_design(self) -> Steps[None]:
        """Designs across the space, for every slot that frees before enough of them are back for a fit."""
        models, allocation = self.models, self.allocation
        while True:
            allocation.plan_initial_design()  # Under a time limit, the first durations tell what budget there is.
            requests, wanted = self._initial_requests(), constants.FIRST_FIT_SHARE * allocation.initial
            is_enough = len(models.working) >= wanted or allocation.available <= 0 or not (requests or self._pending)
            if len(models.working) and is_enough:
                break
            if not requests and not self._pending:
                requests = self._requests(self._points_while_nothing_works(), None)
            yield from self.exchange(requests, reserve=allocation.kept if len(models.working) else None)
        self._choose_first_centre()

    def run(self) -> Steps[str]:
        while True:
            self.refit()
            stop = (
                self._context.stop_reason
                if self.allocation.available <= 0
                else "converged"
                if self._converged()
                else ""
            )
            yield self.reporter.event(self.incumbent, self.seen, self.losses, self._phase_back, last=bool(stop))
            if stop:
                return stop
            requests = self._plan(self.allocation.available)
            if not requests and not self._pending:
                return "converged"
            yield from self.exchange(requests, reserve=self.allocation.kept)

    def refit(self, also_near: Floats | None = None) -> None:
        """A restart is judged when its batch has come back, and not at the turn after it went out."""
        back, last_gain = self._pending.phases_back(), self._last_gain
        self._phase_back = back[-1] if back else self._phase_back
        self._phase = Phase.RESTART if Phase.RESTART in back else Phase.IMPROVEMENT
        self._under_way = self._pending.points
        super().refit(also_near)
        if self._last_gain != last_gain:  # What is pending was chosen before that gain, and cannot build on it.
            self._last_gain += len(self._pending)

    def beside(self, confirming: int, most: int) -> list[Request]:
        """Up to `most` requests for the slots that a confirmation leaves free, with so many of its own under way."""
        if most <= 0 or self.allocation.free(len(self._pending) + confirming) <= 0:
            return []
        self.refit()
        requests = self._plan(most, confirming)
        self._beside |= set(map(key_of, requests))
        return requests

    def exchange(self, requests: Sequence[Request], *, reserve: int | None) -> Steps[list[Observation]]:
        """Send off the requests, and learn what has arrived by the next turn. Returns what was not the search's."""
        self._pending.add(requests, self._phase)
        return self.receive((yield Refill(requests, most=self.allocation.most_pending, reserve=reserve)))

    def receive(self, arrived: Sequence[Observation]) -> list[Observation]:
        """Learn the search's own, and return the others."""
        own = self._pending.remove(arrived)
        self.observations += [each for each in own if key_of(each) not in self._beside]
        self.models.history.add([each for each in own if not each.lost])
        learnt = set(map(id, own))
        return [each for each in arrived if id(each) not in learnt]

    def _initial_requests(self) -> list[Request]:
        models, allocation, taken = self.models, self.allocation, self._pending.points
        each = allocation.per_design
        lacking = (allocation.initial - len(models.working)) * each - len(taken)
        size = min(max(lacking, allocation.free(len(taken))), allocation.available)
        size = min(size, allocation.most_pending - len(taken))
        if size <= 0 or (models.history.failures.any() and not len(models.working)):
            return []
        if len(taken) or self.observations[len(self._context.earlier) :]:
            points = self._fill(math.ceil(size / each), taken)
        else:
            points = self._initial_points(math.ceil(size / each))
        if not len(points):
            return []
        # A space with fewer designs than there are slots gets replications of each.
        repeats = each > 1 or (not models.declared_exact and self._context.timing.slots > len(points) + len(taken))
        return self._requests(points, max(size, len(points)) if repeats else None)

    def _plan(self, room: int, confirming: int = 0) -> list[Request]:
        size, designs = self.allocation.refill(len(self.observations), len(self._pending) + confirming, room)
        if size <= 0:
            return []
        checks = self._centre[:0]
        if not np.isin(labels(self._checked), labels(self._under_way)).any():
            self._checked = checks = self._checks(min(math.ceil(designs * usual.CHECK_SHARE), max(designs - 1, 1)))
        others = designs - len(checks)
        points = np.vstack([self._next_points(others, size / designs), checks]) if others else checks
        return self._requests(points, None if self.models.noise_free else size) if len(points) else []
