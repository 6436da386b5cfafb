"""The loop between the master problem and the simulation."""

import math
from collections.abc import Callable

import numpy as np

from seqopt.methods.base import Steps
from seqopt.methods.context import Context
from seqopt.methods.cuts.master import Master
from seqopt.methods.cuts.model import Model
from seqopt.methods.cuts.path import ROUND_OFF, BudgetSpentError, SamplePath, Trial
from seqopt.methods.cuts.tuning import Tuner
from seqopt.methods.cuts.widening import Widener
from seqopt.methods.thinning import is_reported
from seqopt.numerics.arrays import Floats
from seqopt_client.results.result import Candidate
from seqopt_client.results.runs import Event

# Slack in the constraints, as shares of their bounds.
_AMPLE_SLACK = 0.2
_LEAST_GAIN = 1e-4


class Decomposition:
    """`bound` is the least cost that the cuts allow. `skipped` counts discrete choices left out without proof."""

    def __init__(
        self, model: Model, context: Context, *, reserve: int, gap: float, describe: Callable[[Trial], Candidate]
    ) -> None:
        self._model = model
        self._space = model.space
        self._gap = gap
        self._describe = describe
        self._master = Master(model)
        self._context = context
        self.path = SamplePath(model, context, reserve)
        self._tuner = Tuner(model, self.path, context.rng)
        self._widener = Widener(model, self.path, self._tuner)
        self._closed: set[tuple[float, ...]] = set()
        self.bound = -math.inf
        self.skipped = 0
        self.iterations = 0

    def search(self, sign: float) -> Steps[str]:
        """Returns why it stopped. `sign` turns a cost back into the objective."""
        reason = ""
        try:
            if self._space.allowed(self._space.start())[0]:
                yield from self.path.evaluate(self._space.start())
            reason = yield from self._iterate(sign)
            yield from self._gain_slack()
        except BudgetSpentError:
            pass
        return reason or self._context.stop_reason

    def _iterate(self, sign: float) -> Steps[str]:
        while True:
            best, trials = self.path.best, self.path.trials
            proposal = self._master.solve(
                best.cost if best else trials[0].cost if trials else 0.0, self.path.cost_scale
            )
            self.iterations += 1
            if not self.skipped:
                self.bound = min(max(self.bound, proposal.bound), best.cost if best else math.inf)
            if proposal.bound >= self._limits()[0]:
                yield self._event("The cuts leave no better design." if best else "The cuts leave no design.", sign)
                return "unproven" if self.skipped else "optimal_on_path" if best else "infeasible_on_path"
            if proposal.point is None:
                return "solver_limit"
            message = yield from self._examine(proposal.point)
            if is_reported(self.iterations):
                own = [each for each in trials if self._key(each.point) == self._key(proposal.point)]
                yield self._event(message, sign, min(own, key=lambda each: each.rank, default=None))

    def _examine(self, point: Floats) -> Steps[str]:
        """Find the best design with this point's discrete values, and see to it that the master moves on."""
        if self._key(point) in self._closed:
            # Ruled out by less than the solver's tolerance.
            self._master.exclude(point)
            return "Ruled out."
        self._closed.add(self._key(point))
        improved = False
        while (tuned := (yield from self._tuner.tune(point, self._limits()))).status == "found":
            improved = True
        if tuned.status == "stuck":
            self.skipped += 1
            self._master.exclude(point)
            return "Left out: the simulation failed, or its cuts did not rule the design out."
        if not tuned.proof:
            self._master.exclude(point)
        elif any(row.quantity == 0 for row in tuned.proof):
            self._master.add(tuned.proof)
        else:
            self._master.add((yield from self._widener.widen(point, tuned.proof)))
        return "A better design." if improved else "Ruled out."

    def _gain_slack(self) -> Steps[None]:
        """Among the designs that cost no more, go to the one that is safest on other sample paths."""
        gain = _AMPLE_SLACK
        while (best := self.path.best) and best.excess > -_AMPLE_SLACK and gain > _LEAST_GAIN:
            limits = np.full(len(best.values), best.excess - gain)
            limits[0] = best.cost + ROUND_OFF * abs(best.cost)
            yield from self._tuner.tune(best.point, limits)
            if self.path.best is best:
                gain /= 4

    def _limits(self) -> Floats:
        """What a design must reach to be feasible and worth having."""
        limits = np.full(len(self._model.quantities), ROUND_OFF)
        best = self.path.best
        limits[0] = best.cost - self._gap * (abs(best.cost) or self.path.cost_scale) if best else math.inf
        return limits

    def _key(self, point: Floats) -> tuple[float, ...]:
        return tuple(point[self._space.discrete])

    def _event(self, message: str, sign: float, tried: Trial | None = None) -> Event:
        best = self.path.best
        return Event(
            iteration=self.iterations,
            message=message,
            tried=self._describe(tried) if tried else None,
            accepted=tried is best if tried else None,
            best=self._describe(best) if best else None,
            objective_bound=sign * self.bound if math.isfinite(self.bound) else None,
            figures={"cuts": len(self._master)},
        )
