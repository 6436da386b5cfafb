"""Runs and their history as protobuf messages. `names` is always the problem's variables, in their order."""

from collections.abc import Sequence

from seqopt_client.errors import ProblemError
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.results.result import ComparedDesign, Result, Verdict
from seqopt_client.results.run_filter import RunFilter
from seqopt_client.results.runs import Event, EventKind, Run, RunState
from seqopt_client.v1 import optimizer_pb2
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire.codec import from_wire, to_wire
from seqopt_client.wire.outline import outline_of
from seqopt_client.wire.problems import problem_from_wire, problem_to_wire, variable_names
from seqopt_client.wire.simulator import read_outputs, series_from_wire, series_to_wire, write_outputs
from seqopt_client.wire.values import EnumCodec, optional, read_values, write_values

VERDICTS = EnumCodec(Verdict, pb.Verdict.DESCRIPTOR)
_STATES = EnumCodec(RunState, pb.RunState.DESCRIPTOR)
_PURPOSES = EnumCodec(Purpose, pb.Purpose.DESCRIPTOR)
_EVENT_KINDS = EnumCodec(EventKind, pb.EventKind.DESCRIPTOR)
# Releases that gave events no kind began these messages so. They are history: do not reword them with today's.
_KINDS_BY_MESSAGE = {
    "Confirmation: ": EventKind.CONFIRMATION,
    "Solved without simulation.": EventKind.CONFIRMATION,
    "The search could not retrace": EventKind.DIVERGENCE,
}


def run_to_wire(run: Run) -> pb.Run:
    message = to_wire(run, pb.Run)
    if compiled(run.problem).newer_fields:
        message.problem.CopyFrom(problem_to_wire(outline_of(run.problem)))
        whole = message.newer_problem if compiled(run.problem).newest_fields else message.full_problem
        whole.CopyFrom(problem_to_wire(run.problem))
    else:
        message.problem.CopyFrom(problem_to_wire(run.problem))
    if run.result:
        # Released clients take a `result` to mean that the run is completed.
        result = message.result if run.state == RunState.COMPLETED else message.earlier_result
        result.CopyFrom(to_wire(run.result, pb.Result))
    return message


def problem_of(message: pb.Run) -> Problem:
    """The one that was submitted, and not its outline."""
    whole = optional(message, "newer_problem") or optional(message, "full_problem") or message.problem
    return problem_from_wire(whole, accepted=True)


def run_from_wire(message: pb.Run) -> Run:
    problem = problem_of(message)
    result = optional(message, "result") or optional(message, "earlier_result")
    if result:
        result = result_from_wire(result, message.id, problem, message.replications, message.failures)
    return from_wire(Run, message, variable_names(problem), problem=problem, result=result)


def result_from_wire(message: pb.Result, run: str, problem: Problem, replications: int, failures: int) -> Result:
    names, seed = variable_names(problem), problem.seed or 0
    return from_wire(Result, message, names, run=run, replications=replications, failures=failures, seed=seed)


def filter_to_wire(wanted: RunFilter) -> optimizer_pb2.ListRunsRequest:
    return optimizer_pb2.ListRunsRequest(
        search=wanted.search,
        states=sorted(_STATES.numbers[each] for each in wanted.states),
        verdicts=sorted(VERDICTS.numbers[each] for each in wanted.verdicts),
    )


def filter_from_wire(request: optimizer_pb2.ListRunsRequest) -> RunFilter:
    members = []
    for field, known in (("states", _STATES.members), ("verdicts", VERDICTS.members)):
        if unknown := set(getattr(request, field)) - known.keys():
            raise ProblemError(field, f"has the value {min(unknown)}, which is unspecified or unknown to this server.")
        members.append([known[each] for each in getattr(request, field)])
    return RunFilter.read(request.search, *members)


def event_to_wire(event: Event) -> pb.Event:
    message = to_wire(event, pb.Event)
    message.kind = _EVENT_KINDS.numbers[event.kind]
    return message


def event_from_wire(message: pb.Event, names: Sequence[str]) -> Event:
    kind = _EVENT_KINDS.members.get(message.kind) or _inferred_kind(message.message)
    return from_wire(Event, message, names, kind=kind)


def _inferred_kind(text: str) -> EventKind:
    return next((kind for start, kind in _KINDS_BY_MESSAGE.items() if text.startswith(start)), EventKind.SEARCH)


def observation_to_wire(observation: Observation) -> pb.Observation:
    message = pb.Observation(
        number=observation.number,
        seed=observation.seed,
        purpose=_PURPOSES.numbers[observation.purpose],
        error=observation.error,
        seconds=observation.seconds,
        scenario=observation.scenario,
        series=series_to_wire(observation.series),
    )
    write_values(message.design, observation.design)
    write_values(message.parameters, observation.parameters)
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
        scenario=message.scenario,
        series=series_from_wire(message.series),
        parameters=read_values(message.parameters) if message.parameters else {},
        **read_outputs(message),
    )


def listed_to_wire(entry: ComparedDesign) -> pb.ListedDesign:
    message = pb.ListedDesign(name=entry.name)
    write_values(message.design, entry.design)
    return message


def listed_from_wire(message: pb.ListedDesign, names: Sequence[str]) -> ComparedDesign:
    return ComparedDesign(name=message.name, design=read_values(message.design, names))
