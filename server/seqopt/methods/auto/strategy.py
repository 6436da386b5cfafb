"""What the search loop asks of its aim, which is one optimum or the front of two objectives."""

from abc import ABC, abstractmethod

from seqopt.methods.auto.progress import Phase
from seqopt.numerics.arrays import Floats
from seqopt.numerics.surrogate import Predictions


class Strategy(ABC):
    """After `refit`, `incumbent` is the best design so far, and `seen` are the simulated ones with their `losses`."""

    incumbent: Predictions
    seen: Predictions
    losses: Floats
    phase = Phase.INITIAL
    """What the last batch was for."""

    @abstractmethod
    def refit(self) -> None:
        """Fit the surrogates to the history, move the state's centre, and plan the confirmation's share anew."""

    @abstractmethod
    def next_points(self, slots: int, replications: float) -> Floats:
        """A row for each of at most so many slots, with repeats. Each slot will get so many replications."""

    def has_converged(self) -> bool:
        """Whether to stop although there are points left to try."""
        return False
