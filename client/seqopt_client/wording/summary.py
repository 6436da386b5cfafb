"""The verdict, the advice and the effort of a run in plain words."""

import math
from contextlib import suppress

from seqopt_client.answers.answer import EVALUATED, Answer, Candidate
from seqopt_client.answers.estimates import ConstraintEstimate, Verdict, has_interval
from seqopt_client.errors import ProblemError
from seqopt_client.problem.problem import Problem, compiled, own_budget
from seqopt_client.text import counted, listing, percent

_ENDINGS = {
    "budget_spent": "had used the budget",
    "time_limit": "had used its time",
    "converged": "had converged",
    "no_significant_change": "could no longer tell designs apart",
    "cooled": "had completed its cooling schedule",
    "frozen": "no longer found new designs",
    "no_neighbours": "had no neighbouring design to move to",
    "targets_met": "had met its targets",
    "out_of_reach": "was getting no closer to its targets",
    "no_progress": "was getting no closer to its targets",
    "optimal_on_path": "had proved its design the best on one sample path",
    "infeasible_on_path": "had proved every design infeasible on one sample path",
    "unproven": "had no design left to try, although it had proved nothing",
    "solver_limit": "had reached the limit of its solver",
    "best_shown": "had shown which design is best",
    "within_tolerance": "had shown its choice to be within the tolerance of the best",
    "all_infeasible": "had shown that every design breaks a constraint",
    "cannot_be_settled": "could learn nothing from more replications",
}
_BASES = {"surrogate": "a statistical model's estimates", "sample_means": "sample means"}


def headline(result: Answer, problem: Problem | None = None) -> str:
    """One sentence that gives the verdict."""
    confidence = at_confidence(result)
    if result.verdict == Verdict.INFEASIBLE:
        none = "No design was found that meets" if result.gap is None else "No design in the list meets"
        return f"{none} the constraints. The closest breaks {listed(result, result.verdict, problem) or 'them'}."
    # With targets alone, a search stops at the first design that will do.
    is_target = not result.objective or (problem is not None and problem.method.name == "target")
    if is_target and result.verdict == Verdict.FEASIBLE:
        return ", ".join(filter(None, ("This design meets every target", confidence))) + "."
    found = "This is the closest design found" if is_target else "This is the best design found"
    if result.front[1:]:
        found = f"This is the knee of a front of {len(result.front)} designs"
    if result.gap is not None:
        found = _choice(result)
    elif baseline_wins(result):
        found = "This is the design that the search chose"
    if broken := listed(result, Verdict.INFEASIBLE, problem):
        return f"{found}, but it breaks {broken}" + (f", {confidence}." if confidence else ".")
    if result.verdict == Verdict.UNDECIDED:
        doubtful = listed(result, Verdict.UNDECIDED, problem)
        doubt = f"whether it meets {doubtful}" if doubtful else "how well it does"
        return f"{found}, but the replications do not show {doubt}" + (f" {confidence}." if confidence else ".")
    if not result.constraints:
        return f"{found}."
    what = "the constraint" if len(result.constraints) == 1 else "every constraint"
    certain = all(each.low == each.high and not each.replications for each in result.constraints)
    meets = ". It meets" if result.front[1:] or result.gap is not None or baseline_wins(result) else " that meets"
    return f"{found}{meets} {what}" + (f", {confidence}." if confidence and not certain else ".")


def has_confidence(result: Answer) -> bool:
    """Whether the confidence level means anything. It does not where no figure varied with the seed."""
    if is_warned(result, "seed_unused"):
        return False
    estimates = (result.objective, *result.constraints)
    return result.unseen_event_rate is not None or any(has_interval(each) for each in estimates if each)


def at_confidence(result: Answer) -> str:
    """As in "at 95% confidence", or nothing."""
    return f"at {percent(result.confidence)} confidence" if has_confidence(result) else ""


def runners_up_basis(result: Answer) -> str:
    """Where the runners-up's figures come from, and what they may be compared with."""
    if result.gap is not None:
        return "The runners-up have their figures from the comparison."
    source = f"{_BASES.get(result.runners_up_basis, 'figures')} from the search, which are not confirmed"
    if result.search_estimate:
        return f"The answer and the runners-up are compared on {source}."
    return f"The runners-up have {source} and cannot be compared with the answer's."


def advice(result: Answer) -> str:
    """What to do about a verdict that is not `feasible`, or about a better baseline. Otherwise nothing."""
    if result.verdict == Verdict.FEASIBLE:
        return "The baseline is better, so keep it." if baseline_wins(result) else ""
    if result.verdict == Verdict.INFEASIBLE and result.gap is not None:
        return "Do not use it. Add designs to the list, or ease a constraint."
    if is_warned(result, "local_search"):  # More budget would not move the search.
        is_ruled_out = result.verdict == Verdict.INFEASIBLE
        return f"Do not use it. {'You may have to ease a constraint' if is_ruled_out else 'Others may be feasible'}."
    if result.verdict == Verdict.INFEASIBLE and is_warned(result, "range_end"):
        return "Do not use it. You may have to ease a constraint."
    if result.verdict == Verdict.INFEASIBLE:
        return "Do not use it. Widen the variables' ranges, ease a constraint, or search longer."
    if is_broken(result):
        return "Do not use it. Other designs have not been ruled out, so more replications may find a feasible one."
    if any(is_warned(result, code) for code in ("thin_budget", "on_bound", "not_confirmed")):  # Each has its advice.
        return "Do not count on it yet."
    if more := result.replications_to_settle:
        return f"Do not count on it yet. About {counted(more, 'more replication')} would settle it."
    if is_warned(result, "failures"):
        return "Do not count on it yet. More replications may not settle it while the model fails at this design."
    return "Do not count on it yet. More replications may settle it."


def tolerance(result: Answer) -> str:
    """Why an equality can hold although its figure differs from the target, or nothing."""
    is_loose = any(each.relation == "==" and has_interval(each) for each in result.constraints)
    return "An equality holds if its whole interval lies within the tolerance around its target." if is_loose else ""


def baseline_wins(result: Answer) -> bool:
    """Whether today's design is shown to be feasible, and better than the answer."""
    baseline, gain = result.baseline, result.improvement
    return bool(
        baseline and gain and baseline.verdict == Verdict.FEASIBLE and gain.high < 0 and not baseline.objectives
    )


def is_broken(found: Answer | Candidate) -> bool:
    """Whether the design must not be used. Its verdict may still be `undecided`, if others are not ruled out."""
    return Verdict.INFEASIBLE in (found.verdict, *(each.verdict for each in found.constraints))


def to_settle(result: Answer) -> int | None:
    """The replications that a resume should add: for an open verdict, or else for the promising design."""
    return result.replications_to_settle or (result.promising.replications_to_settle if result.promising else None)


def effort(result: Answer, problem: Problem | None) -> str:
    failed = f", of which {result.failures:,} failed" if result.failures else ""
    used = counted(result.replications, "replication")
    if problem and result.replications < (own_budget(problem) or 0) and result.stop_reason != EVALUATED:
        used += f" from a budget of {problem.budget:,}"
    return f"Run {result.run} used {used}{failed}, with seed {result.seed}."


def cut_short(result: Answer) -> str:
    """That someone stopped the search before its end, or nothing."""
    if result.stop_reason != "finished":
        return ""
    what = "search" if result.gap is None else "comparison"
    return f"The {what} was cut short, because it was asked to finish. Resuming it may find a better design."


def ending(result: Answer, problem: Problem | None) -> str:
    """Why the method stopped, unless `cut_short` says that."""
    if cut_short(result):
        return ""
    reason, is_search = result.stop_reason, result.gap is None
    ended = _ENDINGS.get(reason, f"met its own rule ({reason})")
    is_left = reason == "budget_spent" and problem is not None and result.replications < (own_budget(problem) or 0)
    if is_search:
        reserve = ", except for what was kept for confirmation" if reason in ("budget_spent", "time_limit") else ""
        return f"The search stopped when it {ended}{reserve}.{' Confirmation did not need all of that.' * is_left}"
    return f"The comparison stopped when it {'could not pay for another stage' if is_left else ended}."


def _choice(result: Answer) -> str:
    """Of a comparison. A listing of runs leaves its designs out."""
    name = next((each.name for each in result.compared if each.design == result.design), "")
    among = counted(len(result.compared), "design") if result.compared else "the list"
    return f'The choice from {among} is "{name}"' if name else f"This is the choice from {among}"


def is_warned(result: Answer, code: str) -> bool:
    return any(each.code == code for each in result.warnings)


def listed(found: Answer | Candidate, verdict: Verdict, problem: Problem | None) -> str:
    """The constraints with this verdict."""
    return listing(requirement(each, problem) for each in found.constraints if each.verdict == verdict)


def requirement(constraint: ConstraintEstimate, problem: Problem | None = None) -> str:
    """As it is judged, such as `a - b <= 0`. With the `problem` it is as the user wrote it, such as `a <= b`."""
    judged = f"{' '.join(constraint.expression.split())} {constraint.relation} {constraint.bound:.12g}"
    if problem:
        with suppress(ProblemError):  # A newer server may know expressions that this release cannot read.
            return compiled(problem).across_scenarios.written.get("".join(judged.split()), judged)
    return judged


def figure_label(constraint: ConstraintEstimate, problem: Problem | None) -> str:
    """The requirement, for a row that has its estimate. Where two sides were joined, it says what that is of."""
    judged, written = requirement(constraint), requirement(constraint, problem)
    return judged if written == judged else f"{written} ({'1 if true' if constraint.bound else 'left - right'})"


def slack(constraint: ConstraintEstimate) -> tuple[float, float]:
    """A key that puts the tightest first: how far it lies inside its bound, as a share of that and as an amount."""
    gap = constraint.bound - constraint.mean
    inside = {"<": gap, ">": -gap, "=": -abs(gap)}[constraint.relation[0]]
    share = inside / (abs(constraint.bound or constraint.mean) or 1.0)
    return (share, inside) if math.isfinite(share) else (math.inf, math.inf)
