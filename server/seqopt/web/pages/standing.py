"""What a run's page says of it besides its figures: the time that is left, and what can be done with it."""

import math
from dataclasses import dataclass

from seqopt.allowance import flags_for_more
from seqopt.methods.context import FINISHED
from seqopt.terminal.pace import Pace
from seqopt_client.inputs.designs import EVALUATE
from seqopt_client.problem.problem import own_budget
from seqopt_client.results.runs import Run, RunState
from seqopt_client.wording import summary

_PACES_KEPT = 200


class Forecasts:
    """Each run's pace, as seen while its page was open. Until then, its average serves."""

    def __init__(self) -> None:
        self._paces: dict[str, Pace] = {}

    def seconds_left(self, run: Run) -> float | None:
        pace = self._paces.pop(run.id, None)
        if run.state != RunState.RUNNING:
            return None
        if pace is None:
            pace = Pace()
            pace.note(0.0, 0)
        self._paces[run.id] = pace
        if len(self._paces) > _PACES_KEPT:
            del self._paces[next(iter(self._paces))]
        pace.note(run.seconds_used, run.replications)
        return pace.seconds_left(run)


@dataclass(frozen=True)
class Offers:
    """`resume` is a button's label, and `budget` and `time_limit` are suggested totals. Each may be empty."""

    finish: bool
    resume: str = ""
    budget: str = ""
    time_limit: str = ""


def offers(run: Run) -> Offers:
    can_finish = run.problem.method.name != EVALUATE and run.replications > run.failures
    finish = can_finish and run.state != RunState.COMPLETED and not run.finishing
    if not run.state.ended:
        return Offers(finish)
    to_settle = summary.to_settle(run.result) if run.result and run.state == RunState.COMPLETED else None
    flags = flags_for_more(run, to_settle or own_budget(run.problem) or run.replications) or []
    totals = dict(zip(flags[::2], flags[1::2], strict=True))
    budget = totals.get("--budget", str(own_budget(run.problem) or ""))
    return Offers(finish, _resume_label(run), budget, totals.get("--time-limit", ""))


def _resume_label(run: Run) -> str:
    """Says what a resume with the present limits would do."""
    if run.state != RunState.COMPLETED:
        return "Resume finishing" if run.finishing else "Resume"
    has_rest = run.replications < run.problem.budget and run.seconds_used < (run.problem.time_limit or math.inf)
    was_finished = run.result is not None and run.result.stop_reason == FINISHED
    return "Resume with the rest of the budget" if was_finished and has_rest else ""
