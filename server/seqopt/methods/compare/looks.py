"""The sample sizes at which a design is looked at, and how the risk α = 1 - confidence is spread over them.

The sizes and their shares depend on nothing: not the data, the budget or the segment. So by the union bound an interval
holds at all looks at once, whichever designs are simulated, whenever the run stops and however often it is resumed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.formulation import Formulation

FIRST_STAGE = 6
"""What every design gets if the budget allows. With fewer, Student's quantile at these risks rules out little."""

_THIN = (2, 3, 4)  # For a budget that cannot afford the first stage.
_THIN_SHARE = 0.06
# About a quarter apart: closer looks would each get less risk, and wider ones would overshoot what is needed.
_DECADE = (10, 12, 15, 20, 25, 30, 40, 50, 60, 80)
_USUAL = (FIRST_STAGE, 8, *(size * 10**power for power in range(7) for size in _DECADE))
_HALF_SPENT = 10  # The usual looks by which half of their risk is spent: those up to 50 replications.

_SIZES: Ints = np.array([0, 1, *_THIN, *_USUAL])
_SHARES: Floats = np.array(
    [
        # One replication gives no interval, so it takes no risk. Its entry only keeps the formulas finite.
        *[_THIN_SHARE / len(_THIN)] * (2 + len(_THIN)),
        # Σ h / ((h + l) (h + l + 1)) = 1, over l = 0, 1, ...
        *((1 - _THIN_SHARE) * _HALF_SPENT / ((_HALF_SPENT + at) * (_HALF_SPENT + at + 1)) for at in range(len(_USUAL))),
    ]
)


def look_within(sizes: ArrayLike) -> Ints:
    """The largest look that each size reaches."""
    return np.asarray(_SIZES[_place(sizes)])


def next_look(sizes: ArrayLike, steps: int = 1) -> Ints:
    return np.asarray(_SIZES[_place(sizes) + steps])


def share(sizes: ArrayLike) -> Floats:
    """Of a statement's risk, the part for its look at each size."""
    return np.asarray(_SHARES[_place(sizes)])


def _place(sizes: ArrayLike) -> Ints:
    return np.asarray(np.searchsorted(_SIZES, np.asarray(sizes), side="right") - 1)


@dataclass(frozen=True)
class Risks:
    """One-sided risks of single statements, each over all its looks. With k designs and m noisy constraints:

    The guarantee can fail in three ways, which share α equally where they can occur. The best feasible design may be
    underrated against one of the k - 1 others. Any of the k designs may pass for feasible, in which case a broken
    constraint has passed its own test. Or the best feasible design may seem to break one of its m constraints.
    """

    difference: float
    feasible: float
    infeasible: float
    objective: float
    """Of each end of a design's own interval, on which the guarantee does not rest."""
    choice: float
    """Of each end of an interval for the chosen design. Any of the k might be chosen, and a lucky one is likelier."""

    @classmethod
    def of(cls, formulation: Formulation, confidence: float, designs: int) -> "Risks":
        risk, constraints = 1 - confidence, len(formulation.noisy_constraints)
        ways = 2 if constraints else 0
        if formulation.objective and formulation.objective.noisy:
            ways += 1
        each = risk / max(ways, 1)
        return cls(each / max(designs - 1, 1), each / designs, each / max(constraints, 1), risk / 2, risk / 2 / designs)
