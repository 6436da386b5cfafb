"""Budget allocation when there are slots to fill."""

import math

from seqopt.methods.auto.asynchronous import constants
from seqopt.methods.auto.budget import Allocation, slots_for
from seqopt.methods.confirmation import largest_look, with_baseline


def most_pending(budget: int, batch: int | None) -> int:
    """How many replications the search may have under way. `batch` is the method's option."""
    return max(int(constants.PENDING_SHARE * budget), constants.LEAST_PENDING, batch or 0)


class AsynchronousAllocation(Allocation):
    """It also keeps back an `overlap`, for the search to spend while the confirmation waits for its slowest."""

    _overlap_left: int | None = None

    @property
    def most_pending(self) -> int:
        return most_pending(self.budget, self._batch)

    @property
    def overlap(self) -> int:
        """What is left of it."""
        return self._planned_overlap() if self._overlap_left is None else self._overlap_left

    @property
    def kept(self) -> int:
        """A second look is a second wait for the slowest. So with many slots the first is to have the whole reserve."""
        more = math.floor(self.reserve / constants.RESERVE_SHARE) - self.reserve if self._models.constraints else 0
        return with_baseline(self._models.formulation, self.reserve + min(more, self._planned_overlap() // 2))

    def end_search(self, *, converged: bool) -> None:
        """A search that has converged has no use for the overlap."""
        self.spend_overlap(self.overlap if converged else 0)
        super().end_search(converged=converged)

    def spend_overlap(self, replications: int) -> None:
        """After the first call, it no longer follows the slots."""
        self._overlap_left = max(self.overlap - replications, 0)

    @property
    def available(self) -> int:
        return self._context.available(self.kept, overlap=self.overlap)

    @property
    def confirmable(self) -> int:
        spare = max(self._context.unspent - self.overlap, self.kept)
        return largest_look(min(self._context.remaining, spare), self._for_baseline)

    def free(self, pending: int) -> int:
        """How many more requests it takes to have no slot idle until the next turn."""
        return min(self._context.timing.capacity, self.most_pending) - pending

    def refill(self, learnt: int, pending: int, room: int) -> tuple[int, int]:
        """The replications to ask for now, and among how many designs at most.

        They fill the free slots. Beyond that they wait in the queue, so the fits grow only with the budget's logarithm.
        """
        usual = self._batch or math.ceil(constants.BATCH_SHARE * self.usual_batch(learnt))
        size = min(max(self.free(pending), usual, self.per_design), room)
        # Without noise a repeat is of no use, so each replication needs a design of its own.
        most = size if self._models.noise_free else self._models.most_designs(self._batch)
        return size, slots_for(size, self.per_design, most)

    def _planned_overlap(self) -> int:
        others = min(self._context.timing.slots, self.most_pending) - 1
        spare = constants.OVERLAP_SHARE * max(self.budget - constants.SMALL_BUDGET, 0)
        return min(constants.OVERLAP_ROUNDS * others, int(spare))
