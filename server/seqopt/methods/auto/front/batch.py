"""Which designs to simulate next: by expected hypervolume improvement, and by variance reduction."""

import numpy as np
from scipy.special import chdtri, ndtr

from seqopt.methods.auto.loss import Loss
from seqopt.methods.auto.state import State
from seqopt.numerics.acquisition import Contrasts, greatest_variance_reduction
from seqopt.numerics.arrays import Floats, squared_distances
from seqopt.numerics.pareto import Scale, hypervolume_gains
from seqopt.numerics.surrogate import Predictions

_DRAWS = 48  # The hypervolume is a sum along the whole front, so it needs fewer than one optimum does.
_DRAW_DEGREES = 3  # Draws follow Student's t: a surrogate is often too sure that the front has ended.
_OWN_WEIGHT = 0.02  # Of the front's own values, which are what remains to be learnt once no rival is left.


def costs_of(predictions: Predictions, deviations: float = 0.0) -> Floats:
    """A row for each point: both objectives, signed so that lower is better, that many standard deviations higher."""
    return np.column_stack([goal.sign * predictions.value(goal, deviations) for goal in predictions.models.objectives])


def propose(
    state: State, listed: Predictions, known: int, scale: Scale, loss: Loss, slots: int, replications: float
) -> Floats:
    """Up to `slots` of the `listed` points, with repeats. The first `known` of them are the simulated front.

    `replications` is how many each slot will get.
    """
    rng = state.rng
    roots = [posterior.root() for posterior in listed.posteriors]
    drawn, exact = _drawn_costs(listed, roots, scale, loss, rng), listed.models.noise_free
    gains = hypervolume_gains(drawn[:, :known], drawn)
    weights = gains.mean(axis=0)
    picks: list[int] = []
    wanted = slots if exact else int(slots * (1 - state.settings.probing_share) + rng.random())
    worth_trying = listed.numbers < 0 if exact else True
    # Each pick joins the front of every draw, so that the next goes where it leaves most to gain.
    while len(picks) < wanted and (expected := gains.mean(axis=0) * worth_trying).any():
        picks.append(int(expected.argmax()))
        gains = hypervolume_gains(drawn[:, [*range(known), *picks]], drawn)
    if not exact:
        contrasts = _contrasts(listed, known, roots, scale, weights, replications)
        picks += greatest_variance_reduction(contrasts, picks, slots - len(picks), np.exp(listed.log_working))
    return listed.points[picks]


def _drawn_costs(
    listed: Predictions, roots: list[Floats], scale: Scale, loss: Loss, rng: np.random.Generator
) -> Floats:
    """Scaled costs from the joint posterior (draws × points × 2), infinite where a point is infeasible in the draw."""
    pairs, degrees = _DRAWS // 2, _DRAW_DEGREES
    tails = np.sqrt(degrees / chdtri(degrees, (np.arange(pairs)[:, None] + 1 / 2) / pairs))
    halves = [tails * rng.standard_normal((pairs, len(root))) @ root.T for root in roots]
    errors = [np.vstack([half, -half]) for half in halves]
    violations = loss.drawn(listed, errors)[1]
    feasible = (violations == 0) & (rng.random(violations.shape) < np.exp(listed.log_working))
    costs = np.empty((*violations.shape, 2))
    for at, goal in enumerate(listed.models.objectives):
        deviations = goal.side * errors[goal.column] / listed.posteriors[goal.column].sd
        costs[..., at] = goal.sign * listed.value(goal, deviations)
    # On a logarithmic link, one wild draw would otherwise outweigh all the rest.
    return np.where(feasible[..., None], np.maximum(scale(costs), -1.0), np.inf)


def _contrasts(
    listed: Predictions, known: int, roots: list[Floats], scale: Scale, weights: Floats, replications: float
) -> list[Contrasts]:
    """For each surrogate: each rival's difference from the nearest design of the front, and the constraints in doubt.

    A rival's weight is its share of the expected improvement. The front's designs together have as much.
    """
    models, found = listed.models, []
    costs = np.nan_to_num(scale(costs_of(listed))).clip(-1, 2)
    nearest = squared_distances(costs, costs[:known]).argmin(axis=1)
    weights = weights / (weights.sum() or 1.0)
    rivals = np.flatnonzero(weights)
    weights[:known] = 1 / known
    for column, root in enumerate(roots):
        doubts = [2 * ndtr(-np.abs(listed.margin(goal))) for goal in models.constraints if goal.column == column]
        parts = [(root, weights * doubt) for doubt in doubts]
        if any(goal.factor and goal.column == column for goal in models.objectives):
            parts.append((root[rivals] - root[nearest[rivals]], weights[rivals]))
            parts.append((root[:known], _OWN_WEIGHT * weights[:known]))
        found.append(Contrasts.of(root, listed.posteriors[column].sd, listed.noise(column) / replications, parts))
    return found
