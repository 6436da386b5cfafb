"""What the search reports as it goes. These estimates come from the models, and are no verdict."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from seqopt.methods.auto.beliefs import Beliefs, Outlook
from seqopt.methods.auto.region import Region
from seqopt.methods.candidates import estimated_candidate
from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.surrogate.regression import Regression
from seqopt_client.problem.expression import Expression
from seqopt_client.results import Candidate, Estimate
from seqopt_client.runs import Event, Fit

_MOST_TERMS = 8
_MOST_RESIDUALS = 150


class Reporter:
    def __init__(self, formulation: Formulation, beliefs: Beliefs, confidence: float) -> None:
        self._formulation = formulation
        self._beliefs = beliefs
        self._quantile = float(ndtri((1 + confidence) / 2))
        self._last_best: Floats | None = None
        self._next_fits = 1
        self.iteration = 0

    def event(self, best: Floats, region: Region, tried: Floats, message: str, *, last: bool = False) -> Event:
        """`tried` is the most promising design of the last batch, or any of its designs that became the best."""
        self.iteration += 1
        moved = self._last_best is None or bool((best != self._last_best).any())
        self._last_best = best
        fits: tuple[Fit, ...] = ()
        if last or self.iteration >= self._next_fits:
            self._next_fits = 2 * self.iteration
            fits = tuple(map(_fit, self._beliefs.goals.simulated, self._beliefs.models))
        chosen, other = self.candidates(np.array([best, best if moved else tried]))
        return Event(
            iteration=self.iteration,
            message=message,
            tried=other,
            accepted=moved,
            best=chosen,
            region=self._ranges(region),
            fits=fits,
        )

    def candidates(self, points: Floats) -> list[Candidate]:
        outlook, goals = Outlook(self._beliefs, points), self._beliefs.goals
        ranges = {
            goal.expression: np.sort(
                [goal.sign * (outlook.value(goal, side * self._quantile) + goal.limit) for side in (-1, 0, 1)], axis=0
            )
            for goal in (goals.objective, *goals.constraints)
        }

        def candidate(row: int) -> Candidate:
            def estimate(expression: Expression) -> Estimate:
                low, mean, high = ranges[expression][:, row].tolist()
                return Estimate(mean, low, high, int(outlook.counts[row]))

            return estimated_candidate(self._formulation, self._formulation.space.design(points[row]), estimate)

        return [candidate(row) for row in range(len(points))]

    def _ranges(self, region: Region) -> dict[str, tuple[float, float]]:
        space = self._formulation.space
        lower, upper = map(space.design, region.box())
        ordered = (name for name, unordered in zip(space.names, space.unordered, strict=True) if not unordered)
        return {name: (float(lower[name]), float(upper[name])) for name in ordered}


def _fit(expression: Expression, model: Regression) -> Fit:
    cells = model.cells
    fitted = model.link.mean(model.predict(cells.points).mean)
    residuals = cells.means - fitted
    fit = Fit(
        expression=expression.text,
        terms=model.kernel.leading_terms(cells.points, model.solved, _MOST_TERMS),
        residual_sd=float(np.sqrt(np.mean(residuals**2))),
        fitted=tuple(fitted[-_MOST_RESIDUALS:].tolist()),
        residuals=tuple(residuals[-_MOST_RESIDUALS:].tolist()),
    )
    return replace(fit, r_squared=float(1 - np.mean(residuals**2) / cells.means.var())) if cells.means.var() else fit
