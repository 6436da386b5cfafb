"""One simulator under test: makes its evaluations, and remembers what they gave."""

import math
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from seqopt_client import limits
from seqopt_client.conformance.findings import CannotTell, Fault, Plan, listed
from seqopt_client.conformance.probe import Probe
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.evaluations.messages import BARE_RESPONSE, Task, clipped
from seqopt_client.problem.names import vector_sizes, written_out
from seqopt_client.problem.problem import compiled
from seqopt_client.problem.variable import Design
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.wire.simulator import task_to_wire

SEED = 20_011
_GUESSES = (1, 5, 10)


class Trial:
    """`sound` holds the designs that worked under SEED, with their responses. `capacity` limits what is sent."""

    def __init__(self, probe: Probe, info: pb.SimulatorInfo, capacity: int, plan: Plan) -> None:
        self.probe, self.info, self.capacity, self.plan = probe, info, capacity, plan
        guessed = [dict.fromkeys(info.inputs, value) for value in _GUESSES] if info.inputs else [{}]
        self.designs: Sequence[Design] = plan.designs or guessed
        self.sound: list[tuple[Design, dict[str, float]]] = []
        self._problem = compiled(plan.problem) if plan.problem else None
        """From the first result that works, with the lengths of its vector responses."""
        self.repeats = True
        """False once the same seed has given different results, which would mislead later checks."""

    @property
    def best_design(self) -> Design:
        """One that works, if any does."""
        return self.sound[0][0] if self.sound else self.designs[0]

    def first_sound(self) -> tuple[Design, dict[str, float]]:
        if not self.sound:
            raise CannotTell("It needs a design that works.")
        return self.sound[0]

    def evaluation(self, design: Design, seed: int, **options: Any) -> pb.Evaluation:
        """Always with a new id, so that a worker cannot answer from memory."""
        parameters = self.plan.problem.simulator.parameters if self.plan.problem else {}
        task = Task(
            id=f"check-{uuid.uuid4().hex[:12]}",
            simulator=self.info.name,
            design=design,
            seed=seed,
            parameters=parameters,
            vectors=self._problem.vectors if self._problem else {},
            **options,
        )
        # Later than our own patience ends, so that slowness is told apart from the model's errors.
        task.timeout = 2 * self.probe.patience * max(task.batches, 1)
        return task_to_wire(task)

    def run(self, design: Design, seed: int, **options: Any) -> pb.EvaluationResult:
        return self.probe.evaluate([self.evaluation(design, seed, **options)])[0]

    def needed(self, returned: Mapping[str, object]) -> Sequence[str]:
        """The responses that a run would depend on."""
        named = self._problem.responses if self._problem else ()
        if len(named) == 1 and list(returned) == [BARE_RESPONSE]:
            return [BARE_RESPONSE]
        names = named or self.info.responses
        return written_out(names, vector_sizes(names, returned)) or sorted(returned)

    def demand_complete(self, returned: Mapping[str, object], where: str) -> None:
        """Raises Fault unless every response that is declared or needed is there."""
        names = sorted(returned)
        declared = written_out(self.info.responses, vector_sizes(self.info.responses, returned))
        for name in (*declared, *self.needed(returned)):
            if name not in returned:
                source = "Describe declares" if name in self.info.responses else "the problem needs"
                raise Fault(
                    f"The response {name!r}, which {source}, is missing from {where}. "
                    f"It holds {listed(names)}.{suggestion(name, names)}"
                )
        if not returned:
            raise Fault(f"There are no responses and no error in {where}.")

    def failure(self, result: pb.EvaluationResult) -> str:
        """Why a server would count the result as failed, or nothing."""
        if result.error:
            return clipped(result.error)
        if result.ByteSize() > limits.RESULT_BYTES:
            raise Fault(f"A result has {result.ByteSize():,} bytes, and the limit is {limits.RESULT_BYTES:,}.")
        for name in self.needed(result.responses):
            if name in result.labels:
                raise Fault(f"The response {name!r} came as the text {result.labels[name][:100]!r}, not as a number.")
        self._demand_fitting(result.responses)
        self.demand_complete(result.responses, "a result")
        unusable = (name for name in self.needed(result.responses) if not math.isfinite(result.responses[name]))
        return next((f"The response {name!r} is {result.responses[name]}." for name in unusable), "")

    def _demand_fitting(self, returned: Mapping[str, object]) -> None:
        """Raises Fault for a vector whose length has changed, or does not fit the problem."""
        if self._problem is None:
            return
        if misfit := self._problem.length_mismatch(returned):
            raise Fault(f"{misfit} A vector response must keep its length.")
        if not self._problem.missing_responses(returned):
            try:
                self._problem = self._problem.for_responses(returned)
            except ProblemError as error:
                raise Fault(f"The responses do not fit the problem. {error}") from None

    def difference(self, first: Mapping[str, float], second: Mapping[str, float]) -> str:
        """The first needed response in which two results differ, in words, or nothing."""
        for name in self.needed(first):
            if repr(first.get(name)) != repr(second.get(name)):  # As text, so that NaN equals NaN.
                return f"{name!r} was {first.get(name)!r} and then {second.get(name)!r}"
        return ""
