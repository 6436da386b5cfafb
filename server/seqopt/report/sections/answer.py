"""The account of the answer on the first page. Each list on it has a limit, so that it prints on one sheet."""

from dataclasses import dataclass

from seqopt.allowance import earlier_answer, flags_for_more
from seqopt.runs.analysis.study import Study
from seqopt_client import limits
from seqopt_client.answers.estimates import has_interval
from seqopt_client.problem.problem import own_budget
from seqopt_client.results.result import Result, Verdict
from seqopt_client.results.runs import Run, RunState
from seqopt_client.wording import comparison, decision, summary
from seqopt_client.wording.account import Account, account, is_free_of_noise, unconfirmed
from seqopt_client.wording.requirements import Requirement

_WITHOUT_RESULT = {
    RunState.WAITING: "No answer yet: the run is waiting.",
    RunState.RUNNING: "No answer yet: the run is still going.",
    RunState.FAILED: "No answer: the run failed.",
    RunState.CANCELLED: "No answer: the run was stopped before its end.",
}
_MOST_REQUIREMENTS = 6


@dataclass(frozen=True)
class Answer:
    """`no_answer` says why the run has none. Its best design so far may have an account all the same."""

    told: Account | None
    tone: str
    no_answer: str
    earlier: str
    resume: str
    requirements: list[Requirement]
    more_requirements: list[Requirement]
    objective_names: list[str]
    is_confirmed: bool
    has_intervals: bool
    without_noise: bool


def answer(study: Study) -> Answer:
    run, result, told = study.run, study.result, None
    if result:
        told = account(result, study.problem)
    elif study.chosen:
        told = unconfirmed(study.chosen, study.problem)
    required, simulated = (sorted(told.requirements, key=_urgency), told.simulated) if told else ([], [])
    return Answer(
        told,
        tone=_tone(result) if result else "",
        no_answer="" if result else _WITHOUT_RESULT[run.state],
        earlier=earlier_answer(run),
        resume=_resume_command(run),
        requirements=required[:_MOST_REQUIREMENTS],
        more_requirements=required[_MOST_REQUIREMENTS:],
        objective_names=decision.objective_names(study.problem, len(study.formulation.objectives)),
        is_confirmed=bool(result and simulated) and all(each.replications for each in simulated),
        has_intervals=bool(result) and any(map(has_interval, simulated)),
        without_noise=result is not None and is_free_of_noise(result, simulated),
    )


def _tone(result: Result) -> Verdict:
    """The verdict whose colour fits the advice."""
    if summary.is_broken(result):
        return Verdict.INFEASIBLE
    return Verdict.UNDECIDED if summary.baseline_wins(result) else result.verdict


def _urgency(stated: Requirement) -> tuple[bool, ...]:
    """Those that the answer does not meet come first, then those that the baseline does not, then simulated ones."""
    today = stated.baseline.verdict if stated.baseline else Verdict.FEASIBLE
    return stated.verdict == Verdict.FEASIBLE, today == Verdict.FEASIBLE, not stated.noisy


def _resume_command(run: Run) -> str:
    """Empty unless going on could help."""
    if run.result and run.result.stop_reason in (comparison.ALL_INFEASIBLE, comparison.CANNOT_BE_SETTLED):
        return ""
    if run.result is None or run.state != RunState.COMPLETED:
        return f"seqopt resume {run.id}" if run.state.ended else ""
    if run.result.verdict == Verdict.FEASIBLE and not run.result.promising:
        return ""
    more = summary.to_settle(run.result) or own_budget(run.problem) or run.replications
    flags = flags_for_more(run, more)
    return " ".join(["seqopt resume", run.id, *(["--budget", str(limits.BUDGET)] if flags is None else flags)])
