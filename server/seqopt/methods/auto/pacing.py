"""How the budget is divided: the opening, the batches and the confirmation."""

from seqopt.methods.context import Context

_USUAL_BATCH = 8
_MOST_SLOTS = 24
_MOST_SLOTS_ON_REQUEST = 64


class Pacing:
    """All sizes follow from the budget and the `batch` option, never from how many workers there are."""

    def __init__(self, context: Context, variables: int, batch: int | None, to_settle: int | None) -> None:
        """`to_settle` is what the open verdict of the last leg would take."""
        self.budget = budget = context.remaining
        self._batch = batch
        self._variables = variables
        whole = budget + len(context.earlier)
        usual = min(max(2 * variables + 4, min(whole // 10, 40 + 10 * variables)), max(whole // 3, 1))
        self.opening = max(usual, min(batch or 0, whole // 3, 100 + 10 * variables))
        self.least_confirmation = min(budget // 2, max(4, min(8, budget // 5), min(budget // 25, 200)))
        most = min(3 * whole // 10, 2 * budget // 3)
        if to_settle and to_settle <= 2 * budget:
            most = max(most, min(3 * to_settle // 2, budget))
        self.most_confirmation = max(self.least_confirmation, most)

    def batch(self, spent: int, room: int) -> int:
        """Batches grow with what has been `spent`, so that the number of fits grows only with its logarithm."""
        if self._batch:
            return min(self._batch, room)
        usual = min(_USUAL_BATCH, max(2, self.budget // 10))
        size = max(usual, self.budget // 60, min(spent, self.budget) // 12)
        return room if room < 1.5 * size else size

    def slots(self, size: int, drowning: float) -> int:
        """Among how many designs a batch is shared. Too many would crowd older ones out of the models' window.

        Where noise is `drowning` what a single replication could say, nothing is lost by giving a design several.
        """
        most = _MOST_SLOTS_ON_REQUEST if self._batch else max(_MOST_SLOTS, self._variables)
        return min(size, most, max(_USUAL_BATCH, self._variables, round(size / (1 + drowning / 10))))

    def patience(self, last_gain: int) -> int:
        """How many replications without a gain end a search that has no noise."""
        return max(40 + 15 * self._variables, last_gain, min(self.budget // 10, 200 * self._variables))
