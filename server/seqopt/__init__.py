"""Simulation optimization. Only the names below, `seqopt.doe` and `seqopt.output_analysis` are public."""

from typing import TYPE_CHECKING

from seqopt_client.lazy import lazy_attributes

if TYPE_CHECKING:
    from seqopt.local.optimize import optimize, resume
    from seqopt_client import (
        Candidate,
        Client,
        ConstraintEstimate,
        Cut,
        Estimate,
        Event,
        InputError,
        Observation,
        Problem,
        ProblemError,
        Result,
        Run,
        RunFailedError,
        RunNotFoundError,
        RunState,
        RunStateError,
        SeqoptError,
        ServerError,
        Simulator,
        StoreError,
        Update,
        Verdict,
        load_problem,
    )
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "seqopt.local.optimize": ("optimize", "resume"),
            "seqopt_client": (
                "Candidate",
                "Client",
                "ConstraintEstimate",
                "Cut",
                "Estimate",
                "Event",
                "InputError",
                "Observation",
                "Problem",
                "ProblemError",
                "Result",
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
                "load_problem",
            ),
        },
    )

__all__ = [
    "Candidate",
    "Client",
    "ConstraintEstimate",
    "Cut",
    "Estimate",
    "Event",
    "InputError",
    "Observation",
    "Problem",
    "ProblemError",
    "Result",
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
    "load_problem",
    "optimize",
    "resume",
]
