"""What a method may draw on: budget, randomness and earlier results."""

from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np

from seqopt.methods.base import Request
from seqopt.methods.seeds import seed_stream
from seqopt_client.observations import Observation


class Context:
    """The means for one leg of a run. A run gets a new leg, with a new search, when it is resumed with more budget.

    `earlier` holds the imported rows and all that earlier legs simulated. A method can go on from there in two ways.
    It can learn from `earlier` and use only `fresh_seeds`. Or it can retrace its steps: `rng` and `seeds` repeat in
    every leg, and a request that an earlier leg paid for is answered free of charge.
    """

    def __init__(self, *, seed: int, remaining: int, leg: int, earlier: Mapping[str, Observation]) -> None:
        self.seed = seed
        self.remaining = remaining
        self.leg = leg
        self.earlier = tuple(earlier.values())
        self.rng = np.random.default_rng([seed, 1])
        self._paid = earlier.keys()
        self._seeds = seed_stream(seed, 0)
        used = {observation.seed for observation in self.earlier}
        self._fresh_seeds = (each for each in seed_stream(seed, 1) if each not in used)

    def seeds(self, count: int) -> list[int]:
        """The next seeds of a sequence that is the same in every leg."""
        return list(islice(self._seeds, count))

    def fresh_seeds(self, count: int) -> list[int]:
        """Seeds that nothing in this run has used, not even an imported row. Confirmation needs these."""
        return list(islice(self._fresh_seeds, count))

    def cost(self, batch: Iterable[Request]) -> int:
        """What yielding the batch would take from `remaining`."""
        return sum(request.cost for request in batch if request.key not in self._paid)
