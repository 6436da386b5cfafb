"""Budget allocation when there are slots to fill."""

import math

from seqopt.methods.auto.optimum.budget import OptimumAllocation
from seqopt.methods.auto.settings import Settings
from seqopt.methods.confirmation.sizes import largest_look, with_baseline

_BATCH_SHARE = 1 / 2  # Of the default's batch, at least. Planning more often makes up for the results that are pending.
_SMALL_BUDGET = 300  # Up to here, the first choice of a design needs every replication.
_OVERLAP_SHARE = 0.2  # At most, of the budget beyond that. The overlap comes too late for that choice.
_RESERVE_SHARE = 0.6  # With many slots, the usual reserve is only this share of what is kept for the confirmation.


def most_pending(budget: int, settings: Settings) -> int:
    """How many replications the search may have under way: a share of the budget, and at least a batch."""
    return max(int(settings.pending_share * budget), settings.usual_batch, settings.batch or 0)


class AsynchronousAllocation(OptimumAllocation):
    """It also keeps back an `overlap`, for the search to spend while the confirmation waits for its slowest."""

    _overlap_left: int | None = None

    @property
    def most_pending(self) -> int:
        return most_pending(self.budget, self._settings)

    @property
    def overlap(self) -> int:
        """What is left of it."""
        return self._planned_overlap() if self._overlap_left is None else self._overlap_left

    @property
    def kept(self) -> int:
        """A second look is a second wait for the slowest. So with many slots the first is to have the whole reserve."""
        more = math.floor(self.reserve / _RESERVE_SHARE) - self.reserve if self._models.constraints else 0
        return with_baseline(self._models.formulation, self.reserve + min(more, self._planned_overlap() // 2))

    @property
    def available(self) -> int:
        return self._context.available(self.kept, overlap=self.overlap)

    @property
    def confirmable(self) -> int:
        spare = max(self._context.unspent - self.overlap, self.kept)
        return largest_look(min(self._context.remaining, spare), self._for_baseline)

    def end_search(self, *, converged: bool) -> None:
        """A search that has converged has no use for the overlap."""
        self.spend_overlap(self.overlap if converged else 0)
        super().end_search(converged=converged)

    def spend_overlap(self, replications: int) -> None:
        """After the first call, it no longer follows the slots."""
        self._overlap_left = max(self.overlap - replications, 0)

    def free(self, pending: int) -> int:
        """How many more requests it takes to have no slot idle until the next turn."""
        return min(self._context.timing.capacity, self.most_pending) - pending

    def refill(self, learnt: int, pending: int, most: int) -> tuple[int, int]:
        """The replications to ask for now, and among how many slots they are shared.

        They fill the free slots. Beyond that they wait in the queue, so the fits grow only with the budget's logarithm.
        """
        usual = self._settings.batch or math.ceil(_BATCH_SHARE * self.usual_batch(learnt))
        size = min(max(self.free(pending), usual, self.per_design), most)
        if self._models.noise_free:  # A repeat is of no use, so each replication needs a design of its own.
            return size, max(size // self.per_design, 1)
        return size, self._slots_for(size)

    def _planned_overlap(self) -> int:
        others = min(self._context.timing.slots, self.most_pending) - 1
        spare = _OVERLAP_SHARE * max(self.budget - _SMALL_BUDGET, 0)
        return min(self._settings.overlap_rounds * others, int(spare))
