"""Steps a method from one batch to the next, and holds it to the budget and the explicit constraints."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seqopt.methods.answers import stated
from seqopt.methods.base import Method, Outcome, Refill, Request, SearchBatch
from seqopt.methods.candidates import design_key, split_off_baseline
from seqopt.methods.context import NOT_RESUMED, Context, Resumption
from seqopt.runs.scenarios import Scenarios
from seqopt.runs.single_thread import single_threaded_algebra
from seqopt.runs.vector_responses import as_shown_by, fitted_to
from seqopt.store.records import Turn
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.runs import Event

_STRAGGLING_SHARE = 1 / 4  # Of the slots.


@dataclass
class Step:
    """The events that a method reported, then either the requests to simulate or its outcome."""

    events: list[Event] = field(default_factory=list)
    requests: Sequence[Request] = ()
    outcome: Outcome | None = None
    reserve: int | None = None
    """That of a `SearchBatch`."""
    refill: Refill | None = None
    begins_anew: bool = False
    """The segment ends here without an outcome: see `vector_responses`."""


class Segment:
    """One search within a run. `earlier` is by request key, and `spent` is what those observations cost."""

    def __init__(
        self,
        method: Method,
        *,
        number: int,
        spent: int,
        earlier: Mapping[str, Observation],
        resumption: Resumption = NOT_RESUMED,
        room: int | None = None,
    ) -> None:
        """`room` stands in for the rest of the budget, if memory holds no more."""
        method, earlier = fitted_to(method, earlier)
        self.problem = problem = method.formulation.problem
        self.compiled = method.formulation.per_call
        self._scenarios, self._calls = Scenarios(method.formulation), method.formulation.calls
        assert problem.seed is not None
        self._shown = as_shown_by(self.compiled, earlier.values())
        self._has_waited = False
        self._space = method.formulation.space
        # The user's own designs, which a method may simulate though they break an explicit constraint.
        self._given = {design_key(each) for each in (problem.baseline, *(one.design for one in method.listed)) if each}
        self._earlier = earlier
        self._unpaid: list[Request] = []  # The calls that the last batch still needs.
        has_gaps = any(each.number > len(earlier) for each in earlier.values())
        earlier = self._scenarios.whole_replications(earlier)
        self.context = Context(
            seed=problem.seed,
            remaining=(room or problem.budget - spent) // self._calls,
            segment=number,
            earlier=earlier,
            spent=spent // self._calls,
            has_abandoned=has_gaps or problem.asynchronous,
            resumption=resumption,
            calls=self._calls,
        )
        self.context.earlier, self.context.earlier_baseline = split_off_baseline(method.formulation, earlier.values())
        self._spent_in_part = spent % self._calls  # Calls of earlier segments that make no whole replication.
        self._search = method.search(self.context)
        self._batch: Sequence[Request] | None = None

    def advance(self, observations: Sequence[Observation], turn: Turn | None = None) -> Step:
        """Hand over the observations for the last step's requests, and run until the method needs new ones."""
        step = Step()
        if turn:
            self._tell(turn)
        self._shown = self._shown or as_shown_by(self.compiled, observations)
        if self._shown and self._shown.vector_responses and not self.compiled.vector_responses:
            return self._winding_up()
        with single_threaded_algebra():
            try:
                while not step.requests and step.refill is None:
                    self._resume(step, observations)
                    observations = ()
            except StopIteration as stop:
                outcome = replace(stop.value, stop_reason=self.context.as_reported(stop.value.stop_reason))
                step.outcome = self._scenarios.in_calls(stated(self.problem, outcome))
        return step

    @property
    def finishing_budget(self) -> int:
        """The most calls of the model that the whole run will have made, if it is asked to finish or has been."""
        return self.context.finishing_budget * self._calls + self._spent_in_part

    def _winding_up(self) -> Step:
        """What is under way when the segment ends is lost. So an asynchronous one waits for all but stragglers."""
        if not isinstance(self._batch, Refill) or self._has_waited:
            return Step(begins_anew=True)
        self._has_waited = True
        stragglers = math.ceil(_STRAGGLING_SHARE * (self.context.timing.slots - 1))
        # The reserve ends the wait if the run must finish, or if the rest of the budget needs the time that is left.
        return Step(refill=Refill(most=stragglers + 1, reserve=self.context.remaining))

    def _tell(self, turn: Turn) -> None:
        if turn.withdrawn and self._batch:
            withdrawn = {self._unpaid[position] for position in turn.withdrawn}
            self._unpaid = [call for call in self._unpaid if call not in withdrawn]
            lacking, begun = ({Request.shared_key(call.key) for call in each} for each in (withdrawn, self._unpaid))
            self.context.refund([each for each in self._batch if each.key in lacking and each.key not in begun])
            self._batch = [each for each in self._batch if each.key not in lacking]
        if turn.finishing:
            self.context.finish()
        if turn.timing:
            self.context.measured(turn.timing)

    def _resume(self, step: Step, observations: Sequence[Observation]) -> None:
        if self._batch is None:
            yielded = next(self._search)
        elif isinstance(self._batch, Refill):
            yielded = self._search.send(observations)
        else:
            new = {call.key: each for call, each in zip(self._unpaid, observations, strict=False)}
            results = [new.get(call.key) or self._earlier[call.key] for call in self._scenarios.calls(self._batch)]
            yielded = self._search.send(self._scenarios.joined(results))
        if isinstance(yielded, Event):
            self._batch = ()
            event = stated(self.problem, yielded)
            step.events.append(
                replace(event, replications=self._calls * self.context.spent, segment=self.context.segment)
            )
        else:
            self._batch = yielded
            calls = self._scenarios.calls(yielded)
            step.requests = self._unpaid = [call for call in calls if call.key not in self._earlier]
            step.reserve = yielded.reserve if isinstance(yielded, SearchBatch) else None
            step.refill = yielded if isinstance(yielded, Refill) else None
            self._charge(yielded)

    def _charge(self, requests: Sequence[Request]) -> None:
        self.context.charge(requests)
        if self._space.constraints:
            distinct = {id(each.design): each.design for each in requests}.values()
            designs = [each for each in distinct if design_key(each) not in self._given]
            if designs and not self._space.allowed(np.array([self._space.point(design) for design in designs])).all():
                raise RuntimeError("The method asked for a design that breaks an explicit constraint.")
