"""Confirms the best design that can be shown feasible, and names a better one that could not be as promising."""

from dataclasses import replace
from functools import partial

import numpy as np

from seqopt.methods.auto.exploration import may_be_feasible, rules_out_all
from seqopt.methods.auto.optimum.budget import SMALLEST_LOOK
from seqopt.methods.auto.optimum.looks import LEAST_LATER_LOOK, WORTH_A_TRY, Plan, Planner
from seqopt.methods.auto.optimum.pruning import Pruning
from seqopt.methods.auto.optimum.strategy import OptimumStrategy
from seqopt.methods.auto.search import CONVERGED, Search
from seqopt.methods.base import Outcome, Steps
from seqopt.methods.candidates import cost_of
from seqopt.methods.confirmation import Confirmation, Look, answer, confirmation_event
from seqopt.methods.confirmation.remarks import is_stuck_on_bound
from seqopt.methods.confirmation.risk import MAIN_STAKE
from seqopt.methods.confirmation.sizes import USUAL_SAMPLE, stages
from seqopt.methods.prices import bound_prices
from seqopt.methods.runners_up import alike
from seqopt.methods.today import Today, out_of_reach
from seqopt.numerics.arrays import Floats, labels
from seqopt.numerics.sampling import distinct
from seqopt.numerics.surrogate import Predictions
from seqopt_client.evaluations.observations import model_failed
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, Verdict

_INTERIM_SHARE, _INTERIM_STAKE = 0.3, 0.2  # Of a look's size and stake. The rest of the look loses little power by it.
_LAST_STAKE = 0.9  # Of the risk, for a look that may take the whole budget. The rest is for a safer one.
_DISCREDITED = 0.5  # A design that its first look leaves this far behind another gives way, whatever its verdict.
_SLIGHT_GAIN = 0.01  # As a share of the objective. A near copy of the answer that gains less is not called promising.
_RIVALS = 60  # By loss, and as many by cost, from which the runners-up are taken.


class SearchAndConfirmation:
    """The phases of a run with one objective. The surrogates learn from each look, and so plan the next."""

    def __init__(self, search: Search, strategy: OptimumStrategy) -> None:
        state, context = search.state, search.state.context
        self._search, self._strategy, self._allocation = search, strategy, strategy.allocation
        self._state, self._models = state, state.models
        self.confirmation = Confirmation(state.models.formulation, context, state.observations, state.confidence)
        self.confirmation.recall()
        self._stop_reason, self._learnt = context.earlier_stop_reason, 0
        self._recalled = len(self.confirmation.looks)
        baseline = state.settings.prunes and state.models.formulation.problem.baseline
        self._pruning = Pruning(strategy, Today(state.models.space, baseline)) if baseline else None

    def run(self) -> Steps[Outcome]:
        search, confirmation = self._search, self.confirmation
        if (yield from confirmation.take_up()):
            look = confirmation.looks[-1]
            self._state.centre = self._point(look.design)
            self._learn()
            if look is not self._best():
                yield confirmation_event(confirmation.judged(look), 1, accepted=False)
        else:
            yield from search.initial_design()
            if self._models.space.count() == 1:
                yield from self._confirm_the_only_design()
            else:
                self._stop_reason = yield from search.run(self._pruning.trial if self._pruning else None)
                self._allocation.end_search(converged=self._stop_reason == CONVERGED)
                self._prune_centre()
                yield from self._take_looks()
        self._learn()
        outcome = self._outcome()
        yield confirmation_event(outcome.chosen, search.reporter.iteration + 1)
        return outcome

    def _confirm_the_only_design(self) -> Steps[None]:
        self._stop_reason, models = CONVERGED, self._models
        sizes = stages(max(USUAL_SAMPLE, self._allocation.first_look), self.confirmation.affordable)
        yield from self.confirmation.look_in_stages(models.space.design(models.history.points[0]), sizes)

    def _take_looks(self) -> Steps[None]:
        confirmation, judged = self.confirmation, None
        yield from confirmation.repeat_outliers(self._models.space.design(self._state.centre[0]))
        self._learn()
        while plan := self._next_look():
            if judged:
                accepted = judged.verdict == Verdict.FEASIBLE
                yield confirmation_event(judged, self._search.reporter.iteration + 1, accepted)
            share = MAIN_STAKE if plan.size < confirmation.affordable else _LAST_STAKE
            plan = replace(plan, point=self._pruned(plan.point, plan.size, share * confirmation.risk))
            design, sizes = self._models.space.design(plan.point), self._stages(plan)
            is_futile = partial(self._is_futile, plan, share * confirmation.risk)
            judged = yield from confirmation.look_in_stages(design, sizes, share, _INTERIM_STAKE, is_futile)
            self._learn()
            if self._is_hopeless(judged):
                return

    def _next_look(self) -> Plan | None:
        confirmation, allocation = self.confirmation, self._allocation
        taken = len(confirmation.looks) - self._recalled
        available = min(confirmation.affordable, allocation.confirmable)
        is_spent = available < SMALLEST_LOOK or not confirmation.risk or taken == self._state.settings.most_looks
        if taken and is_spent:
            return None
        is_unlikely = self._strategy.incumbent.likely_infeasible[0]
        if self._models.noise_free or not self._models.constraints or is_unlikely or not available:
            size = max(allocation.first_look, allocation.reserve)
            is_due = not taken or self._has_better_incumbent()
            return Plan(self._state.centre[0], size, has_interim=False) if is_due else None
        planner = Planner(self._strategy, self._judged_points(), available, confirmation.risk, self._pruning)
        least = max(allocation.first_look, LEAST_LATER_LOOK if taken else 0)
        if shown := self._shown():
            return planner.to_improve_on(self._point(shown.design), least)
        return planner.to_show_one(least) or planner.at_the_likeliest()

    def _stages(self, plan: Plan) -> list[int]:
        """An interim stage ends the look at a design with slack, and so leaves replications for a bolder one.

        It is one more wait for the slowest replication, which a run that counts its time cannot afford.
        """
        problem, size = self._models.formulation.problem, plan.size
        interim = max(round(_INTERIM_SHARE * size), self._allocation.first_look)
        is_worth_it = plan.has_interim and size - interim >= self._state.settings.least_saved
        return [interim, size] if is_worth_it and not (problem.time_limit or problem.asynchronous) else [size]

    def _is_futile(self, plan: Plan, risk: float) -> bool:
        """After the interim stage: whether the rest of the look is better spent on another design."""
        self._learn()
        [chance] = self._strategy.loss.chance_to_confirm(Predictions(self._models, plan.point[None]), plan.size, risk)
        return bool(chance < (WORTH_A_TRY if self._shown() else self._state.settings.futile))

    def _shown(self) -> Look | None:
        confirmation = self.confirmation
        is_shown = confirmation.looks and confirmation.judged(best := self._best()).verdict == Verdict.FEASIBLE
        return best if is_shown else None

    def _learn(self) -> None:
        if new := self.confirmation.observations[self._learnt :]:
            self._state.learn(new)
            self._learnt += len(new)
        if new or not len(self._models.window):
            self._strategy.refit(self._judged_points())
            self._prune_centre()

    def _prune_centre(self) -> None:
        if self._pruning:
            self._state.centre = self._pruning.incumbent()

    def _pruned(self, point: Floats, size: int, risk: float) -> Floats:
        """For a look of this size, unless that would make it a design that has had its look."""
        pruned = self._pruning.for_a_look(point, size, risk) if self._pruning else point
        return point if (self._judged_points() == pruned).all(axis=1).any() else pruned

    def _has_better_incumbent(self) -> bool:
        """Whether the looks speak against their best design, and the surrogates have since found another."""
        if np.isin(labels(self._state.centre), labels(self._judged_points())).any():
            return False
        if not (shown := self._shown()):
            return True
        losses, rows = self._strategy.losses, self._strategy.seen.rows_of(self._point(shown.design))
        return bool(losses[rows].min(initial=np.inf) - losses.min() > _DISCREDITED)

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
        rivals = distinct(np.vstack([promising, _rivals(self._strategy, judged)]))
        listed = distinct(np.vstack([promising, judged, self._pruning.narrowed(rivals)])) if self._pruning else rivals
        estimates = search.reporter.candidates(Predictions(models, listed))
        outcome = answer(
            self.confirmation,
            look,
            stop_reason=self._stop_reason,
            notes=out_of_reach(models.formulation),
            estimates=estimates,
            basis="surrogate",
            promising=[each for each in estimates[: len(promising)] if self._is_worth_naming(each, look.design)],
            others_ruled_out=rules_out_all(models, rivals, judged, self._state.context.rng),
        )
        return replace(outcome, prices=bound_prices(models, outcome.chosen))

    def _promising(self, chosen: Design) -> Floats:
        if self._models.noise_free or not self._models.constraints:
            return self._point(chosen)[:0]
        budget, risk = self._state.context.budget, self._strategy.loss.risk
        planner = Planner(self._strategy, self._judged_points(), budget, risk, self._pruning)
        better = planner.promising(self._point(chosen))
        return distinct(np.vstack([better[:0], *(self._pruned(each, budget, risk) for each in better)]))

    def _is_worth_naming(self, better: Candidate, chosen: Design) -> bool:
        """Where variables can be set finely, there is always a near copy that is a little better.

        And a design that was moved back towards the baseline may have lost its whole gain.
        """
        formulation = self._models.formulation
        here = float(Predictions(self._models, self._point(chosen)).cost()[0])
        gain = here - cost_of(formulation, better)
        return gain > (_SLIGHT_GAIN * abs(here) if alike(formulation, better.design, chosen) else 0)

    def _judged_points(self) -> Floats:
        none = self._models.history.points[:0]
        return np.vstack([none, *(self._point(each.design) for each in self.confirmation.looks)])

    def _point(self, design: Design) -> Floats:
        """As a row."""
        return self._models.space.point(design)[None]


def _rivals(strategy: OptimumStrategy, judged: Floats) -> Floats:
    """The judged designs, the simulated ones of least loss or least cost, each option's best, and grid neighbours."""
    space, seen = strategy.state.models.space, strategy.seen
    around = space.neighbours(distinct(judged))
    possible = np.where(may_be_feasible(seen), seen.cost(), np.inf)
    good = np.argsort([strategy.losses, possible], axis=1, kind="stable")[:, :_RIVALS].ravel()
    by_option = [np.where(own, strategy.losses, np.inf).argmin() for own in space.options(seen.points)]
    return np.vstack([judged, seen.points[good], seen.points[by_option], around[space.allowed(around)]])
