"""Budget allocation: the sizes of the initial design, the batches and the confirmation, and their seeds."""

import math

import numpy as np

from seqopt.methods.auto import constants
from seqopt.methods.auto.loss import Loss
from seqopt.methods.auto.models import Models
from seqopt.methods.auto.predictions import Predictions
from seqopt.methods.confirmation import (
    baseline_sample,
    distinct_seeds_wanted,
    largest_look,
    quantile_sample,
    usual_sample,
    with_baseline,
)
from seqopt.methods.confirmation.resuming import suggested_replications
from seqopt.methods.context import Context


def slots_for(size: int, per_design: int, most: int) -> int:
    """Among how many designs a batch's replications are shared."""
    return min(max(size // per_design, 1), most)


class Allocation:
    """All sizes follow from the budget and the `batch` option, never from how many workers there are."""

    def __init__(self, models: Models, context: Context, batch: int | None) -> None:
        self._models, self._context, self._batch = models, context, batch
        self._spent_before, self.budget, self._confirmable_at_end = context.spent, -1, 0
        self.plan_initial_design()

    def plan_initial_design(self) -> None:
        self.follow_budget()
        models, batch = self._models, self._batch
        whole, choices = (
            self.budget + len(self._context.earlier),
            np.bincount(models.history.encoding.variable_of_column),
        )
        usual, largest = (share * whole for share in constants.INITIAL_SHARES)
        fewest, most = (each * (models.dimension + 1) for each in constants.INITIAL_PER_VARIABLE)
        if self.seeks_level:
            usual *= 1 - self.most_confirmation / whole
        usual, largest = usual / self.per_design, largest / self.per_design
        self.initial = max(1, int(min(max(fewest, *choices, min(max(usual, batch or 0), most)), largest)))

    def follow_budget(self) -> None:
        """Plan for this segment's `budget`, which a time limit or a request to finish can change."""
        models, budget = self._models, self._context.budget - self._spent_before
        if budget == self.budget:
            return
        self.budget, whole = budget, budget + len(self._context.earlier)
        self.per_design = models.per_design(whole)
        tiny, *sizes = constants.LEAST_CONFIRMATION
        by_share = np.minimum(sizes, budget * np.array(constants.LEAST_CONFIRMATION_SHARES))
        formulation = models.formulation
        self._for_baseline = baseline_sample(formulation)
        # The least that settles a verdict would leave the interval of an improvement too wide to be of use.
        paired = usual_sample(formulation, budget) if self._for_baseline and formulation.has_noisy_objective else 0
        least = max(tiny, *by_share, min(paired, constants.PAIRED_SHARE * budget), quantile_sample(formulation, whole))
        self.least_confirmation = self.reserve = int(min(largest_look(budget // 2, self._for_baseline), least))
        planned = constants.USUAL_CONFIRMATION_SHARES[bool(models.objective.factor)] * whole
        self._usual_confirmation = int(min(planned, budget / 2))
        # The search soon has the slopes, and what is then left to find out is a constraint's level at its bound.
        spare = whole - self._search_per_variable() * models.dimension
        self.seeks_level = bool(models.constraints) and spare > planned
        if self.seeks_level:
            planned = min(constants.MOST_CONFIRMATION_SHARE * whole, spare)
        # A run that is resumed may need all of its new budget to settle a verdict.
        is_resumed = self._context.resumption.count and models.constraints
        planned = budget if is_resumed else min(planned, constants.MOST_CONFIRMATION_SHARE * budget)
        planned = min(int(planned), largest_look(budget, self._for_baseline))
        self.most_confirmation = max(self.least_confirmation, planned)

    def end_search(self, *, converged: bool) -> None:
        """From now on the loss keeps to one size of look, however little the looks leave."""
        self._confirmable_at_end = self.confirmable

    @property
    def planned_look(self) -> int:
        """The size for which the search buys its margins."""
        return min(self.most_confirmation, max(self.confirmable, self._confirmable_at_end))

    @property
    def available(self) -> int:
        """What the search may still spend."""
        return self._context.available(self.kept)

    @property
    def kept(self) -> int:
        """What the search leaves for the confirmation, the baseline's share included."""
        return with_baseline(self._models.formulation, self.reserve)

    @property
    def confirmable(self) -> int:
        """The largest look that is left, after the baseline's share."""
        return largest_look(self._context.remaining, self._for_baseline)

    def batch(self, spent: int) -> tuple[int, int]:
        """The replications of the next batch, and among how many slots they are shared."""
        room, size = max(self.available, 1), self.usual_batch(spent)
        size = min(self._batch, room) if self._batch else room if 2 * room < 3 * size else size
        size = min(max(size, self.per_design), room)
        return size, slots_for(size, self.per_design, self._models.most_designs(self._batch))

    def usual_batch(self, spent: int) -> int:
        fewest, most = constants.BATCHES
        usual = min(constants.USUAL_BATCH, max(2, self.budget // fewest))
        usual = max(usual, constants.DESIGNS_IN_A_BATCH * self.per_design * (self.per_design > 1))
        return max(usual, self.budget // most, int(min(spent, self.budget) * constants.BATCH_GROWTH))

    def plan_confirmation(self, incumbent: Predictions, loss: Loss) -> None:
        """Set the `reserve`: hardly more than is of use to confirm the incumbent, or else all that it may be."""
        least, most = self.least_confirmation, max(loss.size, self.least_confirmation, 1)
        sizes = np.geomspace(max(least, 1), most, 1 + most.bit_length()).round().astype(int).tolist()
        chances = np.array([loss.chance_to_confirm(incumbent, size)[0] for size in sizes])
        if incumbent.log_feasible[0] < math.log(1 - constants.LIKELY):  # The search has yet to find a feasible design.
            self.reserve = (least + max(least, min(most, self._usual_confirmation))) // 2
        elif chances[0] > 1 - constants.NEGLIGIBLE_CHANCE**2:
            self.reserve = least
        elif chances[-1] < constants.LIKELY:
            self.reserve = most
        else:
            enough = sizes[(chances >= chances[-1] - constants.NEGLIGIBLE_CHANCE / 2).argmax()]
            self.reserve = min(math.ceil(constants.CONFIRMATION_SURPLUS * enough), most)
        to_settle = math.ceil(constants.CONFIRMATION_SURPLUS * suggested_replications(self._context))
        self.reserve = max(self.reserve, min(to_settle, most))

    @property
    def first_look(self) -> int:
        """The least that a look should have. The first makes up the distinct seeds that the run lacks."""
        return max(self.least_confirmation, self._seeds_lacking())

    def distinct_share(self) -> float:
        """Of the search's remaining replications, how many need a seed of their own to give rare events a chance."""
        if self.seeks_level:  # Common seeds share their error in it.
            return 1.0
        first_look = max(self.least_confirmation, constants.FIRST_LOOK_SHARE * self.reserve)
        return min(max((self._seeds_lacking() - first_look) / max(self.available, 1), 0.0), 1.0)

    def _search_per_variable(self) -> int:
        models = self._models
        is_hard = models.objective.factor or models.formulation.bounds_a_statistic
        return constants.HARD_SEARCH_PER_VARIABLE if is_hard else constants.SEARCH_PER_VARIABLE

    def _seeds_lacking(self) -> int:
        formulation = self._models.formulation
        return distinct_seeds_wanted(formulation, self._context.budget) - self._models.history.distinct_seeds
