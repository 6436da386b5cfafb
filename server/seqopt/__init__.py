"""Simulation optimization. Only the names below, `seqopt.doe` and `seqopt.output_analysis` are public."""

from typing import TYPE_CHECKING

from seqopt_client.lazy import lazy_attributes

if TYPE_CHECKING:
    from seqopt.local.export import export
    from seqopt.local.optimize import compare, finish, optimize, resume
    from seqopt_client import (
        BoundPrice,
        Candidate,
        Client,
        ComparedDesign,
        ConstraintEstimate,
        Cut,
        Estimate,
        Event,
        EventKind,
        InputError,
        Observation,
        Problem,
        ProblemError,
        Result,
        ResultWarning,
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
        load_designs,
        load_observations,
        load_problem,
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
    "compare",
    "export",
    "finish",
    "load_designs",
    "load_observations",
    "load_problem",
    "optimize",
    "resume",
]

if not TYPE_CHECKING:
    _OWN = {"seqopt.local.export": ("export",), "seqopt.local.optimize": ("compare", "finish", "optimize", "resume")}
    # A name that stands under two modules comes from the later one.
    __getattr__ = lazy_attributes(__name__, {"seqopt_client": __all__, **_OWN})
