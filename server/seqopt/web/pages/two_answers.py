"""What may be said of one run's answer against another's.

Two runs have no paired replications, and may share seeds. So a figure counts as different only if its two intervals do
not overlap, which errs no more often than one end of each does, however the runs are correlated.
"""

import math
from collections.abc import Collection, Sequence

from seqopt.terminal.statement import Part
from seqopt_client.answers.answer import EVALUATED
from seqopt_client.answers.estimates import has_interval
from seqopt_client.results.result import Estimate, Verdict
from seqopt_client.results.runs import Run
from seqopt_client.text import listing, number
from seqopt_client.wording import decision, design_text, summary

SIDES = "AB"

_CONDITIONS = {
    Part.PARAMETERS: "parameters",
    Part.SCENARIOS: "scenarios",
    Part.CONSTRAINTS: "constraints",
    Part.MODEL: "models",
}


def conclusion(runs: Sequence[Run], differing: Collection[str]) -> str:
    """`differing` are the parts in which the two problems differ."""
    results = [run.result for run in runs if run.result]
    if lacking := [side for side, run in zip(SIDES, runs, strict=True) if not run.result]:
        return "Neither run has an answer." if lacking[1:] else f"Run {lacking[0]} has no answer to compare."
    if any(each.stop_reason == EVALUATED for each in results):
        return "An evaluation chooses no design, so neither run is called better."
    if design_text.used(results[0]) == design_text.used(results[1]):
        return "Both runs chose the same design."
    if Part.OBJECTIVE in differing:
        return "The runs have different objectives, so neither design is called better."
    found = [each.objective for each in results if each.objective]
    if not found[1:] or runs[0].problem.second_objective:
        return "The runs chose different designs. Without a single objective, neither is called better."
    [name] = decision.objective_names(runs[0].problem, 1)
    if not all(map(_is_confirmed, found)):
        return f"The runs chose different designs. Too little is confirmed of {name} to call one of them better."
    is_noisy = any(map(has_interval, found))
    if not are_apart(*found):
        if is_noisy:
            return f"Neither design is shown to be better, since the intervals of {name} overlap."
        return f"The runs chose different designs, with the same value of {name}."
    maximizes = runs[0].problem.maximize is not None
    at = int((found[1].mean > found[0].mean) == maximizes)
    gap = abs(found[1].mean - found[0].mean)
    amount = f"about {number(gap, 2)}" if is_noisy else number(gap, 7)
    fact = f"{name} is {'higher' if maximizes else 'lower'} by {amount}"
    doubts = []
    if conditions := [words for part, words in _CONDITIONS.items() if part in differing]:
        doubts.append(f"the runs have different {listing(conditions)}")
    if results[at].verdict != Verdict.FEASIBLE:
        doubts.append(
            f"its design {'breaks a constraint' if summary.is_broken(results[at]) else 'is not shown to be feasible'}"
        )
    if doubts:
        return (
            f"In run {SIDES[at]}, {fact}. That does not make its design the better one, since {', and '.join(doubts)}."
        )
    evidence = ", and the two intervals do not overlap" if is_noisy else ""
    is_known = all(run.simulator_version or run.problem.simulator.version for run in runs)
    proviso = "" if is_known else " This assumes that both ran the same model, whose version is not recorded."
    return f"Run {SIDES[at]} found the better design: {fact}{evidence}.{proviso}"


def are_apart(one: Estimate, other: Estimate) -> bool:
    return (one.high < other.low or other.high < one.low) and not math.isclose(one.mean, other.mean)


def _is_confirmed(found: Estimate) -> bool:
    """It is exact, or has an interval from replications and not from the search."""
    return math.isfinite(found.high - found.low) and bool(found.replications or not has_interval(found))
