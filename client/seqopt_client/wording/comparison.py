"""A comparison in plain words, and its designs in order."""

import math
from collections import Counter
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context

from seqopt_client.answers.answer import Answer, Candidate, ComparedDesign
from seqopt_client.answers.estimates import Verdict
from seqopt_client.text import counted, number
from seqopt_client.wording import design_text, summary

# The notes, which say where each design stands.
CHOSEN = "chosen"
BETTER_IF_FEASIBLE = "better if it is feasible"
OPEN = "not ruled out"
AS_GOOD = "at best as good"  # Not shown to be worse, and not better by more than the tolerance.
WORSE = "worse"
BROKEN = "breaks a constraint"
FAILING = "the model failed"

# The reasons to stop that no further budget would change.
ALL_INFEASIBLE, CANNOT_BE_SETTLED = "all_infeasible", "cannot_be_settled"

_RULED_OUT = 3
_ORDER = {CHOSEN: 0, BETTER_IF_FEASIBLE: 1, OPEN: 2, BROKEN: 4, FAILING: 5}
_GAP_DIGITS = 3


def guarantee(result: Answer) -> str:
    """What the gap says, or nothing if the result is no comparison's."""
    if result.gap is None or result.verdict == Verdict.INFEASIBLE:
        return ""
    if math.isinf(result.gap):
        return "There are too few replications to say how much better another design could be."
    rival = "feasible design" if result.constraints else "design"
    claim = f"No {rival} in the list is better" + (f" by more than {_rounded_up(result.gap)}" if result.gap else "")
    text = ", ".join(filter(None, (claim, summary.at_confidence(result)))) + "."
    failing = sum(each.note == FAILING for each in result.compared)
    if failing and not summary.is_warned(result, "failed_designs"):  # Older releases gave no warning.
        return f"{text} That leaves out {counted(failing, 'design')} at which the model only ever failed."
    return text


def tally(compared: Iterable[ComparedDesign]) -> str:
    """As in "worse (7), breaks a constraint (4)"."""
    counts = Counter(each.note for each in compared if each.note != CHOSEN)
    return ", ".join(f"{note} ({count:,})" for note, count in counts.most_common())


def standing(entry: ComparedDesign) -> str:
    """Its note, and when it was dropped."""
    if entry.dropped_after is None:
        return entry.note
    return f"{entry.note}; " + (
        f"dropped after {counted(entry.dropped_after, 'replication')}" if entry.dropped_after else "not simulated"
    )


def label(entry: ComparedDesign) -> str:
    return entry.name or ", ".join(design_text.settings(design_text.used(entry)))


def ranked(compared: Iterable[ComparedDesign]) -> list[ComparedDesign]:
    """The choice, the designs that are not ruled out, the other feasible ones, and the rest.

    Of those that are better if feasible the best comes first, and otherwise the nearest to the choice.
    """

    def place(entry: ComparedDesign) -> tuple[int, float]:
        distance = abs(entry.difference.mean) if entry.difference else math.inf
        return _ORDER.get(entry.note, _RULED_OUT), -distance if entry.note == BETTER_IF_FEASIBLE else distance

    return sorted(compared, key=place)


def nearest(compared: Iterable[ComparedDesign], most: int) -> list[ComparedDesign]:
    """The alternatives to the choice."""
    return [each for each in ranked(compared)[1 : most + 1] if each.note not in (BROKEN, FAILING)]


def as_runner_up(entry: ComparedDesign) -> Candidate:
    is_open = entry.verdict == Verdict.UNDECIDED and entry.note != BETTER_IF_FEASIBLE
    note = f"{entry.note}, and not shown to be feasible" if is_open else entry.note
    return Candidate(
        design=entry.design,
        objective=entry.objective,
        constraints=entry.constraints,
        verdict=entry.verdict,
        note=f"{entry.name}: {note}" if entry.name else note,
    )


def _rounded_up(gap: float) -> str:
    """So as not to claim more than was shown."""
    return number(float(Context(_GAP_DIGITS, ROUND_CEILING).create_decimal(repr(gap))), _GAP_DIGITS)
