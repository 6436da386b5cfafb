"""Confirms the best design that can be shown feasible, and names a better one that could not be as promising."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from seqopt.methods.auto import constants
from seqopt.methods.auto.looks import Plan, Planner
from seqopt.methods.auto.predictions import Predictions
from seqopt.methods.auto.prices import bound_prices
from seqopt.methods.auto.search import Search
from seqopt.methods.base import Outcome, Steps
from seqopt.methods.confirmation import Confirmation, Look, answer, confirmation_event
from seqopt.methods.confirmation.judging import model_failed
from seqopt.methods.confirmation.remarks import is_stuck_on_bound
from seqopt.methods.confirmation.risk import MAIN_STAKE
from seqopt.methods.confirmation.sizes import USUAL_SAMPLE, stages
from seqopt.methods.context import Context
from seqopt.methods.runners_up import alike
from seqopt.numerics.arrays import Floats, labels
from seqopt.numerics.sampling import distinct, random_points
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, Verdict


class SearchAndConfirmation:
    """The phases of a run with one objective. The surrogates learn from each look, and so plan the next."""

    def __init__(self, search: Search, context: Context, confidence: float) -> None:
        self._search, self._models, self._context = search, search.models, context
        self.confirmation = Confirmation(search.models.formulation, context, search.observations, confidence)
        self.confirmation.recall()
        self._stop_reason, self._learnt = context.earlier_stop_reason, 0
        self._recalled = len(self.confirmation.looks)

    def run(self) -> Steps[Outcome]:
        search, confirmation = self._search, self.confirmation
        if (yield from confirmation.take_up()):
            search.start_from((look := confirmation.looks[-1]).design)
            self._learn()
            if look is not self._best():
                yield confirmation_event(confirmation.judged(look), 1, accepted=False)
        else:
            yield from search.initial_design()
            if self._models.space.count() == 1:
                yield from self._confirm_the_only_design()
            else:
                self._stop_reason = yield from search.run()
                search.allocation.end_search(converged=self._stop_reason == "converged")
                yield from self._take_looks()
        self._learn()
        outcome = self._outcome()
        yield confirmation_event(outcome.chosen, search.reporter.iteration + 1)
        return outcome

    def _confirm_the_only_design(self) -> Steps[None]:
        self._stop_reason, models = "converged", self._models
        sizes = stages(max(USUAL_SAMPLE, self._search.allocation.first_look), self.confirmation.affordable)
        yield from self.confirmation.look_in_stages(models.space.design(models.history.points[0]), sizes)

    def _take_looks(self) -> Steps[None]:
        search, confirmation, judged = self._search, self.confirmation, None
        yield from confirmation.repeat_outliers(self._models.space.design(search.incumbent.points[0]))
        self._learn()
        while plan := self._next_look():
            if judged:
                yield confirmation_event(judged, search.reporter.iteration + 1, judged.verdict == Verdict.FEASIBLE)
            design, sizes = self._models.space.design(plan.point), self._stages(plan)
            share = MAIN_STAKE if plan.size < confirmation.affordable else constants.LAST_STAKE
            is_futile = partial(self._is_futile, plan, share * confirmation.risk)
            judged = yield from confirmation.look_in_stages(design, sizes, share, constants.INTERIM_STAKE, is_futile)
            self._learn()
            if self._is_hopeless(judged):
                return
            if self._has_misled(judged) and search.allocation.available > 2 * search.allocation.usual_batch(0):
                self._stop_reason = yield from search.run()

    def _next_look(self) -> Plan | None:
        search, confirmation, allocation = self._search, self.confirmation, self._search.allocation
        taken, available = (
            len(confirmation.looks) - self._recalled,
            min(confirmation.affordable, allocation.confirmable),
        )
        if taken and (available < constants.LEAST_CONFIRMATION[0] or not confirmation.risk):
            return None
        if taken == constants.MOST_LOOKS:
            return None
        is_unlikely = search.incumbent.log_feasible[0] < math.log(1 - constants.LIKELY)
        if self._models.noise_free or not self._models.constraints or is_unlikely or not available:
            size = max(allocation.first_look, allocation.reserve)
            is_due = not taken or self._has_better_incumbent()
            return Plan(search.incumbent.points[0], size, has_interim=False) if is_due else None
        planner = Planner(search, self._judged_points(), available, confirmation.risk)
        least = max(allocation.first_look, constants.LEAST_LATER_LOOK if taken else 0)
        if shown := self._shown():
            return planner.to_improve_on(self._point(shown.design), least)
        return planner.to_show_one(least) or planner.at_the_likeliest()

    def _stages(self, plan: Plan) -> list[int]:
        """An interim stage ends the look at a design with room to spare, and so leaves replications for a bolder one.

        It is one more wait for the slowest replication, which a run that counts its time cannot afford.
        """
        problem, size = self._models.formulation.problem, plan.size
        interim = max(round(constants.INTERIM_SHARE * size), self._search.allocation.first_look)
        is_worth_it = plan.has_interim and size - interim >= constants.LEAST_SAVED
        return [interim, size] if is_worth_it and not (problem.time_limit or problem.asynchronous) else [size]

    def _is_futile(self, plan: Plan, risk: float) -> bool:
        """After the interim stage: whether the rest of the look is better spent on another design."""
        self._learn()
        [chance] = self._search.loss.chance_to_confirm(Predictions(self._models, plan.point[None]), plan.size, risk)
        return bool(chance < (constants.WORTH_A_TRY if self._shown() else constants.FUTILE))

    def _shown(self) -> Look | None:
        confirmation = self.confirmation
        is_shown = confirmation.looks and confirmation.judged(best := self._best()).verdict == Verdict.FEASIBLE
        return best if is_shown else None

    def _learn(self) -> None:
        if new := self.confirmation.observations[self._learnt :]:
            self._search.learn(new)
            self._learnt += len(new)
        if new or not self._search.is_fitted:
            self._search.refit(self._judged_points())

    def _has_misled(self, judged: Candidate) -> bool:
        """Whether the look speaks against the search's choice."""
        return judged.verdict != Verdict.FEASIBLE or self._behind(judged.design) > constants.DISCREDITED

    def _has_better_incumbent(self) -> bool:
        is_new = not np.isin(labels(self._search.incumbent.points), labels(self._judged_points())).any()
        return is_new and self._has_misled(self.confirmation.judged(self._best()))

    def _behind(self, design: Design) -> float:
        """By how much its loss exceeds the incumbent's."""
        search = self._search
        return float(search.losses[search.seen.rows_of(self._point(design))].min(initial=np.inf) - search.losses.min())

    def _is_hopeless(self, judged: Candidate) -> bool:
        """Whether what left the verdict open would do so at any design: its bound, or failures that come at random."""
        if judged.verdict != Verdict.UNDECIDED or self.confirmation.could_settle(judged):
            return False
        fresh = self.confirmation.looks[-1].fresh
        is_flaky = any(map(model_failed, fresh)) and not all(map(model_failed, fresh))
        return any(map(is_stuck_on_bound, judged.constraints)) or (is_flaky and not self._models.failures_hide_values)

    def _best(self) -> Look:
        return self.confirmation.best(lambda design: float(Predictions(self._models, self._point(design)).cost()[0]))

    def _outcome(self) -> Outcome:
        search, models, look, judged = self._search, self._models, self._best(), self._judged_points()
        promising = self._promising(look.design)
        rivals = distinct(np.vstack([promising, _rivals(search, judged)]))
        estimates = search.reporter.candidates(Predictions(models, rivals))
        others = np.vstack([rivals, random_points(models.space, self._context.rng, constants.LARGE_SAMPLE)])
        chances = np.exp(Predictions(models, others).log_feasible)[~np.isin(labels(others), labels(judged))]
        outcome = answer(
            self.confirmation,
            look,
            stop_reason=self._stop_reason,
            notes=models.failure_notes(),
            estimates=estimates,
            basis="surrogate",
            promising=[each for each in estimates[: len(promising)] if self._is_another(each, look.design)],
            others_ruled_out=bool((chances < constants.NEGLIGIBLE_CHANCE).all()),
        )
        return replace(outcome, prices=bound_prices(models, outcome.chosen))

    def _promising(self, chosen: Design) -> Floats:
        if self._models.noise_free or not self._models.constraints:
            return self._point(chosen)[:0]
        budget, risk = self._context.budget, self._search.loss.risk
        return Planner(self._search, self._judged_points(), budget, risk).promising(self._point(chosen))

    def _is_another(self, better: Candidate, chosen: Design) -> bool:
        """Where variables can be set finely, there is always a near copy that is a little better."""
        assert better.objective
        here = float(Predictions(self._models, self._point(chosen)).value(self._models.objective)[0])
        is_slight = abs(better.objective.mean - here) < constants.SLIGHT_GAIN * abs(here)
        return not (is_slight and alike(self._models.formulation, better.design, chosen))

    def _judged_points(self) -> Floats:
        none = self._models.history.points[:0]
        return np.vstack([none, *(self._point(each.design) for each in self.confirmation.looks)])

    def _point(self, design: Design) -> Floats:
        """As a row."""
        return self._models.space.point(design)[None]


def _rivals(search: Search, judged: Floats) -> Floats:
    """The judged designs, the simulated ones of least loss or least cost, and the neighbours on a grid."""
    space, seen = search.models.space, search.seen
    around = space.neighbours(distinct(judged))
    possible = np.where(seen.log_feasible > math.log(constants.NEGLIGIBLE_CHANCE), seen.cost(), np.inf)
    good = np.argsort([search.losses, possible], axis=1, kind="stable")[:, : constants.CONTENDERS].ravel()
    return np.vstack([judged, seen.points[good], around[space.allowed(around)]])
