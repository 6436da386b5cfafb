"""The records of a run that is created or resumed. These block, and assume that nothing is driving the run."""

import json
import math
import secrets
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from seqopt.binding import Binding, submitted_binding
from seqopt.methods.context import BUDGET_SPENT, FINISHED, TIME_LIMIT
from seqopt.methods.registry import cannot_finish_early, prepare_method
from seqopt.runs.request import RunRequest
from seqopt.runs.validation import validation_error
from seqopt.runs.vector_responses import as_shown_by
from seqopt.store.records import Change, RunRecord
from seqopt.store.store import Store
from seqopt_client import limits
from seqopt_client.errors import ProblemError, RunStateError
from seqopt_client.inputs.designs import checked_designs
from seqopt_client.inputs.warm_start import checked_rows
from seqopt_client.problem.problem import Problem, compiled, own_budget
from seqopt_client.results.runs import RunState
from seqopt_client.text import duration


def new_run(request: RunRequest, origin: RunRecord | None = None) -> Change:
    """Check a submission, and make the first change of its run. `origin` is the run that it starts from."""
    problem, source, designs = request.problem, request.source, request.designs
    if not problem.simulator.name:
        raise ProblemError("simulator.name", "is missing. Say which simulator the workers must serve.")
    if source and len(json.dumps(vars(source))) > limits.PROBLEM_BYTES:
        raise ProblemError("source", f"is larger than the limit of {limits.PROBLEM_BYTES:,} bytes.")
    method, listed = prepare_method(problem), () if designs is None else checked_designs(problem, designs)
    method.take_designs(listed)
    imported = checked_rows(problem, request.warm_start)
    shown = as_shown_by(compiled(problem), imported) or compiled(problem)
    for number, row in enumerate(imported, 1):
        row.number, row.error = number, row.error or validation_error(shown, row)
    submitted = [problem.to_dict(), *((each.name, each.design) for each in listed)]
    record = RunRecord(
        id=secrets.token_hex(5),
        problem=problem if problem.seed is not None else replace(problem, seed=secrets.randbelow(limits.LARGEST_SEED)),
        create_time=datetime.now(UTC),
        request_key=_digest(request.request_id) if request.request_id else None,
        request_digest=_digest("".join(map(json.dumps, submitted))),
        launch=request.launch,
        submitter=request.by,
        started_from=request.start_from,
        binding=origin.binding if origin else submitted_binding(None if problem.simulator.version else source),
        last_observation=len(imported),
        segment_observation=len(imported),
    )
    return Change(record, [(f"imported-{row.number}", row) for row in imported], designs=listed)


def earlier_run(store: Store, record: RunRecord) -> RunRecord | None:
    """The run that the same request created before."""
    earlier = store.by_request(record.request_key) if record.request_key else None
    if earlier and earlier.request_digest != record.request_digest:
        raise ProblemError("request_id", f"was already used for another problem, in run {earlier.id}.")
    return earlier


def next_segment(record: RunRecord, *, has_confirmed: bool) -> dict[str, Any]:
    """The fields that begin a new segment after all that is stored. One that `has_confirmed` has used up its risk."""
    return {
        "resumes": record.resumes + 1 if has_confirmed else record.resumes,
        "segment": record.segment + 1,
        "segment_replications": record.replications,
        "segment_observation": record.last_observation,
        "segment_event": record.last_event,
    }


def changes_limits(record: RunRecord, problem: Problem) -> bool:
    return (problem.budget, problem.time_limit) != (record.problem.budget, record.problem.time_limit)


def check_can_finish(record: RunRecord) -> None:
    record.check_readable()
    if not prepare_method(record.problem).can_finish_early:
        raise RunStateError(f"Run {record.id} cannot be finished early: {cannot_finish_early(record.problem)}")
    if record.replications == record.failures:
        raise RunStateError(f"Run {record.id} has nothing to confirm, since no replication has worked yet.")


def reopen(
    record: RunRecord,
    binding: Binding,
    *,
    has_confirmed: bool,
    budget: int | None = None,
    time_limit: float | str | None = None,
    finishing: bool = False,
) -> RunRecord:
    """Make the run go on. With its limits unchanged it retraces its steps, and ends as if it had never stopped."""
    problem = record.problem.override(budget=budget, time_limit=time_limit)
    if problem.budget < record.replications and record.state != RunState.COMPLETED:
        raise ProblemError("budget", f"is the new total, and the run has already used {record.replications}.")
    if record.state == RunState.COMPLETED:
        _check_has_more(record, problem)
    if time_limit is not None and problem.time_limit and problem.time_limit <= record.seconds_used:
        used = duration(record.seconds_used)
        raise ProblemError("time_limit", f"is the new total, and the run has already used {used}.")
    prepare_method(problem)
    reopened = replace(
        record,
        problem=problem,
        binding=binding,
        state=RunState.RUNNING,
        message="",
        field="",
        end_time=None,
        finishing=record.finishing or finishing,
    )
    if record.starts_clean:
        reopened = replace(reopened, replications=0, failures=0, best=None)
        reopened = replace(reopened, seconds_used=0.0, busy_slot_seconds=0.0, idle_slot_seconds=0.0)
        return replace(reopened, last_observation=record.segment_observation, last_event=0)
    if changes_limits(record, problem) or record.state == RunState.COMPLETED:
        reopened = replace(reopened, finishing=False, **next_segment(record, has_confirmed=has_confirmed))
    if record.state == RunState.COMPLETED:
        reopened = replace(reopened, answered_observation=record.last_observation)
    return reopened


def _check_has_more(record: RunRecord, problem: Problem) -> None:
    """A completed run goes on only if the limit that ended it is raised, or if it was asked to finish."""
    before, reason = record.problem, record.result.stop_reason if record.result else ""
    limit = problem.time_limit
    if limit and (limit <= record.seconds_used or (reason == TIME_LIMIT and limit <= (before.time_limit or 0))):
        least = duration(max(record.seconds_used, before.time_limit or 0))
        raise RunStateError(f"Run {record.id} is completed. To continue it, give a total time limit above {least}.")
    has_more_time = (limit or 0) > (before.time_limit or math.inf)
    may_use_rest = reason in (FINISHED, TIME_LIMIT) or (has_more_time and reason != BUDGET_SPENT)
    if problem.budget <= (record.replications if may_use_rest else before.budget):
        more = f"budget above its {before.budget}" if own_budget(before) else "time limit above its present one"
        raise RunStateError(f"Run {record.id} is completed. To continue it, give a total {more}.")


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
