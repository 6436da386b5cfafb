"""Why a comparison stopped, and what the user should know before trusting its choice."""

import math
from collections.abc import Sequence

import numpy as np

from seqopt.methods.compare.looks import FIRST_STAGE, next_look, share
from seqopt.methods.compare.selection import Selection
from seqopt.methods.compare.standings import Standings
from seqopt.methods.confirmation.sizes import USUAL_SAMPLE
from seqopt.methods.confirmation.thin_budget import too_small
from seqopt.methods.context import BUDGET_SPENT
from seqopt.numerics.arrays import Mask
from seqopt_client import limits
from seqopt_client.evaluations.observations import Purpose
from seqopt_client.results.result import Candidate, ComparedDesign, ResultWarning, Verdict
from seqopt_client.text import counted
from seqopt_client.wording import comparison

_MANY_LEFT_OUT = 0.2  # Of a list. So many suggest that it and the constraints are at odds.
_MOST_GROWTH = 100.0  # Of a sample, in an advised budget. A margin that needs more is itself too uncertain to plan by.
_LEAST_GROWTH = 1.5  # Of an advised budget, since the last round may have been only just out of reach.


def stop_reason(selection: Selection) -> str:
    standings = selection.standings
    open_rows = standings.contenders(selection.tolerance)
    open_rows[standings.leader] = selection.chosen.verdict == Verdict.UNDECIDED
    if open_rows.any():
        return comparison.CANNOT_BE_SETTLED if selection.could_go_on else selection.context.stop_reason
    if selection.chosen.verdict == Verdict.INFEASIBLE:
        return comparison.ALL_INFEASIBLE
    return "within_tolerance" if standings.gap else "best_shown"


def next_risk(standings: Standings) -> float:
    """That of the leader's verdict at a look twice as large, for planning."""
    return float(standings.risks.feasible * share(next_look(2 * standings.samples.sizes[standings.leader])))


def notes(selection: Selection) -> list[str]:
    standings, found = selection.standings, []
    if standings.means and (untried := int(((standings.worked == 0) & ~standings.failing).sum())):
        found.append(f"The comparison ended before {counted(untried, 'design')} had a result.")
    if any(each.purpose == Purpose.IMPORTED for each in selection.context.earlier):
        found.append("The imported results served only to gauge the noise. The comparison rests on new replications.")
    return found


def failed_designs(entries: Sequence[ComparedDesign]) -> ResultWarning | None:
    if not (failing := [each for each in entries if each.note == comparison.FAILING]):
        return None
    which = comparison.label(failing[0]) if len(failing) == 1 else f"such as {comparison.label(failing[0])}"
    return ResultWarning(
        "failed_designs",
        f"The model only ever failed at {counted(len(failing), 'design')} in the list ({which}). The comparison says"
        f" nothing about {'it' if len(failing) == 1 else 'them'}, and its guarantee covers only the others.",
    )


def thin_budget(selection: Selection, to_settle: int | None) -> ResultWarning | None:
    """Without a tolerance, to spend the budget on a small gap is what was asked for."""
    standings, budget, calls = selection.standings, selection.formulation.problem.budget, selection.formulation.calls
    if stop_reason(selection) != BUDGET_SPENT:
        return None
    if selection.chosen.verdict == Verdict.UNDECIDED:
        reason = "to settle the verdict"
    elif math.isinf(standings.gap):
        reason = "to simulate every design often enough"
    elif selection.tolerance and _noisy_contenders(selection).any():
        reason = "to tell the closest designs apart"
    else:
        return None
    if to_settle:
        return too_small(budget, reason, f"{calls * to_settle:,} more replications")
    needed = calls * (selection.context.spent + _replications_to_close(selection))
    advised = min(float(f"{max(needed, _LEAST_GROWTH * budget):.2g}"), limits.BUDGET)
    return too_small(budget, reason, f"{advised:,.0f} replications in all")


def better_design_open(
    selection: Selection, entries: Sequence[ComparedDesign], promising: Candidate | None
) -> ResultWarning | None:
    """The `promising` design, or else the best of those that beat the choice and whose verdict is open."""
    standings, gains = selection.standings, selection.standings.advantages.estimates
    rows = [row for row, each in enumerate(entries) if each.note == comparison.BETTER_IF_FEASIBLE]
    if not rows or selection.chosen.verdict != Verdict.FEASIBLE:
        return None
    first = promising and promising.design
    row = max(rows, key=lambda each: (entries[each].design == first, gains[each]))
    if standings.samples.failures[row] and standings.feasibility.blocked[row]:
        advice = "No number of replications can show that, since the model failed in some of them."
    elif needed := selection.judge.replications_to_settle(entries[row], next_risk(standings)):
        needed *= selection.formulation.calls
        advice = f"To find out, resume with about {needed:,} more replications."
    else:
        advice = "It lies so near a bound that more replications may not tell."
    better = f"{comparison.label(entries[row])} is better by {gains[row]:.3g}"
    return ResultWarning("better_design_open", f"The design {better} and may be feasible too. {advice}")


def many_left_out(compared: Sequence[ComparedDesign], allowed: Mask) -> ResultWarning | None:
    left_out = [each for each, kept in zip(compared, allowed, strict=True) if not kept]
    if len(left_out) < max(2, _MANY_LEFT_OUT * len(compared)):
        return None
    first = left_out[0]
    broken = next(each for each in first.constraints if each.verdict == Verdict.INFEASIBLE)
    return ResultWarning(
        "designs_left_out",
        f"{len(left_out):,} of the {len(compared):,} designs break a constraint on the variables, and were not "
        f"simulated. In the first, {comparison.label(first)}, {broken.expression} is {broken.mean:.10g} and must be "
        f"{broken.relation.removeprefix('==') or 'exactly'} {broken.bound:.10g}. If they should take part, correct the "
        "list or loosen the constraint.",
    )


def _noisy_contenders(selection: Selection) -> Mask:
    """Those that a narrower margin could rule out."""
    ahead = selection.standings.advantages
    return selection.standings.contenders(selection.tolerance) & ~(ahead.estimates - ahead.margins > 0)


def _replications_to_close(selection: Selection) -> float:
    """A margin shrinks with √n, and must fit between the tolerance and the advantage, taken as 0 at most."""
    standings, rows = selection.standings, _noisy_contenders(selection)
    ahead, sizes = standings.advantages, standings.samples.sizes[rows]
    with np.errstate(all="ignore"):
        growth = (ahead.margins[rows] / (selection.tolerance - np.minimum(ahead.estimates[rows], 0))) ** 2
    # Before the first stage is whole, a margin shows the lack of degrees of freedom more than the noise.
    telling = np.isfinite(ahead.margins[rows]) & (sizes >= FIRST_STAGE)
    wanted = np.where(telling, sizes * np.clip(np.nan_to_num(growth), 1, _MOST_GROWTH), USUAL_SAMPLE)
    return float(np.maximum(wanted - sizes, 0).sum() + wanted.max(initial=0.0))
