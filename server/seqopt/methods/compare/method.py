"""`compare`: rounds of replications on common seeds, until no design can be better than the leader by the tolerance."""

import math
from collections.abc import Sequence

import numpy as np

from seqopt.methods.base import Method, Outcome, Statistics, Steps
from seqopt.methods.compare.baseline import beside_baseline
from seqopt.methods.compare.outcome import outcome
from seqopt.methods.compare.selection import Selection
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.written_digits import admitted
from seqopt_client.errors import ProblemError
from seqopt_client.inputs.designs import design_field
from seqopt_client.problem.fields import Fields
from seqopt_client.remedies import GIVE_A_LIST
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.runs import Event


class Compare(Method):
    option_names = ("tolerance",)
    statistics = Statistics.SMOOTH_FUNCTIONS_OF_MEANS
    can_finish_early = True

    def __init__(self, formulation: Formulation, options: Fields) -> None:
        super().__init__(formulation, options)
        self.tolerance = options.number("tolerance", 0.0)
        if self.tolerance < 0:
            options.refuse("tolerance", f"is an amount of the objective, and cannot be negative: {self.tolerance:g}.")
        self._allowed: Mask = np.empty(0, dtype=bool)
        self._costs: Floats | None = None

    @classmethod
    def objection(cls, formulation: Formulation) -> str | None:
        equality = next((each for each in formulation.noisy_constraints if each.relation == "=="), None)
        return f"an equality on a response ({equality.expression.text})" if equality else None

    def take_designs(self, listed: Sequence[ComparedDesign]) -> None:
        formulation, problem, objective = self.formulation, self.formulation.problem, self.formulation.objectives[0]
        if not listed:
            raise ProblemError("method.name", f"compare needs a list of designs. {GIVE_A_LIST['compare']}.")
        points = np.array([formulation.space.point(each.design) for each in listed])
        self.listed, self._allowed = listed, admitted(formulation.space, [each.design for each in listed])
        if not self._allowed.any():
            raise ProblemError("subject_to", "rules out every design of the list, before any is simulated.")
        if not objective.noisy:
            costs = objective.sign * formulation.exact(objective.expression, points)
            for row in np.flatnonzero(self._allowed & ~np.isfinite(costs))[:1].tolist():
                raise ProblemError(design_field(row), f"has no finite value of {objective.expression.text}.")
            self._costs = costs[self._allowed]
        count = int(self._allowed.sum())
        least = formulation.calls * (count + 1 if problem.simulator.deterministic else 2 * count)
        if formulation.noisy_expressions and problem.budget < least:
            raise ProblemError(
                "budget",
                f"is {problem.budget:,}, and {count:,} designs need at least {least:,} replications. A comparison stops"
                " when it has its answer, so a generous budget does no harm.",
            )

    def search(self, context: Context) -> Steps[Outcome]:
        designs = [each.design for each, allowed in zip(self.listed, self._allowed, strict=True) if allowed]
        selection = Selection(self.formulation, context, designs, self._costs, self.confidence, self.tolerance)
        yield from selection.run()
        found = yield from beside_baseline(selection, outcome(selection, self.listed, self._allowed, self.confidence))
        gap = {"gap": found.gap} if found.gap is not None and math.isfinite(found.gap) else {}
        message = f"Chosen: {found.chosen.verdict}."
        yield Event(iteration=selection.rounds + 1, message=message, best=found.chosen, figures=gap)
        return found
