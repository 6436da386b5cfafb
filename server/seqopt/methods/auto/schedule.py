"""When the search asks for replications, and how many."""

from collections.abc import Sequence

from seqopt.methods.auto.budget import Allocation
from seqopt.methods.auto.state import State
from seqopt.methods.base import Request, SearchBatch, Steps
from seqopt_client.evaluations.observations import Observation


class Schedule:
    """The default: each batch is waited for, and its size does not depend on the workers."""

    def __init__(self, state: State, allocation: Allocation) -> None:
        self._state, self.allocation = state, allocation

    @property
    def slots(self) -> int:
        """How many are to be kept busy."""
        return 1

    @property
    def is_ready_to_fit(self) -> bool:
        """Whether to begin the search before the initial design is complete."""
        return False

    def initial_size(self, batches_so_far: int) -> int:
        """The replications of the initial design's next batch, or 0."""
        models, allocation = self._state.models, self.allocation
        # Under a time limit the first batch is a pilot, which finds out what budget the time allows.
        if batches_so_far >= (2 if models.formulation.problem.time_limit else 1):
            return 0
        designs = min(allocation.initial - len(models.working), allocation.available // allocation.per_design)
        return designs * allocation.per_design

    def batch(self) -> tuple[int, int]:
        """The replications of the next batch, and among how many slots they are shared."""
        return self.allocation.batch(len(self._state.observations))

    def exchange(self, requests: Sequence[Request], reserve: int | None) -> Steps[list[Observation]]:
        """Send off the requests and learn what comes back. Returns any observations that were not the search's.

        With a `reserve`, the wait ends when the time that is left is needed to confirm with so many replications.
        """
        self._state.learn((yield requests if reserve is None else SearchBatch(requests, reserve)))
        return []
