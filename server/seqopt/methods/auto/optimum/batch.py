"""Which designs to simulate next around an incumbent: by expected improvement, and by variance reduction."""

import numpy as np
from scipy.special import ndtr

from seqopt.methods.auto.loss import Loss
from seqopt.methods.auto.state import State
from seqopt.numerics.acquisition import Contrasts, greatest_improvement, greatest_variance_reduction
from seqopt.numerics.arrays import Floats, Ints, labels
from seqopt.numerics.surrogate import Predictions

_DRAWS = 128  # From the joint posterior. Rivals with less than a 1% chance are then mostly left out.
_GAIN_OF_FEASIBLE = 0.05  # Credited to a feasible point in a draw in which the incumbent is not.
_NO_GAIN = 1e-7  # In the units of the loss, near round-off.
_INCUMBENT_SHARE = 1 / 3  # Of the slots at most, while its feasibility is in doubt.


def propose(
    state: State, listed: Predictions, incumbent: Predictions, loss: Loss, slots: int, replications: float
) -> tuple[Floats, float]:
    """One of the `listed` points for each slot, with repeats, and the expected improvement of the whole list.

    The incumbent is point 0 of the list. `replications` is how many each slot will get.
    """
    rng, probing_share = state.rng, state.settings.probing_share
    pending = (labels(listed.points)[:, None] == labels(state.under_way)).sum(axis=1)
    roots, untried = narrowed_roots(listed, pending), (listed.numbers < 0) & (pending == 0)
    gains, doubt = _gains(listed, roots, loss, rng)
    expected_gain = float(gains.max(axis=1).mean())
    favourite = int(loss(listed).argmin())
    picks = [favourite] if untried[favourite] else []
    the_rest = np.argsort(-listed.log_acquisition(incumbent.cost_to_beat()), kind="stable").tolist()
    if state.models.noise_free:
        picks = list(dict.fromkeys([*picks, *greatest_improvement(gains, slots), *the_rest]))
        return listed.points[[at for at in picks if untried[at]][:slots]], expected_gain
    # Adding a uniform number rounds a share of few slots without bias.
    picks += [0] * int(slots * min(2 * doubt, 1 - doubt, _INCUMBENT_SHARE) + rng.random())
    picks += greatest_improvement(gains, int((slots - len(picks)) * (1 - probing_share) + rng.random()))
    if gains.any() and len(picks) < slots and probing_share:
        contrasts = _contrasts(listed, roots, gains, replications)
        picks += greatest_variance_reduction(contrasts, picks, slots - len(picks), np.exp(listed.log_working))
    return listed.points[[*picks, *the_rest][:slots]], expected_gain


def narrowed_roots(listed: Predictions, pending: Ints) -> list[Floats]:
    """For each surrogate, a root of the covariance among the points once the `pending` replications of each are back.

    What they will return is unknown, but not how much they will narrow the posterior (the kriging believer). A point x
    with n of them takes `Cov(·, x) Cov(x, ·) / (Var f(x) + noise(x) / n)` from the covariance.
    """
    roots = [posterior.root() for posterior in listed.posteriors]
    if not pending.any():
        return roots
    for column, posterior in enumerate(listed.posteriors):
        supposed = Contrasts.of(roots[column], posterior.sd, listed.noise(column) / np.maximum(pending, 1), [])
        for point in np.flatnonzero(pending).tolist():
            supposed.suppose_simulated(point)
        roots[column] = supposed.root
    return roots


def _gains(listed: Predictions, roots: list[Floats], loss: Loss, rng: np.random.Generator) -> tuple[Floats, float]:
    """By draw and point, how much lower the loss is than the incumbent's; and how often that one is infeasible.

    In a draw in which it is, the cheapest feasible points gain, and if there is none, the one that comes closest.
    """
    errors = [rng.standard_normal((_DRAWS // 2, len(root))) @ root.T for root in roots]
    losses, violations = loss.drawn(listed, [np.vstack([error, -error]) for error in errors])
    violations = np.where(rng.random(losses.shape) < np.exp(listed.log_working), violations, np.inf)
    feasible = violations == 0
    cheapest = np.where(feasible, losses, np.inf).min(axis=1, keepdims=True)
    to_beat = np.where(feasible[:, :1], losses[:, :1], cheapest + _GAIN_OF_FEASIBLE)
    gains, hopeless = np.where(feasible, to_beat - losses, 0.0), np.flatnonzero(~feasible.any(axis=1))
    gains[hopeless, violations[hopeless].argmin(axis=1)] = _GAIN_OF_FEASIBLE
    return np.where(gains > _NO_GAIN, gains, 0.0), 1 - float(feasible[:, 0].mean())


def _contrasts(listed: Predictions, roots: list[Floats], gains: Floats, replications: float) -> list[Contrasts]:
    """For each surrogate: the rivals' differences from the incumbent in the objective, and their constraints' values.

    A rival's weight is its share of the expected improvement, from the draws that it wins. The incumbent's is 1.
    """
    models, found = listed.models, []
    weights = np.bincount(gains.argmax(axis=1), gains.max(axis=1), gains.shape[1]) / gains.max(axis=1).sum()
    weights[0] = 1.0
    rivals = np.flatnonzero(weights)
    for column, root in enumerate(roots):
        doubts = [2 * ndtr(-listed.margin(goal)) for goal in models.constraints if goal.column == column]
        parts = [(root[rivals], (weights * np.minimum(doubt, 1))[rivals]) for doubt in doubts]
        if models.objective.factor and models.objective.column == column:
            parts.append((root[rivals[1:]] - root[0], weights[rivals[1:]]))
        found.append(Contrasts.of(root, listed.posteriors[column].sd, listed.noise(column) / replications, parts))
    return found
