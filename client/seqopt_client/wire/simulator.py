"""The messages between the server and a worker."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from seqopt_client import limits
from seqopt_client.evaluations.messages import Description, Reply, Task, clipped
from seqopt_client.evaluations.observations import Cut, Observation
from seqopt_client.v1 import run_pb2
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.wire.codec import from_wire
from seqopt_client.wire.values import in_order, optional, ordered, read_values, size_limited, write_values


def description_from_wire(message: pb.DescribeResponse) -> Description:
    told = from_wire(Description, message)
    return replace(told, capacity=max(told.capacity, 0), queue_limit=max(told.queue_limit, 0))


def task_to_wire(task: Task) -> pb.Evaluation:
    message = pb.Evaluation(
        id=task.id,
        simulator=task.simulator,
        seed=task.seed,
        variables=list(task.design),
        timeout_seconds=task.timeout,
        batches=task.batches,
        want_cuts=task.want_cuts,
        vectors=task.vectors or None,
    )
    write_values(message.design, task.design)
    if task.parameters:
        write_values(message.parameters, task.parameters)
    return message


def task_from_wire(message: pb.Evaluation) -> Task:
    return Task(
        id=message.id,
        simulator=message.simulator,
        design=read_values(message.design, message.variables),
        seed=message.seed,
        parameters=read_values(message.parameters) if message.parameters else {},
        timeout=message.timeout_seconds,
        batches=message.batches,
        want_cuts=message.want_cuts,
        vectors=dict(message.vectors),
    )


def evaluate_requests(tasks: Iterable[Task]) -> Iterator[pb.EvaluateRequest]:
    return (pb.EvaluateRequest(evaluations=group) for group in size_limited(map(task_to_wire, tasks)))


def interval_to_wire(task: Task) -> pb.SteerRequest:
    return pb.SteerRequest(evaluation=task_to_wire(task), duration=task.duration)


def interval_from_wire(message: pb.SteerRequest, simulation: str) -> Task:
    task = task_from_wire(message.evaluation)
    task.duration, task.simulation = message.duration, simulation
    return task


def evaluate_responses(replies: Iterable[Reply], capacity: int | None) -> list[pb.EvaluateResponse]:
    """A new capacity goes first, so that the server knows it before these replies free their slots."""
    groups = list(size_limited(map(_reply_to_wire, replies))) or [[]]
    return [pb.EvaluateResponse(results=group, capacity=capacity) for group in groups]


def _reply_to_wire(reply: Reply) -> pb.EvaluationResult:
    message = pb.EvaluationResult(id=reply.id, error=reply.error, seconds=reply.seconds)
    write_outputs(message, reply)
    return pb.EvaluationResult(id=reply.id, error=excess) if (excess := _excess(message)) else message


def reply_from_wire(message: pb.EvaluationResult) -> Reply:
    if error := message.error or _excess(message):
        return Reply(id=message.id, error=clipped(error), seconds=message.seconds)
    return Reply(id=message.id, seconds=message.seconds, **read_outputs(message))


def steer_response(reply: Reply) -> pb.SteerResponse:
    message = pb.SteerResponse(
        id=reply.id, error=reply.error, seconds=reply.seconds, series=series_to_wire(reply.series)
    )
    return pb.SteerResponse(id=reply.id, error=excess) if (excess := _excess(message)) else message


def reply_from_steer_response(message: pb.SteerResponse) -> Reply:
    if error := message.error or _excess(message):
        return Reply(id=message.id, error=clipped(error), seconds=message.seconds)
    return Reply(id=message.id, seconds=message.seconds, series=series_from_wire(message.series))


def _excess(message: pb.EvaluationResult | pb.SteerResponse) -> str:
    size = message.ByteSize()
    if size <= limits.RESULT_BYTES:
        return ""
    return f"The result has {size:,} bytes, and the limit is {limits.RESULT_BYTES:,}."


def write_outputs(message: pb.EvaluationResult | run_pb2.Observation, source: Reply | Observation) -> None:
    """The fields that a result and a stored observation have in common."""
    responses = message.responses
    for name, value in source.responses.items():
        responses[name] = value
    if source.labels or source.batches or source.cuts:
        message.labels.update(source.labels)
        message.batches.extend(pb.BatchMeans(responses=batch) for batch in source.batches)
        message.cuts.extend(_cut_to_wire(cut) for cut in source.cuts)


def read_outputs(message: pb.EvaluationResult | run_pb2.Observation) -> dict[str, Any]:
    # A method may hold a great many of these, so they share their names.
    responses = message.responses
    outputs: dict[str, Any] = {"responses": {sys.intern(name): responses[name] for name in sorted(responses)}}
    if message.labels:
        outputs["labels"] = in_order(message.labels)
    if message.batches:
        outputs["batches"] = [in_order(batch.responses) for batch in message.batches]
    if message.cuts:
        outputs["cuts"] = [_cut_from_wire(cut) for cut in message.cuts]
    return outputs


def series_to_wire(series: Mapping[str, Sequence[float]]) -> dict[str, pb.Series]:
    return {name: pb.Series(values=values) for name, values in series.items()}


def series_from_wire(messages: Mapping[str, pb.Series]) -> dict[str, list[float]]:
    return {name: list(messages[name].values) for name in ordered(messages)}


def _cut_to_wire(cut: Cut) -> pb.Cut:
    return pb.Cut(
        response=cut.response,
        side=pb.CUT_SIDE_UPPER if cut.side == "upper" else pb.CUT_SIDE_LOWER,
        constant=cut.constant,
        coefficients=cut.coefficients,
        holds_for={name: pb.CutRange(min=low, max=high) for name, (low, high) in cut.holds_for.items()},
    )


def _cut_from_wire(message: pb.Cut) -> Cut:
    ranges = in_order(message.holds_for)
    return Cut(
        response=message.response,
        side="upper" if message.side == pb.CUT_SIDE_UPPER else "lower",
        constant=message.constant,
        coefficients=in_order(message.coefficients),
        holds_for={name: (optional(span, "min"), optional(span, "max")) for name, span in ranges.items()},
    )
