"""What a run needs of a simulator, and what to tell the user when it is not to be had."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from seqopt.binding import Binding
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.evaluations.messages import BARE_RESPONSE, SimulatorInfo
from seqopt_client.evaluations.observations import Ability
from seqopt_client.problem.compiled import CompiledProblem
from seqopt_client.problem.names import as_written, element, vector_of
from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.remedies import SAME_MODEL
from seqopt_client.worker.faults import single_number

_ABILITY_NAMES = {Ability.BATCH_MEANS: "batch means", Ability.CUTS: "cuts", Ability.STEER: "Steer"}


@dataclass
class Requirements:
    problem: Problem
    abilities: frozenset[Ability]
    binding: Binding = field(default_factory=Binding)

    def names(self, info: SimulatorInfo) -> bool:
        """Whether this is the simulator that is asked for, suitable or not."""
        simulator = self.problem.simulator
        if info.name != simulator.name:
            return False
        return info.has_version(simulator.version) if simulator.version else not self.binding.objection(info)

    def mismatch(self, info: SimulatorInfo) -> ProblemError | None:
        problem = self.problem
        if lacking := sorted(self.abilities - info.abilities):
            return ProblemError(
                "method.name",
                f"{problem.method.name} needs a simulator with the ability {_ABILITY_NAMES[lacking[0]]!r}, "
                f"which the worker for {info.name!r} lacks.",
            )
        variables = [*(variable.name for variable in problem.variables), *compiled(problem).vectors]
        for name in info.inputs:
            if name not in variables:
                close = suggestion(name, set(variables) - set(info.inputs)).replace("Did you mean", "Is it meant by")
                return ProblemError("variables", f"the simulator {info.name!r} needs a variable {name!r}.{close}")
        # A simulator may declare a vector by its name alone, which says nothing of its length.
        return _unknown_name(compiled(problem), info.responses) if info.responses else None

    def waiting_message(self, offered: Collection[SimulatorInfo], refused: Mapping[str, str]) -> str:
        """`refused` is as `RefusedWorkers.reasons` gives it."""
        name, pinned = self.problem.simulator.name, self.problem.simulator.version
        namesakes = [info for info in offered if info.name == name]
        if misfit := next(filter(None, map(self.mismatch, filter(self.names, namesakes))), None):
            message = f"Waiting for a worker that can take this run. The one that is connected cannot: {misfit.reason}"
        elif not namesakes:
            others = sorted({repr(info.name) for info in offered})
            present = f"Those connected serve {', '.join(others[:10])}." if others else "None is connected."
            message = f"Waiting for a worker that serves {name!r}. {present}"
        elif pinned:
            versions = ", ".join(sorted({repr(info.version) for info in namesakes})[:10])
            message = f"Waiting for a worker that has version {pinned!r} of {name!r}. Those connected have {versions}."
        else:
            objections = sorted({self.binding.objection(info) for info in namesakes})[:3]
            message = (
                f"Waiting for a worker that has this run's model. The {name!r} that is connected"
                f" {', and another '.join(objections)}. Start a worker with the run's model. If the changed one behaves"
                f" the same, {SAME_MODEL}."
            )
        latest = (f"A worker at {address} is not connected. {why}" for address, why in list(refused.items())[-1:])
        return " ".join((message, *latest))


def missing_response(problem: CompiledProblem, returned: Collection[str]) -> ProblemError | None:
    """The error for the first response that the problem needs and that is not among `returned`, or does not fit."""
    if problem.missing_responses(returned):
        return _unknown_name(problem, returned)
    try:
        problem.for_responses(returned)
    except ProblemError as misfit:
        return misfit
    return None


def _unknown_name(problem: CompiledProblem, returned: Collection[str]) -> ProblemError | None:
    for name in problem.missing_responses(returned):
        where = problem.response_fields[name]
        if list(returned) == [BARE_RESPONSE]:
            return ProblemError(where, single_number(problem.responses)) if len(problem.responses) > 1 else None
        if element(name, 1) in returned:
            return ProblemError(where, f"the simulator returns {element(name, 1)}, but a vector counts from 0.")
        names = list(dict.fromkeys(map(vector_of, returned)))
        listed = ", ".join(map(repr, names[:30])) or "nothing"
        reason = f"{name!r} is neither a variable nor a response. The simulator returns {listed}."
        odd = [each for each in names if name in each and as_written(each) != each]
        hint = f" Write {as_written(odd[0])}, with the backticks." if odd else ""
        return ProblemError(where, reason + (hint or suggestion(name, [*names, *problem.declared])))
    return None
