"""Runs and their history as protobuf messages. `names` is always the problem's variables, in their order."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.problem import Problem
from seqopt_client.results.runs import Event, EventKind, Fit, Run, RunState, WorkerInfo
from seqopt_client.v1 import optimizer_pb2
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire.outline import outline_of
from seqopt_client.wire.problems import problem_from_wire, problem_to_wire, variable_names
from seqopt_client.wire.results import candidate_from_wire, candidate_to_wire, result_from_wire, result_to_wire
from seqopt_client.wire.simulator import (
    info_from_wire,
    info_to_wire,
    read_outputs,
    series_from_wire,
    series_to_wire,
    write_outputs,
)
from seqopt_client.wire.values import EnumCodec, in_order, optional, read_values, write_values

_STATES = EnumCodec(RunState, pb.RunState, "RUN_STATE")
_PURPOSES = EnumCodec(Purpose, pb.Purpose, "PURPOSE")
_EVENT_KINDS = EnumCodec(EventKind, pb.EventKind, "EVENT_KIND")
# Releases that gave events no kind began these messages so. They are history: do not reword them with today's.
_KINDS_BY_MESSAGE = {
    "Confirmation: ": EventKind.CONFIRMATION,
    "Solved without simulation.": EventKind.CONFIRMATION,
    "The search could not retrace": EventKind.DIVERGENCE,
}
_RUN_SCALARS = (
    "id",
    "message",
    "field",
    "replications",
    "failures",
    "simulation_seconds",
    "simulator_version",
    "workers",
    "slots",
    "submitter",
    "seconds_used",
)
_WORKER_SCALARS = ("address", "connected", "dialed_in", "capacity", "busy", "message")


def run_to_wire(run: Run) -> pb.Run:
    is_outlined = bool(run.problem._newer_fields)
    # Released clients take a `result` to mean that the run is completed.
    result, is_completed = result_to_wire(run.result) if run.result else None, run.state == RunState.COMPLETED
    return pb.Run(
        problem=problem_to_wire(outline_of(run.problem) if is_outlined else run.problem),
        full_problem=problem_to_wire(run.problem) if is_outlined else None,
        state=_STATES.numbers[run.state],
        create_time=_time_to_wire(run.create_time),
        end_time=_time_to_wire(run.end_time),
        best=candidate_to_wire(run.best) if run.best else None,
        result=result if is_completed else None,
        earlier_result=None if is_completed else result,
        slot_use=run.slot_use,
        **{name: getattr(run, name) for name in _RUN_SCALARS},
    )


def problem_of(message: pb.Run) -> Problem:
    """The one that was submitted, and not its outline."""
    return problem_from_wire(optional(message, "full_problem") or message.problem, accepted=True)


def run_from_wire(message: pb.Run) -> Run:
    problem = problem_of(message)
    totals = (message.id, problem, message.replications, message.failures)
    result = optional(message, "result") or optional(message, "earlier_result")
    return Run(
        problem=problem,
        state=_STATES.members[message.state],
        create_time=message.create_time.ToDatetime(UTC),
        end_time=message.end_time.ToDatetime(UTC) if message.HasField("end_time") else None,
        best=candidate_from_wire(message.best, variable_names(problem)) if message.HasField("best") else None,
        result=result_from_wire(result, *totals) if result else None,
        slot_use=optional(message, "slot_use"),
        **{name: getattr(message, name) for name in _RUN_SCALARS},
    )


def event_to_wire(event: Event) -> pb.Event:
    return pb.Event(
        kind=_EVENT_KINDS.numbers[event.kind],
        segment=event.segment,
        number=event.number,
        time=_time_to_wire(event.time),
        replications=event.replications,
        iteration=event.iteration,
        message=event.message,
        tried=candidate_to_wire(event.tried) if event.tried else None,
        accepted=None if event.accepted is None else bool(event.accepted),
        best=candidate_to_wire(event.best) if event.best else None,
        region={name: pb.Span(low=low, high=high) for name, (low, high) in event.region.items()},
        fits=[pb.Fit(**asdict(fit)) for fit in event.fits],
        objective_bound=event.objective_bound,
        figures=event.figures,
    )


def event_from_wire(message: pb.Event, names: Sequence[str]) -> Event:
    return Event(
        kind=_EVENT_KINDS.members.get(message.kind) or _inferred_kind(message.message),
        segment=optional(message, "segment"),
        number=message.number,
        time=message.time.ToDatetime(UTC),
        replications=message.replications,
        iteration=message.iteration,
        message=message.message,
        tried=candidate_from_wire(message.tried, names) if message.HasField("tried") else None,
        accepted=optional(message, "accepted"),
        best=candidate_from_wire(message.best, names) if message.HasField("best") else None,
        region={name: (span.low, span.high) for name, span in in_order(message.region, names).items()},
        fits=tuple(_fit_from_wire(fit) for fit in message.fits),
        objective_bound=optional(message, "objective_bound"),
        figures=in_order(message.figures),
    )


def _inferred_kind(text: str) -> EventKind:
    return next((kind for start, kind in _KINDS_BY_MESSAGE.items() if text.startswith(start)), EventKind.SEARCH)


def _fit_from_wire(message: pb.Fit) -> Fit:
    return Fit(
        expression=message.expression,
        terms=tuple(message.terms),
        coefficients=tuple(message.coefficients),
        r_squared=optional(message, "r_squared"),
        residual_sd=optional(message, "residual_sd"),
        lack_of_fit=optional(message, "lack_of_fit"),
        fitted=tuple(message.fitted),
        residuals=tuple(message.residuals),
    )


def observation_to_wire(observation: Observation) -> pb.Observation:
    message = pb.Observation(
        number=observation.number,
        seed=observation.seed,
        purpose=_PURPOSES.numbers[observation.purpose],
        error=observation.error,
        seconds=observation.seconds,
        series=series_to_wire(observation.series),
    )
    write_values(message.design, observation.design)
    write_outputs(message, observation)
    return message


def observation_from_wire(message: pb.Observation, names: Sequence[str]) -> Observation:
    return Observation(
        number=message.number,
        design=read_values(message.design, names),
        seed=message.seed,
        purpose=_PURPOSES.members.get(message.purpose, Purpose.IMPORTED),
        error=message.error,
        seconds=message.seconds,
        series=series_from_wire(message.series),
        **read_outputs(message),
    )


def worker_to_wire(worker: WorkerInfo) -> optimizer_pb2.Worker:
    scalars = {name: getattr(worker, name) for name in _WORKER_SCALARS}
    return optimizer_pb2.Worker(simulators=[info_to_wire(info) for info in worker.simulators], **scalars)


def worker_from_wire(message: optimizer_pb2.Worker) -> WorkerInfo:
    scalars = {name: getattr(message, name) for name in _WORKER_SCALARS}
    return WorkerInfo(simulators=tuple(info_from_wire(info) for info in message.simulators), **scalars)


def _time_to_wire(time: datetime | None) -> Timestamp | None:
    if time is None:
        return None
    message = Timestamp()
    message.FromDatetime(time)
    return message
