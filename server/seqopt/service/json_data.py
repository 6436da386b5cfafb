"""Runs and workers as plain data: what --json prints, and what the HTTP API answers."""

from dataclasses import asdict
from typing import Any

from seqopt_client.results.result import json_ready
from seqopt_client.results.runs import Run, WorkerInfo


def run_data(run: Run) -> dict[str, Any]:
    """Until there is a result, the answer's keys are null and `best` is the best so far."""
    problem = run.problem
    data: dict[str, Any] = {
        "run": run.id,
        "state": run.state,
        "design": None,
        "objective": None,
        "constraints": [],
        "verdict": None,
        "confidence": None,
        "replications": run.replications,
        "failures": run.failures,
        "stop_reason": None,
        "seed": problem.seed,
        "runners_up": [],
        "replications_to_settle": None,
        "notes": [],
        "warnings": [],
        "unseen_event_rate": None,
        "search_estimate": None,
        "runners_up_basis": "",
        "baseline": None,
        "improvement": None,
        "front": [],
        "prices": [],
        "gap": None,
        "compared": [],
        "promising": None,
        "name": problem.name,
        "method": problem.method.name,
        "budget": problem._own_budget,
        "time_limit": problem.time_limit,
        "asynchronous": problem.asynchronous,
        "seconds_used": run.seconds_used,
        "slot_use": run.slot_use,
        "message": run.message,
        "field": run.field,
        "submitter": run.submitter,
        "best": asdict(run.best) if run.best and not run.result else None,
    }
    return dict(json_ready(data)) | (run.result.to_dict() if run.result else {})


def worker_data(worker: WorkerInfo) -> dict[str, Any]:
    simulators = [asdict(each) | {"abilities": sorted(each.abilities)} for each in worker.simulators]
    return vars(worker) | {"simulators": simulators}
