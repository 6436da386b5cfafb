"""The answer in plain words, and what stands behind its figures."""

import math
from dataclasses import dataclass

from seqopt.report.study import Study
from seqopt_client.results import Verdict
from seqopt_client.runs import RunState

_WITHOUT_RESULT = {
    RunState.WAITING: "No answer yet: the run is waiting.",
    RunState.RUNNING: "No answer yet: the run is still going.",
    RunState.FAILED: "No answer: the run failed.",
    RunState.CANCELLED: "No answer: the run was stopped before its end.",
}


@dataclass(frozen=True)
class Answer:
    """`confirming` counts the fresh replications behind the figures. With none, they come from the search."""

    headline: str
    confirming: int = 0
    has_intervals: bool = False


def answer(study: Study) -> Answer:
    if study.result is None or study.chosen is None:
        return Answer(_WITHOUT_RESULT[study.run.state])
    simulated = [each.estimate(study.chosen) for each in study.quantities if each.noisy]
    return Answer(
        headline=_headline(study, study.result.verdict),
        confirming=min((each.replications for each in simulated), default=0),
        has_intervals=any(0 < each.high - each.low < math.inf for each in simulated),
    )


def _headline(study: Study, verdict: Verdict) -> str:
    if verdict == Verdict.UNDECIDED:
        return "Undecided: this design may or may not meet the constraints."
    if verdict == Verdict.INFEASIBLE:
        return "Infeasible: the design that the search ended with breaks a constraint."
    if study.problem.method.name == "target":
        return "This design meets the targets."
    if not study.problem.subject_to:
        return "This is the best design found."
    return "This is the best design found, and it meets every constraint."
