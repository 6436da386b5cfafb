"""What a looser or tighter value of each binding bound would save or cost. See docs/methods/prices.md.

Nothing more is simulated. The problem is solved again on surrogates of the run, with one bound moved at a time. So it
serves any method that seeks an optimum.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from seqopt.methods.base import Outcome
from seqopt.methods.candidates import total_violation
from seqopt.methods.today import Today
from seqopt.numerics.arrays import Floats
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.round_off import ROUND_OFF
from seqopt.numerics.sampling import distinct, uniform_points
from seqopt.numerics.space import Space
from seqopt.numerics.surrogate import Models, Predictions
from seqopt.numerics.violation import bound_scale, excess, holds, side
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Constraint
from seqopt_client.results.result import BoundPrice, Candidate, Verdict

_STEP = 0.05  # Of the bound's size: a change that someone might agree to.
_MULTIPLES = (1, 2, 4, 10)  # Of that step. On a coarse grid, or under much noise, a small one shows no change.
_SIZE_OF_SHARE = 4.0  # A service level of 0.95 counts as of size 4 × 0.05, so that it moves to 0.94 and not to 0.9.
_CAUTION = 1.0  # Standard deviations on the bad side. Among thousands of predictions, some are lucky.
_CLEAR = 1.5  # Standard deviations of a gain, below which it is not given.
_OWN_SHARE = 0.6  # Of a gain, at least, must be the bound's doing, and not a shortfall of the chosen design.
_FINE_MARGIN = 3.0  # In half-widths of the interval. With real variables, so much of a margin was bought on purpose.
_MOST_BOUNDS = 12  # The tightest. Each takes a search of its own.
_FEWEST_DESIGNS = 3  # Fewer show no more than a slope.
_NEAREST = 80  # Designs in a fit that is made for the prices alone, which are a local matter.
_GENERATIONS, _POPULATION = (6, 2, 24), 100  # A base, more for each variable, and at most.
_PROBES = 50  # Random designs, which show how far an explicit expression varies.
_SLIGHT = 0.05  # Of a price. With a baseline, a change that makes less of a difference is left out of its design.
_BROKEN = 1e6  # Outweighs any cost, as a share of the chosen design's.


def with_prices(outcome: Outcome, formulation: Formulation, observations: Sequence[Observation]) -> Outcome:
    """For a method that has no surrogates of its own."""
    if not _has_prices(formulation, outcome.chosen):
        return outcome
    models = Models(formulation)
    if formulation.noisy_expressions:
        models.learn(observations)
        if len(models.working) >= _FEWEST_DESIGNS:
            models.update(formulation.space.point(outcome.chosen.design)[None], _NEAREST)
    return replace(outcome, prices=bound_prices(models, outcome.chosen))


def bound_prices(models: Models, chosen: Candidate) -> tuple[BoundPrice, ...]:
    """From fitted models. The bound with most to gain comes first, its looser value before its tighter one."""
    formulation = models.formulation
    if not _has_prices(formulation, chosen) or (models.surrogates and len(models.working) < _FEWEST_DESIGNS):
        return ()
    pricing = _Pricing(models, chosen)
    slack = {
        each: -float(excess(each, found.mean)) / bound_scale(each)
        for each, found in zip(formulation.constraints, chosen.constraints, strict=True)
        if each.relation != "=="
    }
    with np.errstate(invalid="ignore", over="ignore"):
        found = [pricing.prices(each) for each in sorted(slack, key=slack.__getitem__)[:_MOST_BOUNDS]]
    return tuple(each for pair in sorted(filter(None, found), key=lambda pair: -pair[0].gain) for each in pair)


def _has_prices(formulation: Formulation, chosen: Candidate) -> bool:
    known = all(math.isfinite(each.mean) for each in (chosen.objective, *chosen.constraints) if each)
    movable = any(each.relation != "==" for each in formulation.constraints) and formulation.space.free.any()
    # Nothing can be gained or lost against a design that is not on offer, as one is whose mean breaks a bound.
    return bool(movable and known and chosen.verdict != Verdict.INFEASIBLE and not total_violation(chosen))


class _Pricing:
    """Under any bound, a design must keep the margin that the chosen one has, up to the width that confirmation needed.

    Otherwise the price would include giving up that margin, and a run with the other bound would not bear it out.
    """

    def __init__(self, models: Models, chosen: Candidate) -> None:
        self._models, self._chosen = models, models.space.point(chosen.design)[None]
        self._rng = np.random.default_rng([models.formulation.problem.seed or 0, 3])
        self._goals = {constraint: goal for goal, constraint in models.constraints.items()}
        here, self._margins = Predictions(models, self._chosen), {}
        self._cost = float(here.cost()[0])
        self._shown: dict[Constraint, float] = {}  # The tightest bound that the chosen design is shown to meet.
        widths = _FINE_MARGIN if math.isinf(models.space.count()) else 1.0
        for each, found in zip(models.formulation.constraints, chosen.constraints, strict=True):
            self._shown[each] = found.high if side(each) > 0 else found.low
            if each in self._goals:
                needed = abs(self._shown[each] - found.mean)
                self._margins[each] = min(-float(excess(each, self._values(here, each))[0]), widths * needed)

    def prices(self, constraint: Constraint) -> list[BoundPrice]:
        """The nearest looser bound that clearly saves something, and the nearest tighter one that clearly costs.

        If none saves anything, the bound does not bind, and only the very next tighter one is of interest. A bound
        that the chosen design is shown to meet costs nothing, whatever the surrogate makes of it.
        """
        step, count = side(constraint) * self._step(constraint), len(_MULTIPLES)
        moves = (0, *_MULTIPLES, *(-each for each in _MULTIPLES))
        bounds = [float(f"{constraint.bound + step * each:.12g}") for each in moves]
        here = self._values(Predictions(self._models, self._chosen), constraint)[0]
        if constraint not in self._goals and -excess(constraint, here) > abs(step) * _MULTIPLES[-1]:
            return []
        present, *others = self._optima(constraint, bounds)
        options = list(zip(bounds[1:], others, strict=True))

        def nearest(options: Sequence[tuple[float, Floats]], sign: float) -> list[BoundPrice]:
            for bound, point in options:
                gain, own = (sign * self._clear_gain(each, point) for each in (self._chosen, present))
                if min(gain, own) > _OWN_SHARE * max(gain, own, 0):
                    return [self._price(constraint, bound, point, sign * gain)]
            return []

        looser, shown = nearest(options[:count], 1), self._shown[constraint]
        tighter = options[count:] if looser else options[count : count + 1]
        unmet = [(bound, point) for bound, point in tighter if not holds(replace(constraint, bound=bound), shown)]
        return looser + nearest(unmet, -1)

    def _step(self, constraint: Constraint) -> float:
        """A round number near _STEP of the bound's size, or of the expression's spread if that is less."""
        models, bound = self._models, abs(constraint.bound)
        noisy = constraint in self._goals
        points = models.history.points[models.window] if noisy else uniform_points(models.space, self._rng, _PROBES)
        values = self._values(Predictions(models, points), constraint)
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.array([bound])
        is_share = 1 / 2 < bound < 1 and np.median(np.abs(values)) <= 1
        sizes = (bound, float(np.ptp(values)), _SIZE_OF_SHARE * (1 - bound) if is_share else 0.0)
        step = _STEP * min((each for each in sizes if each > ROUND_OFF * bound), default=1.0)
        unit = 10.0 ** math.floor(math.log10(step))
        step = unit * min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * unit / step)))
        return max(step, 1.0) if not noisy and (values == values.round()).all() else step

    def _optima(self, constraint: Constraint, bounds: Sequence[float]) -> list[Floats]:
        """Under each of the bounds, the best point as a row, or no row if none is known to meet it."""
        models, space, (base, per_variable, most) = self._models, self._models.space, _GENERATIONS
        relaxed = Space(space.variables, [each for each in space.constraints if each != constraint])
        moved = [replace(constraint, bound=bound) for bound in bounds]

        def allowed(points: Floats) -> Floats:
            # What another option would make of the bound is no price of this answer, and is hardly known.
            return points[relaxed.allowed(points) & space.uses_the_same(points, self._chosen)]

        def rank(points: Floats) -> Floats:
            predictions = Predictions(models, points)
            costs = (predictions.cost(_CAUTION) - self._cost) / (abs(self._cost) or 1.0)
            others = sum(
                (self._violations(predictions, each, [each])[0] for each in self._goals if each != constraint),
                (predictions.log_working < math.log(1 / 2)).astype(float),
            )
            violations = others + self._violations(predictions, constraint, moved)
            scores = np.where(violations > 0, _BROKEN * (1 + violations), np.minimum(costs, _BROKEN / 2))
            return np.where(np.isnan(scores + violations), np.inf, scores)

        def regrets(row: int, point: Floats, others: Floats) -> Floats:
            own, *rest = rank(np.vstack([point, others]))[row]
            return np.where((losses := np.array(rest) - own) <= _SLIGHT * abs(own), losses, np.inf)

        known = models.history.points[np.intersect1d(models.window, models.working)]
        seeds = np.vstack([self._chosen, known, space.neighbours(self._chosen)])
        # Children that break another constraint are dropped, since mending them can take seconds.
        evolution = Evolution(Space(space.variables), self._rng)
        generations = math.ceil(min(base + per_variable * models.dimension, most) / models.workload)
        points, scores = evolution.run(allowed(seeds), rank, generations=generations, size=_POPULATION, sieve=allowed)
        optima = [points[[row.argmin()]] if row.min() < _BROKEN else points[:0] for row in scores]
        if not models.formulation.problem.baseline:
            return optima
        answer = Today(relaxed, space.design(self._chosen[0]))
        return [
            answer.pruned(each[0], partial(regrets, row))[None] if len(each) else each
            for row, each in enumerate(optima)
        ]

    def _violations(self, predictions: Predictions, constraint: Constraint, moved: Sequence[Constraint]) -> Floats:
        """A row for each moved bound: 0 where it is met, and otherwise by how much it is missed."""
        values = self._values(predictions, constraint) + side(constraint) * self._margins.get(constraint, 0.0)
        beyond = np.array([excess(each, values) for each in moved]) / bound_scale(constraint)
        if constraint in self._goals:
            return np.maximum(beyond - ROUND_OFF, 0)
        columns = self._models.space.columns(predictions.points)
        return np.where([holds(each, values, columns) for each in moved], 0.0, np.maximum(beyond, ROUND_OFF))

    def _values(self, predictions: Predictions, constraint: Constraint) -> Floats:
        if goal := self._goals.get(constraint):
            return predictions.value(goal, _CAUTION)
        return self._models.formulation.exact(constraint.expression, predictions.points)

    def _clear_gain(self, before: Floats, after: Floats) -> float:
        """By how much `after` costs less, or 0 if the surrogate cannot tell or there are not two points."""
        if len(points := distinct(np.vstack([before, after]))) < 2:
            return 0.0
        both, goal = Predictions(self._models, points), self._models.objective
        gain, sd = -float(np.diff(both.cost())[0]), 0.0
        if goal.factor:
            posterior = both.posteriors[goal.column]
            errors = goal.factor * posterior.link.slope(posterior.latent)[:, None] * posterior.root()
            sd = float(np.linalg.norm(errors[0] - errors[1]))
        return gain if math.isfinite(gain) and abs(gain) > _CLEAR * sd + ROUND_OFF * abs(self._cost) else 0.0

    def _price(self, constraint: Constraint, bound: float, point: Floats, gain: float) -> BoundPrice:
        return BoundPrice(
            expression=constraint.expression.text,
            relation=constraint.relation,
            bound=constraint.bound,
            other_bound=bound,
            design=self._models.space.design(point[0]),
            gain=gain,
        )
