"""The target search as a whole: steering, then verification."""

from collections.abc import Iterator

from seqopt.methods.base import Method, Outcome, Steps, log_scale_objection, structure_objection
from seqopt.methods.confirmation import answer, confirmation_event
from seqopt.methods.confirmation.remarks import LOCAL_SEARCH
from seqopt.methods.confirmation.resuming import design_to_settle
from seqopt.methods.context import Context
from seqopt.methods.target.settings import Settings
from seqopt.methods.target.steering import Steering
from seqopt.methods.target.verification import Verification
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Ability
from seqopt_client.problem.fields import Fields
from seqopt_client.results.result import Candidate, ResultWarning, Verdict


class Target(Method):
    option_names = Settings.option_names
    takes_scenarios = False
    abilities = frozenset({Ability.STEER})
    can_finish_early = True
    confirms_on_one_slot = True

    def __init__(self, formulation: Formulation, options: Fields) -> None:
        super().__init__(formulation, options)
        self._settings = Settings(formulation, options)

    @classmethod
    def objection(cls, formulation: Formulation) -> str | None:
        if objection := structure_objection(formulation):
            return objection
        if not formulation.noisy_constraints:
            return "a problem without a target, which is a constraint on a response"
        if formulation.problem.baseline:
            return "a baseline, since it steers one live simulation and has no seeds to compare two designs on"
        for variable in formulation.space.variables:
            if not variable.has_directions:
                return f"a variable with more than two unordered choices ({variable.name})"
        return log_scale_objection(formulation)

    def search(self, context: Context) -> Steps[Outcome]:
        reserve = min(self._settings.verification_intervals, context.remaining // 3)
        if design_to_settle(self.formulation, context):  # The search then only retraces its steps, which is free.
            reserve = context.remaining
        steering = Steering(self.formulation, self._settings, context, self.confidence, reserve)
        stop_reason = yield from steering.search()
        found = steering.closest.candidate
        verification = Verification(
            self.formulation, context, steering.observations, self.confidence, settings=self._settings, found=found
        )
        yield from verification.verify()
        look = verification.best()
        judged = verification.judged(look)
        if stop_reason == "out_of_reach" and judged.verdict == Verdict.FEASIBLE:
            stop_reason = "targets_met"
        outcome = answer(
            verification,
            look,
            stop_reason=stop_reason,
            notes=self._notes(),
            warnings=self._warnings(judged, stop_reason),
            estimates=[*(each.candidate for each in steering.held), found],
            others_ruled_out=stop_reason == "out_of_reach",
        )
        yield confirmation_event(outcome.chosen, steering.intervals)
        return outcome

    def _warnings(self, chosen: Candidate, stop_reason: str) -> Iterator[ResultWarning]:
        if stop_reason in ("out_of_reach", "no_progress") and chosen.verdict == Verdict.INFEASIBLE:
            yield LOCAL_SEARCH
        if self.formulation.objective:
            yield ResultWarning(
                "objective_ignored",
                "The method 'target' does not optimize the objective, so another design may meet the targets and be"
                " better.",
            )

    def _notes(self) -> Iterator[str]:
        equalities = [each for each in self.formulation.noisy_constraints if each.relation == "=="]
        tolerance = self._settings.tolerance
        if any(each.bound for each in equalities):
            yield f"An equality counts as met within {100 * tolerance:g}% of its target, as `tolerance` sets."
        if zeros := [str(each) for each in equalities if not each.bound]:
            yield (
                f"{' and '.join(zeros)} counts as met within ±{tolerance:g} in its own units, since a target of 0 has"
                " no size. Set tolerance to suit those units, or compare a ratio with 1."
            )
