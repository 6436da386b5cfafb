"""The method's options, and its two phases."""

import math

from seqopt.methods.auto import constants
from seqopt.methods.auto.asynchronous import AsynchronousSearch, confirm_while_searching, most_pending
from seqopt.methods.auto.budget import Allocation
from seqopt.methods.auto.confirmation import confirm_incumbent
from seqopt.methods.auto.explicit import explicit_optimum
from seqopt.methods.auto.front import trace_front
from seqopt.methods.auto.models import Models
from seqopt.methods.auto.prices import with_prices
from seqopt.methods.auto.search import Search
from seqopt.methods.base import Method, Outcome, Statistics, Steps
from seqopt.methods.candidates import candidate
from seqopt.methods.confirmation.baseline import Baseline
from seqopt.methods.confirmation.judging import Judge
from seqopt.methods.context import Context
from seqopt.numerics.formulation import Formulation
from seqopt_client.problem.fields import Fields
from seqopt_client.runs import Event


class Auto(Method):
    option_names = ("batch",)
    most_objectives = 2
    statistics = Statistics.ANY

    def __init__(self, formulation: Formulation, options: Fields) -> None:
        super().__init__(formulation, options)
        self._batch = options.integer("batch", None, 1, constants.LARGEST_BATCH)

    @classmethod
    def objection(cls, formulation: Formulation) -> str | None:
        if formulation.objective is None:
            return "a problem without an objective"
        if equality := next((each for each in formulation.noisy_constraints if each.relation == "=="), None):
            return f"an equality on a response ({equality}), which no sample can confirm; give it a range instead"
        return None

    @property
    def can_finish_early(self) -> bool:
        return True

    @property
    def can_be_asynchronous(self) -> bool:
        return len(self.formulation.objectives) == 1

    def rounds(self, budget: int, slots: int) -> float:
        if self.formulation.problem.asynchronous:
            return math.ceil(budget / min(slots, most_pending(budget, self._batch)))
        if self._batch or not self.formulation.noisy_expressions:
            batch = self._batch or slots
            return budget / min(batch, budget) * math.ceil(min(batch, budget) / slots)
        context = Context(seed=0, remaining=budget, leg=0, earlier={})
        allocation = Allocation(Models(self.formulation), context, self._batch, resumed=False)
        rounds, size = math.ceil(allocation.kept / slots), allocation.initial
        while allocation.room > 0:
            rounds, context.remaining = rounds + math.ceil(size / slots), context.remaining - size
            size, _ = allocation.batch(context.spent)
        return rounds

    def search(self, context: Context) -> Steps[Outcome]:
        formulation = self.formulation
        if formulation.objectives[1:]:
            return (yield from trace_front(formulation, context, self.confidence, self._batch))
        if not formulation.noisy_expressions:
            design = formulation.space.design(explicit_optimum(formulation, context.rng))
            chosen = candidate(formulation, design, (), self.confidence)
            yield Event(iteration=1, message="Solved without simulation.", tried=chosen, accepted=True, best=chosen)
            note = "The problem names no response of the simulator, so nothing was simulated."
            outcome = Outcome(chosen=chosen, confidence=self.confidence, stop_reason="converged", notes=(note,))
            outcome = with_prices(outcome, formulation, ())
            return Baseline(formulation).compared(outcome, (), Judge(formulation, ()), 1 - self.confidence)
        if formulation.problem.asynchronous:
            return (yield from self._search_asynchronously(context))
        search = Search(formulation, context, self.confidence, self._batch)
        yield from search.initial_design()
        if formulation.problem.time_limit:  # Those designs were a pilot, to find out what budget the time allows.
            search.allocation.plan_initial_design()
            yield from search.initial_design()
        stop_reason = yield from search.run()
        return (yield from confirm_incumbent(search, context, self.confidence, stop_reason))

    def _search_asynchronously(self, context: Context) -> Steps[Outcome]:
        search = AsynchronousSearch(self.formulation, context, self.confidence, self._batch)
        yield from search.initial_design()
        stop_reason = yield from search.run()
        return (yield from confirm_while_searching(search, context, self.confidence, stop_reason))
