"""How the budget is shared between the search for a front and the confirmation of its designs."""

import math

from seqopt.methods.auto.budget import Allocation
from seqopt.methods.auto.front.tracing import LONGEST_FRONT
from seqopt.methods.auto.settings import Settings
from seqopt.methods.confirmation.quantiles import quantile_sample
from seqopt.methods.confirmation.sizes import DETERMINISTIC_SAMPLE, baseline_sample, distinct_seeds_wanted
from seqopt.methods.context import Context
from seqopt.numerics.surrogate import Models

FIRST_LOOK_STAKE = 4 / 7  # Of the risk. The front's designs divide it, and the knee's second look has the rest.
SECOND_LOOK_SHARE = 0.15  # Of the budget. Every design keeps the margin from a noisy bound that this could confirm.
RESUMED_SECOND_LOOK_SHARE = 0.7  # Of what a resume adds beyond the first look. It may be meant to settle the knee.

_FIRST_LOOK_SHARE, _FIRST_OF_TWO_LOOKS_SHARE = 0.4, 0.3  # Of the budget, for all the front's designs.
_DESIGNS_PER_REPLICATION = 4  # The front's length over each design's sample. Both grow with the root of the budget.
_SAMPLES = (3, 200)  # Of each design: the least that gives an interval of any use, and the most that is worth having.


class FrontAllocation(Allocation):
    """The strategy sets `length`, how many designs are worth listing, whether the knee's feasibility is `in_doubt`, and
    whether the model has been `exact` so far."""

    def __init__(self, models: Models, context: Context, settings: Settings) -> None:
        self.length, self.in_doubt, self.exact = LONGEST_FRONT, False, models.declared_exact
        super().__init__(models, context, settings)

    @property
    def second_look(self) -> int:
        """The size that margins are planned for."""
        return int(SECOND_LOOK_SHARE * self._context.budget)

    @property
    def kept(self) -> int:
        """For the first look, the baseline, and a second look if it may be needed."""
        designs, sample = self.first_look(self.budget)
        kept = (1 if self._models.declared_exact else designs) * sample + self._for_baseline(sample)
        if self.in_doubt:
            to_settle = int(RESUMED_SECOND_LOOK_SHARE * (self.budget - kept)) if self._context.resumption.count else 0
            kept += max(self.second_look, to_settle)
        return min(kept, self.budget if len(self._models.working) else self.budget - 1)

    def first_look(self, available: int) -> tuple[int, int]:
        """How many designs to confirm, and on how many seeds. The baseline counts as one more design."""
        if self._models.declared_exact:
            return self.length, 1
        share = _FIRST_OF_TWO_LOOKS_SHARE if self.in_doubt else _FIRST_LOOK_SHARE
        total, beside = min(int(share * self._context.budget), available), self._for_baseline(1)
        if self.exact:
            usual = most = DETERMINISTIC_SAMPLE
        else:
            least, most = (max(each, quantile_sample(self._models.formulation, 0)) for each in _SAMPLES)
            usual = max(least, round(math.sqrt(total / _DESIGNS_PER_REPLICATION)))
        designs = max(1, min(self.length, total // usual - beside))
        return designs, min(total // (designs + beside), most)

    def _seeds_left_to_search(self) -> float:
        wanted = distinct_seeds_wanted(self._models.formulation, self._context.budget - self.kept)
        return wanted - self._models.history.distinct_seeds

    def _for_baseline(self, sample: int) -> int:
        return min(sample, baseline_sample(self._models.formulation))
