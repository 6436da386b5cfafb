"""What the search reports as it goes. These estimates come from the models, and are no verdict."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from seqopt.methods.auto.outlook import Outlook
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
    def __init__(self, formulation: Formulation, confidence: float) -> None:
        self._formulation = formulation
        self._quantile = float(ndtri((1 + confidence) / 2))
        self._last_best: Floats | None = None
        self._next_fits = 1
        self.iteration = 0

    def event(self, best: Outlook, tried: Outlook, region: Region, message: str, *, last: bool) -> Event:
        """`tried` is shown unless the best design has changed. Fits are large, so they come ever more rarely."""
        self.iteration += 1
        moved = self._last_best is None or bool((best.points != self._last_best).any())
        self._last_best = best.points
        fits: tuple[Fit, ...] = ()
        if last or self.iteration >= self._next_fits:
            self._next_fits = 3 * self.iteration
            fits = tuple(map(_fit, best.beliefs.goals.simulated, best.beliefs.models))
        (chosen,) = self.candidates(best)
        return Event(
            iteration=self.iteration,
            message=message,
            tried=chosen if moved else self.candidates(tried)[0],
            accepted=moved,
            best=chosen,
            region=self._ranges(region),
            fits=fits,
        )

    def candidates(self, outlook: Outlook) -> list[Candidate]:
        goals, points = outlook.beliefs.goals, outlook.points
        sides = self._quantile * np.array([[-1.0], [0.0], [1.0]])
        ranges = {
            goal.expression: np.sort(goal.sign * (outlook.value(goal, sides) + goal.limit), axis=0)
            for goal in (goals.objective, *goals.constraints)
            if goal.factor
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
