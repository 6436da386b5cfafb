"""What a run may have missed, and whether that could matter to its answer."""

import math

from seqopt_client.answers.answer import Answer
from seqopt_client.answers.estimates import ConstraintEstimate, Verdict, has_interval
from seqopt_client.text import number
from seqopt_client.wording import summary

# An event that would have to move a response by more than this many times its usual size is too remote for a caveat.
# Half of this left many wrong verdicts of benchmarks.verdicts.caveats without one.
_LARGEST_EVENT = 10.0
# An objective has no bound to break. An event matters to it if it could change it by this share.
_TELLING_CHANGE = 0.5


def unseen_events(result: Answer) -> str:
    """How rare an event the intervals may have missed, or nothing if the result does not say."""
    rate = result.unseen_event_rate
    if not rate or not summary.has_confidence(result):
        return ""
    if rate > 0.5:
        return "With so few replications, even a common event, such as a breakdown, may never have occurred in them."
    # Rounded down, so as not to claim more than is known.
    once_in = math.floor(round(1 / rate, 6))
    return f"An event that is rarer than 1 in {once_in:,} replications, such as a breakdown, may have been missed."


def caveat(result: Answer) -> str:
    """`unseen_events` with what to do, if such an event could overturn what the result claims. Otherwise nothing."""
    rate, unseen = result.unseen_event_rate, unseen_events(result)
    accepted = [each for each in result.evaluated or (result,) if each.verdict == Verdict.FEASIBLE]
    if not (rate and unseen and accepted):
        return ""
    if exposed := [one for each in accepted for one in each.constraints if _is_exposed(one, rate)]:
        found = min(exposed, key=lambda each: _event_size(each, rate))
        value = float(f"{_breaking_value(found, rate):.2g}")
        name = " ".join(found.expression.split())
        is_telling = rate <= 0.5 and found.relation != "==" and (value - found.bound) * (found.bound - found.mean) > 0
        which = f"one during which {name} is about {number(value)}" if is_telling else f"one that affects {name}"
    elif _LARGEST_EVENT * rate > _TELLING_CHANGE and any(has_interval(x.objective) for x in accepted if x.objective):
        which = "a costly one"
    else:
        return ""
    return f"{unseen} If your model has {which}, simulate more before you decide."


def _is_exposed(found: ConstraintEstimate, rate: float) -> bool:
    """Whether an unseen event could break it. A quantile's interval holds whatever the tail is like."""
    if not has_interval(found) or "quantile(" in "".join(found.expression.split()):
        return False
    value = _breaking_value(found, rate)
    if 0 <= found.mean <= 1 and 0 < found.bound < 1 and value <= 1:  # It may be a share, which one event can fill.
        return value >= 0
    return _event_size(found, rate) <= _LARGEST_EVENT


def _breaking_value(found: ConstraintEstimate, rate: float) -> float:
    """A value v in a share p of the replications moves the mean m to m + p (v − m). That is the bound b at this v."""
    return found.mean + (found.bound - found.mean) / rate


def _event_size(found: ConstraintEstimate, rate: float) -> float:
    """As a multiple of the response's usual size, or of its usual scatter if that is larger."""
    scatter = (found.high - found.low) / 4 * math.sqrt(found.replications)  # An interval spans about 4 s / √n.
    return abs(_breaking_value(found, rate) - found.mean) / (max(abs(found.mean), abs(found.bound), scatter) or 1.0)
