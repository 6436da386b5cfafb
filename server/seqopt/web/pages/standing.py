"""What a run's page says of it besides its figures: the time that is left, and what can be done with it."""

from dataclasses import dataclass

from seqopt.allowance import flags_for_more
from seqopt.terminal.pace import Pace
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
    """`budget` and `time_limit` are suggested totals, as text. Either is empty if there is nothing to suggest."""

    finish: bool
    budget: str = ""
    time_limit: str = ""


def offers(run: Run) -> Offers:
    """Whether the method can finish early, the server says when it is asked to."""
    finish = run.state != RunState.COMPLETED and run.replications > run.failures
    if not run.state.ended:
        return Offers(finish)
    to_settle = summary.to_settle(run.result) if run.result and run.state == RunState.COMPLETED else None
    flags = flags_for_more(run, to_settle or own_budget(run.problem) or run.replications) or []
    totals = dict(zip(flags[::2], flags[1::2], strict=True))
    return Offers(finish, totals.get("--budget", str(own_budget(run.problem) or "")), totals.get("--time-limit", ""))
