"""The client and the worker kit. The names below are public; every submodule is private."""

from typing import TYPE_CHECKING

from seqopt_client.lazy import lazy_attributes

if TYPE_CHECKING:
    from seqopt_client.api.client import Client
    from seqopt_client.errors import (
        InputError,
        ProblemError,
        RunFailedError,
        RunNotFoundError,
        RunStateError,
        SeqoptError,
        ServerError,
        StoreError,
    )
    from seqopt_client.evaluations.observations import Cut, Observation
    from seqopt_client.problem.files import load_problem
    from seqopt_client.problem.problem import Problem
    from seqopt_client.results.result import (
        BoundPrice,
        Candidate,
        ComparedDesign,
        ConstraintEstimate,
        Estimate,
        Result,
        ResultWarning,
        Verdict,
    )
    from seqopt_client.results.runs import Event, EventKind, Run, RunState, Update
    from seqopt_client.tables.designs import load_designs
    from seqopt_client.tables.loading import load_observations
    from seqopt_client.worker.simulator import Simulator
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "seqopt_client.api.client": ("Client",),
            "seqopt_client.errors": (
                "InputError",
                "ProblemError",
                "RunFailedError",
                "RunNotFoundError",
                "RunStateError",
                "SeqoptError",
                "ServerError",
                "StoreError",
            ),
            "seqopt_client.evaluations.observations": ("Cut", "Observation"),
            "seqopt_client.problem.files": ("load_problem",),
            "seqopt_client.problem.problem": ("Problem",),
            "seqopt_client.results.result": (
                "BoundPrice",
                "Candidate",
                "ComparedDesign",
                "ConstraintEstimate",
                "Estimate",
                "Result",
                "ResultWarning",
                "Verdict",
            ),
            "seqopt_client.results.runs": ("Event", "EventKind", "Run", "RunState", "Update"),
            "seqopt_client.tables.designs": ("load_designs",),
            "seqopt_client.tables.loading": ("load_observations",),
            "seqopt_client.worker.simulator": ("Simulator",),
        },
    )

__all__ = [
    "BoundPrice",
    "Candidate",
    "Client",
    "ComparedDesign",
    "ConstraintEstimate",
    "Cut",
    "Estimate",
    "Event",
    "EventKind",
    "InputError",
    "Observation",
    "Problem",
    "ProblemError",
    "Result",
    "ResultWarning",
    "Run",
    "RunFailedError",
    "RunNotFoundError",
    "RunState",
    "RunStateError",
    "SeqoptError",
    "ServerError",
    "Simulator",
    "StoreError",
    "Update",
    "Verdict",
    "load_designs",
    "load_observations",
    "load_problem",
]
