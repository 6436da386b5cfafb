"""How the budget is shared between the search for a front and the confirmation of its designs."""

import math

import numpy as np

from seqopt.methods.auto import constants as shared
from seqopt.methods.auto.budget import slots_for
from seqopt.methods.auto.front import constants
from seqopt.methods.auto.models import Models
from seqopt.methods.confirmation import baseline_sample, distinct_seeds_wanted, quantile_sample
from seqopt.methods.confirmation.sizes import DETERMINISTIC_SAMPLE
from seqopt.methods.context import Context
from seqopt_client.evaluations.observations import Purpose


class FrontAllocation:
    """The search sets `length`, how many designs are worth listing, and whether the knee's feasibility is `in_doubt`.

    Under a time limit the budget changes as the run goes, so each size is worked out when it is asked for.
    """

    def __init__(self, models: Models, context: Context, batch: int | None) -> None:
        self._models, self._context, self._batch, self._spent_before = models, context, batch, context.spent
        self._resumed = any(each.purpose == Purpose.CONFIRMATION for each in context.earlier)
        self.length, self.in_doubt, self.exact = constants.MOST_DESIGNS, False, models.declared_exact

    @property
    def initial(self) -> int:
        """How many designs the first fit should have."""
        models, whole = self._models, self._context.budget
        usual, largest = (share * whole / self.per_design for share in shared.INITIAL_SHARES)
        fewest, most = (each * (models.dimension + 1) for each in shared.INITIAL_PER_VARIABLE)
        choices = np.bincount(models.history.encoding.variable_of_column)
        return max(1, int(min(max(fewest, *choices, min(max(usual, self._batch or 0), most)), largest)))

    @property
    def per_design(self) -> int:
        return self._models.per_design(self._context.budget)

    @property
    def second_look(self) -> int:
        """The size that margins are planned for."""
        return int(constants.SECOND_LOOK_SHARE * self._context.budget)

    @property
    def reserve(self) -> int:
        """For the first look, the baseline, and a second look if it may be needed."""
        designs, sample = self.first_look(self._budget)
        first = (1 if self._models.declared_exact else designs) * sample + self._for_baseline(sample)
        second = max(self.second_look, constants.RESUMED_SECOND_LOOK_SHARE * (self._budget - first) * self._resumed)
        return min(first + int(second) * self.in_doubt, self._budget - (not len(self._models.working)))

    @property
    def available(self) -> int:
        """What the search may still spend."""
        return self._context.available(self.reserve)

    def first_look(self, available: int) -> tuple[int, int]:
        """How many designs to confirm, and on how many seeds. The baseline counts as one more design."""
        if self._models.declared_exact:
            return self.length, 1
        total = min(int(constants.CONFIRMATION_SHARES[self.in_doubt] * self._context.budget), available)
        (least, most), beside = constants.SAMPLES, self._for_baseline(1)
        usual = max(least, round(math.sqrt(total / constants.DESIGNS_PER_REPLICATION)))
        usual, most = (max(each, quantile_sample(self._models.formulation, 0)) for each in (usual, most))
        usual, most = (DETERMINISTIC_SAMPLE, DETERMINISTIC_SAMPLE) if self.exact else (usual, most)
        designs = max(1, min(self.length, total // usual - beside))
        return designs, min(total // (designs + beside), most)

    def batch(self) -> tuple[int, int]:
        """The replications of the next batch, and among how many slots they are shared."""
        room, (fewest, most), spent = max(self.available, 1), shared.BATCHES, self._context.spent - self._spent_before
        usual = min(shared.USUAL_BATCH, max(2, self._budget // fewest))
        usual = max(usual, shared.DESIGNS_IN_A_BATCH * self.per_design * (self.per_design > 1))
        size = self._batch or max(usual, self._budget // most, int(spent * shared.BATCH_GROWTH))
        size = min(max(size, self.per_design), room)
        return size, slots_for(size, self.per_design, self._models.most_designs(self._batch))

    def distinct_share(self) -> float:
        """Of the search's remaining replications, how many need a seed of their own to give rare events a chance."""
        wanted = distinct_seeds_wanted(self._models.formulation, self._context.budget - self.reserve)
        return min(max((wanted - self._models.history.distinct_seeds) / max(self.available, 1), 0.0), 1.0)

    @property
    def _budget(self) -> int:
        """Of this segment."""
        return self._context.budget - self._spent_before

    def _for_baseline(self, sample: int) -> int:
        return min(sample, baseline_sample(self._models.formulation))
