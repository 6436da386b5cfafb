"""How the risk of a wrong verdict, α = 1 - confidence, is spent over all the looks that a run may ever take.

The first confirmation is allotted 0.7 α, and resume k gets 0.3 α / (k (k + 1)). Since Σ 1 / (k (k + 1)) = 1, the total
is α. Each look stakes a share of what is left of its allotment. It gets the stake back if its design is shown feasible,
and loses it otherwise. Until the first wrong `feasible`, every look at an infeasible design has lost its stake, so the
stakes on such designs add up to no more than the allotment (fixed-sequence testing, with Wiens' fallback).
"""

from seqopt.methods.context import Context

_FIRST_ALLOTMENT = 0.7
MAIN_STAKE = 5 / 7
"""For a look that is planned to pass. The rest is kept for a safer design."""
OPENING_STAKE = 2 / 7
"""For a small first sample, which ends the clear cases. The close ones need the rest."""


def allotment(confidence: float, resumes: int) -> float:
    """The one-sided risk of the confirmation that follows so many others."""
    share = (1 - _FIRST_ALLOTMENT) / (resumes * (resumes + 1)) if resumes else _FIRST_ALLOTMENT
    return share * (1 - confidence)


def look_risk(confidence: float, context: Context, stake: float = MAIN_STAKE) -> float:
    """The one-sided risk of a look in this segment, for planning."""
    return stake * allotment(confidence, context.resumption.count)


def first_look_risks(confidence: float) -> tuple[float, float]:
    """In a run that was not resumed: that of an opening look, and that of a main one."""
    return OPENING_STAKE * allotment(confidence, 0), MAIN_STAKE * allotment(confidence, 0)
