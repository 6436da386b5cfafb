"""Runs and workers as plain data: what --json prints, and what the HTTP API answers."""

from dataclasses import asdict, dataclass
from typing import Any

from seqopt_client.answers.answer import Findings
from seqopt_client.answers.fields import field_types
from seqopt_client.problem.problem import own_budget
from seqopt_client.results.result import Candidate, Result, json_ready
from seqopt_client.results.runs import Run, RunState, WorkerInfo

NO_RESULT = dict.fromkeys(field_types(Result)) | {"constraints": ()} | vars(Findings())
"""What stands under a result's keys until there is one."""


@dataclass(frozen=True, kw_only=True)
class RunStatus:
    """The keys that have values whether or not there is a result. `best` is the best so far, until there is one."""

    run: str
    state: RunState
    replications: int
    failures: int
    seed: int | None
    name: str
    method: str
    budget: int | None
    time_limit: float | None
    asynchronous: bool
    seconds_used: float
    slot_use: float | None
    message: str
    field: str
    submitter: str
    started_from: str
    finishing: bool
    finishing_budget: int | None
    best: Candidate | None


def run_data(run: Run) -> dict[str, Any]:
    problem = run.problem
    status = RunStatus(
        run=run.id,
        state=run.state,
        replications=run.replications,
        failures=run.failures,
        seed=problem.seed,
        name=problem.name,
        method=problem.method.name,
        budget=own_budget(problem),
        time_limit=problem.time_limit,
        asynchronous=problem.asynchronous,
        seconds_used=run.seconds_used,
        slot_use=run.slot_use,
        message=run.message,
        field=run.field,
        submitter=run.submitter,
        started_from=run.started_from,
        finishing=run.finishing,
        finishing_budget=run.finishing_budget,
        best=None if run.result else run.best,
    )
    first = dict.fromkeys(("run", "state"))  # A reader looks for these at the top.
    return dict(json_ready(first | NO_RESULT | asdict(status))) | (run.result.to_dict() if run.result else {})


def worker_data(worker: WorkerInfo) -> dict[str, Any]:
    simulators = [asdict(each) | {"abilities": sorted(each.abilities)} for each in worker.simulators]
    return vars(worker) | {"simulators": simulators}
