"""A run that starts from another: it keeps to that run's model, and takes over its results or its best designs."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from seqopt.numerics.formulation import Formulation
from seqopt.numerics.neighbours import neighbours
from seqopt.runs.request import RunRequest
from seqopt.store.records import RunRecord
from seqopt_client import limits
from seqopt_client.errors import ProblemError
from seqopt_client.evaluations.messages import SimulatorInfo
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.inputs.designs import COMPARE, TAKE_A_LIST
from seqopt_client.problem.names import flattened
from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.runs import answer_of
from seqopt_client.text import listing
from seqopt_client.wording import design_text

_FIELD = "start_from"


def following(
    request: RunRequest, origin: RunRecord, stored: Iterable[Observation], local_models: Sequence[SimulatorInfo]
) -> RunRequest:
    """With what it takes over. `stored` are the origin's observations, and a server has no `local_models`."""
    origin.check_readable()
    _check_same_model(request, origin, local_models)
    problem = request.problem
    if problem.method.name not in TAKE_A_LIST:
        _check_same_simulation(problem, origin)
        return replace(request, warm_start=[*request.warm_start, *_usable(problem, origin, stored)])
    if problem.method.name != COMPARE:
        return request
    if request.designs is not None:
        raise ProblemError(_FIELD, "gives a comparison its designs, so it cannot stand beside a list of others.")
    if problem.seed == origin.problem.seed and problem.seed is not None:
        # On the seeds of its own search, the answer would look too good.
        problem = problem.override(seed=(problem.seed + 1) % limits.LARGEST_SEED)
    return replace(request, problem=problem, designs=_answer_and_rivals(problem, origin))


def _check_same_model(request: RunRequest, origin: RunRecord, local_models: Sequence[SimulatorInfo]) -> None:
    now, then = request.problem.simulator, origin.problem.simulator
    objections = [] if then.version else list(map(origin.binding.objection, local_models))
    if request.source and origin.binding.source and not then.version:
        objections += [f"differs in {name}" for name in origin.binding.source.differences(request.source)]
    if now.name != then.name:
        objections = [f"is named {now.name!r}, not {then.name!r}"]
    elif now.version != then.version and now.version != origin.binding.version:
        objections = [f"has version {now.version!r}, not {then.version or origin.binding.version!r}"]
    if objection := next(filter(None, objections), ""):
        raise ProblemError(
            _FIELD,
            f"run {origin.id} had another model: this one {objection}. If it still behaves the same, export that run"
            " and give the file as a warm start or as a list of designs.",
        )


def _check_same_simulation(problem: Problem, origin: RunRecord) -> None:
    """Costs, bounds, ranges and weights may differ, since the model never sees them."""
    earlier = origin.problem
    if names := sorted({each.name for each in problem.variables} ^ {each.name for each in earlier.variables}):
        raise ProblemError(_FIELD, f"run {origin.id} had other variables: {listing(names)} is in only one of the two.")
    for name in problem.scenarios or [""]:
        if name not in (earlier.scenarios or [""]):
            had = f"no scenario {name!r}" if name else "scenarios, and this problem has none"
            raise ProblemError(_FIELD, f"run {origin.id} had {had}.")
        now, then = (
            {**each.simulator.parameters, **(each.scenarios[name].parameters if name else {})}
            for each in (problem, earlier)
        )
        if names := sorted(key for key in {*now, *then} if now.get(key) != then.get(key)):
            raise ProblemError(
                _FIELD,
                f"run {origin.id} had other values of {listing(map(repr, names))}, so its results do not hold here."
                " Optimize without starting from it.",
            )


def _usable(problem: Problem, origin: RunRecord, stored: Iterable[Observation]) -> Iterable[Observation]:
    """The latest that lie in the ranges. They are imported, so they guide the search and never count in a verdict."""
    scenarios = problem.scenarios or [""]
    rows = deque(
        (
            replace(each, responses=responses, batches=(), purpose=Purpose.IMPORTED)
            for each in stored
            if not (each.lost or each.parameters or each.series) and each.scenario in scenarios
            if _is_in_range(problem, each.design)
            for responses in each.batches or [each.responses]
        ),
        limits.WARM_START_ROWS,
    )
    if (worked := next((each for each in rows if not each.error), None)) is None:
        raise ProblemError(_FIELD, f"run {origin.id} has no result that lies within this problem's ranges.")
    if missing := compiled(problem).missing_responses(worked.responses):
        raise ProblemError(_FIELD, f"the results of run {origin.id} lack the response {missing[0]!r}.")
    return rows


def _is_in_range(problem: Problem, design: Design) -> bool:
    return all(each.match(design[each.name]) is not None for each in problem.variables)


def _answer_and_rivals(problem: Problem, origin: RunRecord) -> list[ComparedDesign]:
    """Each design once, named by how it differs from the answer."""
    result, space = answer_of(origin.snapshot()), Formulation(problem).space
    answer = flattened(result.design)
    others = [flattened(each.design) for each in (result.promising, *result.runners_up) if each]
    if not all(_is_in_range(problem, each) for each in (answer, *others)):
        raise ProblemError(_FIELD, f"the designs of run {origin.id} do not lie within this problem's ranges.")
    centre = space.point(answer)
    reach = np.vstack([space.lower, space.upper, *map(space.point, others)])
    around = (each for at in np.flatnonzero(space.free).tolist() for each in neighbours(space, centre, at, reach))
    designs = (answer, *others, *(space.design(each.point) for each in around if each.allowed))
    distinct = {tuple(each.values()): each for each in designs}
    return [ComparedDesign(design=dict(each), name=name) for name, each in _named(distinct.values(), answer)]


def _named(designs: Iterable[Design], answer: Design) -> Iterator[tuple[str, Design]]:
    """Where the changes are too many for a name, or read like another's, the design goes without."""
    taken = set()
    for design in designs:
        # Bare changes would be read as changes to the comparison's own choice, like those of a promising design.
        changes = ", ".join(design_text.changes(design, answer, whole=True))
        name = f"the answer with {changes}" if changes else "the answer"
        yield "" if name in taken or len(name) > limits.NAME_LENGTH else name, design
        taken.add(name)
