"""The cuts method as a whole: the optimum of one sample path, then its verification on independent ones."""

import math
from collections.abc import Iterator
from dataclasses import replace

from seqopt.methods.base import Method, Outcome, SearchError, Steps, log_scale_objection, structure_objection
from seqopt.methods.candidates import candidate
from seqopt.methods.confirmation import confirm, settle
from seqopt.methods.confirmation.sizes import confirmation_reserve
from seqopt.methods.context import Context
from seqopt.methods.cuts.decomposition import Decomposition
from seqopt.methods.cuts.model import Model
from seqopt.methods.cuts.path import Trial
from seqopt.methods.prices import with_prices
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.linear import linear_form
from seqopt.numerics.sampling import start_point
from seqopt_client.evaluations.observations import Ability
from seqopt_client.problem.fields import Fields, shown
from seqopt_client.results.result import Candidate, ResultWarning, Verdict
from seqopt_client.text import counted


class Cuts(Method):
    option_names = ("gap", "margin", "verification_batches")
    takes_scenarios = False
    can_finish_early = True

    def __init__(self, formulation: Formulation, options: Fields) -> None:
        super().__init__(formulation, options)
        self._gap = options.number("gap", 1e-4, above=1e-8, below=1)
        self._margin = options.number("margin", 0.0, below=1)
        if self._margin < 0:
            options.refuse("margin", f"must not be negative, but is {self._margin:g}.")
        self._batches = options.integer("verification_batches", 0, 2, 10_000)
        self.abilities = frozenset({Ability.CUTS, Ability.BATCH_MEANS} if self._batches else {Ability.CUTS})
        self.confirms_on_one_slot = bool(self._batches)

    @classmethod
    def objection(cls, formulation: Formulation) -> str | None:
        if objection := structure_objection(formulation):
            return objection
        if formulation.objective is None:
            return "a problem without an objective"
        if equality := next((each for each in formulation.noisy_constraints if each.relation == "=="), None):
            return f"an equality on a response ({equality})"
        for expression in (formulation.objective.expression, *(each.expression for each in formulation.constraints)):
            if linear_form(expression.tree) is None:
                return f"an expression that is not linear ({shown(expression.text)})"
        listed = [each.name for each in formulation.space.variables if not each.is_linear and each.levels != 1]
        return f"a variable with listed values or choices ({listed[0]})" if listed else log_scale_objection(formulation)

    def rounds(self, budget: int, slots: int) -> float:
        reserve = 0 if self._batches else confirmation_reserve(self.formulation, budget)
        return budget - reserve + math.ceil(reserve / slots)

    def search(self, context: Context) -> Steps[Outcome]:
        formulation = self.formulation
        if settled := (yield from settle(formulation, context, self.confidence, self._batches)):
            return settled
        reserve = confirmation_reserve(formulation, context.remaining, self._batches)
        model = Model(formulation, self._margin)
        decomposition = Decomposition(model, context, reserve=reserve, gap=self._gap, describe=self._describe)
        stop_reason = yield from decomposition.search(formulation.objectives[0].sign)
        path = decomposition.path
        chosen = path.best or min(path.trials, key=lambda each: each.excess, default=None)
        if chosen is None:
            # This raises the better error if the explicit constraints allow no design at all.
            start_point(formulation.space, context.rng)
            raise SearchError(f"No design could be simulated. {path.last_error}".strip())
        outcome = yield from confirm(
            formulation,
            context,
            chosen.observation.design,
            [chosen.observation],
            confidence=self.confidence,
            stop_reason=stop_reason,
            iteration=decomposition.iterations,
            batches=self._batches,
            others_ruled_out=stop_reason == "infeasible_on_path",
        )
        outcome = replace(
            outcome,
            notes=(*self._notes(decomposition, stop_reason), *outcome.notes),
            warnings=(*outcome.warnings, *_warnings(decomposition, outcome.chosen)),
        )
        return with_prices(outcome, formulation, [each.observation for each in path.trials])

    def _describe(self, trial: Trial) -> Candidate:
        return candidate(self.formulation, trial.observation.design, [trial.observation], self.confidence)

    def _notes(self, decomposition: Decomposition, stop_reason: str) -> Iterator[str]:
        if decomposition.path.best is None:
            yield "No design that was tried meets the constraints with the search's one set of random numbers."
        elif stop_reason != "optimal_on_path" and math.isfinite(decomposition.bound):
            bound = self.formulation.objectives[0].sign * decomposition.bound
            yield (
                "The design is not proven to be the best. With the search's one set of random numbers, no design has"
                f" an objective better than {bound:.6g}."
            )


def _warnings(decomposition: Decomposition, chosen: Candidate) -> Iterator[ResultWarning]:
    if decomposition.skipped:
        yield ResultWarning(
            "designs_left_out",
            f"The search left out {counted(decomposition.skipped, 'combination')} of the whole-number variables without"
            " proof, because the model failed there or its cuts were too weak. That may hide a better design.",
        )
    if decomposition.path.best and chosen.verdict != Verdict.FEASIBLE:
        yield ResultWarning(
            "one_sample_path",
            "The search used one set of random numbers, with which this design meets the constraints. For a design"
            " with room to spare, set `margin` in [method] or make each replication longer.",
        )
