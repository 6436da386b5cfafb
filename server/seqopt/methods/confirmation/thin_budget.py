"""The warning that a run's budget or time was too small, with the amount that would do."""

from collections.abc import Sequence

import numpy as np

from seqopt.methods.candidates import by_design
from seqopt.methods.context import BUDGET_SPENT, FINISHED, TIME_LIMIT, Context
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.noise import LARGEST
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import Candidate, ResultWarning
from seqopt_client.text import counted

# Ten evaluations a variable is the usual least for fitting a surrogate, and a search needs a few times that.
_LEAST_PER_VARIABLE, _ADVISED_PER_VARIABLE = 10, 30
_ENDED_BY_BUDGET = (BUDGET_SPENT, TIME_LIMIT, "cooled")  # A cooling schedule is fitted to the budget.
_OPENING = 10  # The first designs of a search, which were tried before anything was known.
_ONE_ERROR = 1 / 3  # Of the way to an interval's end, which allows for an extreme value as well.
_NOISE_FACTOR = 4  # Times the budget, which halves an interval.


def thin_budget(
    formulation: Formulation,
    chosen: Candidate,
    run: Sequence[Observation],
    stop_reason: str,
    context: Context,
    to_settle: int | None,
) -> ResultWarning | None:
    if stop_reason == FINISHED:
        return None
    space, calls = formulation.space, formulation.calls
    spent, to_settle = calls * context.spent, to_settle and calls * to_settle
    budget = spent if stop_reason == TIME_LIMIT else formulation.problem.budget
    variables, cut_short = int(space.free.sum()), stop_reason in _ENDED_BY_BUDGET
    if cut_short and budget < calls * min(_LEAST_PER_VARIABLE * variables, space.count()):
        reason = f"to search {counted(variables, 'variable')}"
        advised = f"{calls * _ADVISED_PER_VARIABLE * variables:,} replications in all"
    elif to_settle and spent + to_settle > budget:
        reason, advised = "to settle the verdict", f"{to_settle:,} more replications"
    elif cut_short and _lost_in_noise(formulation, chosen, run):
        reason, advised = "to tell good designs from lucky ones", f"{_NOISE_FACTOR * budget:,} replications in all"
    else:
        return None
    if stop_reason == TIME_LIMIT:
        allowed = f"The time limit allowed {counted(spent, 'replication')}, too few {reason}."
        return ResultWarning("thin_budget", f"{allowed} Resume with time for about {advised}.")
    return too_small(budget, reason, advised)


def too_small(budget: int, reason: str, advised: str) -> ResultWarning:
    return ResultWarning("thin_budget", f"A budget of {budget:,} was too small {reason}. Resume with about {advised}.")


def _lost_in_noise(formulation: Formulation, chosen: Candidate, run: Sequence[Observation]) -> bool:
    """Whether the answer is within about a standard error of the median of the search's first designs, or worse.

    With noisy constraints or a second objective that says nothing, since those designs may be good at their expense.
    """
    objective, found = formulation.objective, chosen.objective
    if not (objective and found) or found.low == found.high or formulation.noisy_constraints or chosen.objectives:
        return False
    opening = list(by_design(each for each in run if not each.error).values())[:_OPENING]
    if len(opening) < _OPENING:
        return False
    typical = float(np.median([sample(objective.expression, each).clip(-LARGEST, LARGEST).mean() for each in opening]))
    worst = found.high if objective.sign > 0 else found.low
    return objective.sign * (found.mean + _ONE_ERROR * (worst - found.mean) - typical) >= 0
