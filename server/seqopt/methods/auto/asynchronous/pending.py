"""The requests that are under way, by the batch in which they were issued."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from seqopt.methods.auto.asynchronous import constants
from seqopt.methods.auto.progress import Phase
from seqopt.methods.base import Request
from seqopt.numerics.arrays import Floats
from seqopt.numerics.space import Space
from seqopt_client.evaluations.observations import Observation

Key = tuple[object, ...]


def key_of(replication: Request | Observation) -> Key:
    """The same for a request and its observation."""
    return replication.seed, *replication.design.values()


@dataclass(frozen=True)
class _Batch:
    phase: Phase
    keys: frozenset[Key]


class Pending:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._points: dict[Key, Floats] = {}
        self._batches: deque[_Batch] = deque()

    def __len__(self) -> int:
        return len(self._points)

    @property
    def keys(self) -> set[Key]:
        return set(self._points)

    @property
    def points(self) -> Floats:
        """A row for each replication, in the order of issue."""
        return np.array(list(self._points.values())).reshape(len(self), len(self._space.names))

    def add(self, requests: Sequence[Request], phase: Phase) -> None:
        if added := {key_of(each): self._space.point(each.design) for each in requests}:
            self._points |= added
            self._batches.append(_Batch(phase, frozenset(added)))

    def remove(self, observations: Iterable[Observation]) -> list[Observation]:
        """Returns those that were pending."""
        return [each for each in observations if self._points.pop(key_of(each), None) is not None]

    def phases_back(self) -> list[Phase]:
        """Of the batches that have mostly come back since the last call, in the order of issue."""
        phases = []
        while self._batches:
            keys = self._batches[0].keys
            if len(keys - self._points.keys()) < constants.BACK_SHARE * len(keys):
                break
            phases.append(self._batches.popleft().phase)
        return phases
