"""Results as protobuf messages. `names` is always the problem's variables, in their order."""

from collections.abc import Mapping, Sequence
from typing import Any

from seqopt_client.problem.names import flattened, nested, vector_sizes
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
from seqopt_client.v1 import problem_pb2
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire.problems import variable_names
from seqopt_client.wire.values import EnumCodec, optional, read_values, write_values

_VERDICTS = EnumCodec(Verdict, pb.Verdict, "VERDICT")
_PRICE_SCALARS = ("expression", "relation", "bound", "other_bound", "gain")


def result_to_wire(result: Result) -> pb.Result:
    chosen = Candidate(
        design=result.design, objective=result.objective, constraints=result.constraints, verdict=result.verdict
    )
    return pb.Result(
        chosen=candidate_to_wire(chosen),
        confidence=result.confidence,
        stop_reason=result.stop_reason,
        runners_up=[candidate_to_wire(candidate) for candidate in result.runners_up],
        replications_to_settle=result.replications_to_settle,
        notes=result.notes,
        warnings=[pb.ResultWarning(code=each.code, message=each.message) for each in result.warnings],
        unseen_event_rate=result.unseen_event_rate,
        search_estimate=candidate_to_wire(result.search_estimate) if result.search_estimate else None,
        runners_up_basis=result.runners_up_basis,
        baseline=candidate_to_wire(result.baseline) if result.baseline else None,
        improvement=_estimate_to_wire(result.improvement) if result.improvement else None,
        front=[candidate_to_wire(candidate) for candidate in result.front],
        prices=[_price_to_wire(price) for price in result.prices],
        gap=result.gap,
        compared=[compared_to_wire(each) for each in result.compared],
        promising=candidate_to_wire(result.promising) if result.promising else None,
    )


def result_from_wire(message: pb.Result, run: str, problem: Problem, replications: int, failures: int) -> Result:
    names = variable_names(problem)
    chosen = candidate_from_wire(message.chosen, names)
    return Result(
        run=run,
        design=chosen.design,
        objective=chosen.objective,
        constraints=chosen.constraints,
        verdict=chosen.verdict,
        confidence=message.confidence,
        replications=replications,
        failures=failures,
        stop_reason=message.stop_reason,
        seed=problem.seed or 0,
        runners_up=tuple(candidate_from_wire(candidate, names) for candidate in message.runners_up),
        replications_to_settle=optional(message, "replications_to_settle"),
        notes=tuple(message.notes),
        warnings=tuple(ResultWarning(each.code, each.message) for each in message.warnings),
        unseen_event_rate=optional(message, "unseen_event_rate"),
        search_estimate=(
            candidate_from_wire(message.search_estimate, names) if message.HasField("search_estimate") else None
        ),
        runners_up_basis=message.runners_up_basis,
        baseline=candidate_from_wire(message.baseline, names) if message.HasField("baseline") else None,
        improvement=Estimate(*_estimate_fields(message.improvement)) if message.HasField("improvement") else None,
        front=tuple(candidate_from_wire(candidate, names) for candidate in message.front),
        prices=tuple(_price_from_wire(price, names) for price in message.prices),
        gap=optional(message, "gap"),
        compared=tuple(compared_from_wire(each, names) for each in message.compared),
        promising=candidate_from_wire(message.promising, names) if message.HasField("promising") else None,
    )


def _price_to_wire(price: BoundPrice) -> pb.BoundPrice:
    message = pb.BoundPrice(**{name: getattr(price, name) for name in _PRICE_SCALARS})
    write_values(message.design, flattened(price.design))
    return message


def _price_from_wire(message: pb.BoundPrice, names: Sequence[str]) -> BoundPrice:
    scalars = {name: getattr(message, name) for name in _PRICE_SCALARS}
    return BoundPrice(design=_design(message.design, names), **scalars)


def compared_to_wire(compared: ComparedDesign) -> pb.ComparedDesign:
    return pb.ComparedDesign(
        name=compared.name,
        candidate=candidate_to_wire(compared),
        difference=_estimate_to_wire(compared.difference) if compared.difference else None,
        dropped_after=compared.dropped_after,
    )


def compared_from_wire(message: pb.ComparedDesign, names: Sequence[str]) -> ComparedDesign:
    return ComparedDesign(
        name=message.name,
        difference=Estimate(*_estimate_fields(message.difference)) if message.HasField("difference") else None,
        dropped_after=optional(message, "dropped_after"),
        **vars(candidate_from_wire(message.candidate, names)),
    )


def candidate_to_wire(candidate: Candidate) -> pb.Candidate:
    message = pb.Candidate(
        objective=_estimate_to_wire(candidate.objective) if candidate.objective else None,
        verdict=_VERDICTS.numbers[candidate.verdict],
        note=candidate.note,
        objectives=[_estimate_to_wire(each) for each in candidate.objectives],
        replications_to_settle=candidate.replications_to_settle,
    )
    write_values(message.design, flattened(candidate.design))
    for each in candidate.constraints:
        message.constraints.add(
            expression=each.expression,
            relation=each.relation,
            bound=each.bound,
            estimate=_estimate_to_wire(each),
            verdict=_VERDICTS.numbers[each.verdict],
        )
    return message


def candidate_from_wire(message: pb.Candidate, names: Sequence[str]) -> Candidate:
    constraints = (
        ConstraintEstimate(
            *_estimate_fields(each.estimate),
            expression=each.expression,
            relation=each.relation,
            bound=each.bound,
            verdict=_VERDICTS.members[each.verdict],
        )
        for each in message.constraints
    )
    return Candidate(
        design=_design(message.design, names),
        objective=Estimate(*_estimate_fields(message.objective)) if message.HasField("objective") else None,
        constraints=tuple(constraints),
        verdict=_VERDICTS.members[message.verdict],
        note=message.note,
        objectives=tuple(Estimate(*_estimate_fields(each)) for each in message.objectives),
        replications_to_settle=optional(message, "replications_to_settle"),
    )


def _design(messages: Mapping[str, problem_pb2.Value], names: Sequence[str]) -> dict[str, Any]:
    """Vectors travel by flat names, which is all that the first release's client can show."""
    flat = read_values(messages, names)
    return nested(flat, vector_sizes(names, flat)) if len(names) > len(flat) else flat


def _estimate_to_wire(estimate: Estimate) -> pb.Estimate:
    return pb.Estimate(mean=estimate.mean, low=estimate.low, high=estimate.high, replications=estimate.replications)


def _estimate_fields(message: pb.Estimate) -> tuple[float, float, float, int]:
    return message.mean, message.low, message.high, message.replications
