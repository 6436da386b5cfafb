"""Exchange algorithms, which improve a plan by trading its rows for others from a list of candidates."""

from collections.abc import Callable
from functools import partial

import numpy as np

from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.plans.information import Information

_GAIN = 1e-6
_LEAST_CANDIDATES = 128


def fill(plan: Information, count: int, rng: np.random.Generator) -> None:
    """A random start. Rows come from where the variance is high, so it is not singular if that can be helped."""
    plan.reset([])
    for luck in rng.random(count):
        worth = plan.worth_of_candidates()
        promising = np.flatnonzero(worth >= 0.7 * worth.max())
        plan.add(int(promising[int(luck * len(promising))]))
    plan.reset(plan.rows)


def k_exchange(plan: Information, rng: np.random.Generator) -> None:
    """Johnson and Nachtsheim: the best trade of a low-variance row for a high-variance candidate, until none pays."""
    k = min(len(plan.rows), _LEAST_CANDIDATES)
    while True:
        worth = plan.worth_of_candidates()
        candidates = _highest(worth, _LEAST_CANDIDATES)
        candidates = candidates[np.isfinite(worth[candidates])]
        if not len(candidates):
            return
        positions = _highest(-plan.worth_of_rows(), k)
        ratios = plan.exchange_ratios(candidates, np.array(plan.rows)[positions])
        added, removed = divmod(int(ratios.argmax()), k)
        before = plan.log_determinant
        if not ratios[added, removed] > 1 + _GAIN:
            return
        plan.add(int(candidates[added]))
        plan.remove(int(positions[removed]))
        if plan.log_determinant <= before:
            return


def detmax(plan: Information, rng: np.random.Generator, excursion: int = 6) -> None:
    """Mitchell's DETMAX as Galil and Kiefer modified it: leave the plan's size by ever more rows until that pays.

    Plans met since the last gain are remembered by their determinant, and turn an excursion further outwards.
    """
    size, best, best_rows = len(plan.rows), plan.log_determinant, list(plan.rows)
    visited: set[tuple[int, float]] = set()
    while True:
        surplus = len(plan.rows) - size
        mark = (surplus, round(plan.log_determinant, 5))
        outwards = mark in visited
        visited.add(mark)
        grow = (excursion == 1 or rng.random() < 0.5) if surplus == 0 else (surplus > 0) == outwards
        if abs(surplus + (1 if grow else -1)) > excursion:
            break
        if not (_add_best(plan) if grow else _remove_worst(plan) or (surplus == 0 and _add_best(plan))):
            break
        if len(plan.rows) == size and plan.log_determinant > best + _GAIN:
            best, best_rows, visited = plan.log_determinant, list(plan.rows), set()
    plan.reset(best_rows)


def _add_best(plan: Information) -> bool:
    worth = plan.worth_of_candidates()
    row = int(worth.argmax())
    if possible := bool(worth[row] > -np.inf):
        plan.add(row)
    return possible


def _remove_worst(plan: Information) -> bool:
    if not plan.rows:
        return False
    position = int(plan.worth_of_rows().argmin())
    if possible := plan.can_spare(position):
        plan.remove(position)
    return possible


def _highest(values: Floats, count: int) -> Ints:
    return np.arange(len(values)) if len(values) <= count else np.argpartition(values, -count)[-count:]


ALGORITHMS: dict[str, Callable[[Information, np.random.Generator], None]] = {
    "k_exchange": k_exchange,
    "detmax": detmax,
    # Wynn and Mitchell's simple exchange, add the best and remove the worst, is an excursion of one row.
    "wynn_mitchell": partial(detmax, excursion=1),
}
