"""A run's budget and time limit, in words and as flags."""

import math

from seqopt_client import limits
from seqopt_client.problem.durations import write_duration
from seqopt_client.problem.problem import Problem, own_budget
from seqopt_client.results.runs import Run, RunState
from seqopt_client.text import counted

_TIME_MARGIN = 1.5  # A resumed run keeps time in hand for its confirmation, as the first one did.


def allowance(problem: Problem) -> str:
    """Such as "a budget of 500 replications and a time limit of 1h30m"."""
    parts = [f"a budget of {counted(problem.budget, 'replication')}"] if own_budget(problem) else []
    parts += [f"a time limit of {write_duration(problem.time_limit)}"] if problem.time_limit else []
    return " and ".join(parts)


def earlier_answer(run: Run) -> str:
    """To stand before the result of a run that is not completed. Otherwise nothing."""
    if run.result is None or run.state == RunState.COMPLETED:
        return ""
    ending = "failed" if run.state == RunState.FAILED else "was cancelled"
    return f"The run {ending} after it was resumed. The answer that it had before still stands."


def flags_for_more(run: Run, replications: int) -> list[str] | None:
    """For `seqopt resume`, to give a completed run about so many more. None if no budget can be that large."""
    problem, flags = run.problem, []
    is_cut_short = run.result is not None and run.result.stop_reason in ("finished", "time_limit")
    total = (run.replications if is_cut_short or not own_budget(problem) else problem.budget) + replications
    if total > limits.BUDGET:
        return None
    if own_budget(problem) and total > problem.budget:
        flags += ["--budget", str(total)]
    if problem.time_limit:
        more = _TIME_MARGIN * run.seconds_used * replications / max(run.replications, 1)
        seconds = max(problem.time_limit, run.seconds_used) + max(more, problem.time_limit / 2)
        flags += ["--time-limit", write_duration(math.ceil(seconds))]
    return flags
