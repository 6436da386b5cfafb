"""The method's options, and its two phases."""

import math

from seqopt.methods.auto import constants
from seqopt.methods.auto.asynchronous import most_pending, search_asynchronously
from seqopt.methods.auto.budget import Allocation
from seqopt.methods.auto.confirmation import SearchAndConfirmation
from seqopt.methods.auto.explicit import NOTHING_SIMULATED, explicit_optimum
from seqopt.methods.auto.front import trace_front
from seqopt.methods.auto.models import Models
from seqopt.methods.auto.prices import with_prices
from seqopt.methods.auto.search import Search
from seqopt.methods.base import Method, Outcome, Statistics, Steps
from seqopt.methods.confirmation import Confirmation, answer
from seqopt.methods.context import Context
from seqopt.numerics.formulation import Formulation
from seqopt_client.problem.fields import Fields
from seqopt_client.results.runs import Event, EventKind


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
        context = Context(seed=0, remaining=budget, segment=0, earlier={})
        allocation = Allocation(Models(self.formulation), context, self._batch)
        rounds, size = math.ceil(allocation.kept / slots), allocation.initial
        while allocation.available > 0:
            rounds, context.remaining = rounds + math.ceil(size / slots), context.remaining - size
            size, _ = allocation.batch(context.spent)
        return rounds

    def search(self, context: Context) -> Steps[Outcome]:
        formulation = self.formulation
        if formulation.objectives[1:]:
            return (yield from trace_front(formulation, context, self.confidence, self._batch))
        if not formulation.noisy_expressions:
            return (yield from self._solve_explicitly(context))
        if formulation.problem.asynchronous:
            return (yield from search_asynchronously(formulation, context, self.confidence, self._batch))
        search = Search(formulation, context, self.confidence, self._batch)
        return (yield from SearchAndConfirmation(search, context, self.confidence).run())

    def _solve_explicitly(self, context: Context) -> Steps[Outcome]:
        formulation = self.formulation
        confirmation = Confirmation(formulation, context, (), self.confidence)
        chosen = yield from confirmation.look(formulation.space.design(explicit_optimum(formulation, context.rng)), 0)
        message = "Solved without simulation."
        yield Event(kind=EventKind.CONFIRMATION, iteration=1, message=message, tried=chosen, accepted=True, best=chosen)
        outcome = answer(confirmation, confirmation.best(), stop_reason="converged", notes=[NOTHING_SIMULATED])
        return with_prices(outcome, formulation, ())
