"""How the risk of a wrong verdict, α = 1 - confidence, is spent over all the looks that a run may ever take.

The first confirmation gets 0.7 α, and resume k gets 0.3 α / (k (k + 1)). Since Σ 1 / (k (k + 1)) = 1, the total is α.
"""

from dataclasses import dataclass

from seqopt.methods.context import Context
from seqopt_client.observations import Purpose

# Shares of α. The pooled look gets the most, since close cases are decided there.
_FIRST, _POOLED, _FALLBACK = 0.2, 0.3, 0.2
_UNRESUMED = _FIRST + _POOLED + _FALLBACK


@dataclass(frozen=True)
class Risks:
    """The one-sided risk of each look in one leg, and that of the pooled look if the run is resumed after it."""

    first: float
    pooled: float
    fallback: float
    after_resume: float

    @classmethod
    def of(cls, confidence: float, context: Context) -> "Risks":
        # Legs that ended before any confirmation took no risk. After one has, no two legs get the same k.
        resume = context.leg if any(each.purpose == Purpose.CONFIRMATION for each in context.earlier) else 0
        now, later = ((1 - confidence) * _weight(k) for k in (resume, context.leg + 1))
        return cls(_FIRST * now, _POOLED * now, _FALLBACK * now, _POOLED * later)


def look_risk(confidence: float, context: Context) -> float:
    """The one-sided risk of this leg's pooled look, for planning."""
    return Risks.of(confidence, context).pooled


def first_look_risks(confidence: float) -> tuple[float, float]:
    """In a run that was not resumed: the usual one, and that if no budget is left for a second look."""
    return _FIRST * (1 - confidence), (_FIRST + _POOLED) * (1 - confidence)


def _weight(resume: int) -> float:
    return (1 - _UNRESUMED) / _UNRESUMED / (resume * (resume + 1)) if resume else 1.0
