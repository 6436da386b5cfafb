"""What all of a run's observations say of the designs around one, whichever method asked for them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from seqopt.methods.candidates import by_design
from seqopt.methods.confirmation.judging import Judge
from seqopt.numerics.arrays import Floats, Mask, labels
from seqopt.numerics.penalties import Penalties
from seqopt.numerics.surrogate import Decomposition, History, Surrogate, decompose
from seqopt.runs.analysis.quantity import Quantity
from seqopt.runs.analysis.study import Study
from seqopt_client.evaluations.observations import Purpose
from seqopt_client.problem.variable import Design

_FEWEST_DESIGNS = 4
_MOST_DESIGNS = 250  # A fit's time grows with the cube of this.
_FITS = 3  # Each goes on from the last, and outliers show only against an earlier one.
_DRAWS = 2000
_ON_ONE_PATH = 0.9  # Of the designs. The few others may be outliers that were repeated.


def rests_on_one_path(study: Study) -> bool:
    """Whether a noisy model's designs, but for those that were confirmed, were simulated on one and the same seed.

    Such results cannot show how much of a difference between two designs is due to that seed. A surrogate takes it
    all for real, and about half of its intervals then miss the truth.
    """
    designs = by_design(each for each in study.searched if not each.error).values()
    searched = [own for own in designs if all(each.purpose != Purpose.CONFIRMATION for each in own)]
    seeds = Counter(own[0].seed for own in searched if own[0].seed and len({each.seed for each in own}) == 1)
    if len(designs) < _FEWEST_DESIGNS or not seeds or max(seeds.values()) < _ON_ONE_PATH * len(searched):
        return False
    judge = Judge(study.formulation, study.searched)
    return not (judge.deterministic or judge.seed_matters is False)


@dataclass(frozen=True)
class Part:
    """What is simulated in a quantity, such as `waste` in `2*machines + 0.3*waste`."""

    name: str
    decomposition: Decomposition
    sample_means: Floats
    surrogate: Surrogate


class Surface:
    """The study's quantities as functions of the design. With too few designs, it knows only the explicit ones."""

    def __init__(self, study: Study, design: Design) -> None:
        self._formulation = study.formulation
        self.space = study.formulation.space
        self.centre = self.space.point(design)
        self.simulated: Floats = np.empty((0, len(self.centre)))
        self._failing = self.simulated
        self._worked: Mask = np.array(True)
        self.parts: dict[str, Part] = {}
        for quantity in study.modelled:
            if quantity.noisy and self.space.free.any() and study.searched:
                self._fit(study, quantity)

    def knows(self, quantity: Quantity) -> bool:
        return not quantity.noisy or quantity.name in self.parts

    def covers(self, points: Floats) -> Mask:
        """Where each variable lies among values that were simulated. Beyond them, a regression only guesses."""
        if not len(self.simulated):
            return np.zeros(len(points), dtype=bool)
        inside = (points >= self.simulated.min(axis=0)) & (points <= self.simulated.max(axis=0))
        for at in np.flatnonzero(~self.space.ordered):
            # What an item does in one place of an order is learnt from the other places too.
            inside[:, at] = np.isin(points[:, at], self.simulated[:, at]) | self.space.variables[at].is_sequence
        return np.asarray(inside.all(axis=1))

    def fails_at(self, points: Floats) -> Mask:
        """Where most replications failed, or the model refused the design."""
        return np.isin(labels(np.atleast_2d(points)), labels(self._failing))

    def draws(self, quantity: Quantity, points: Floats) -> Floats:
        """Means that fit the data: a row for each draw and a column for each point. Explicit ones take one row."""
        if not quantity.noisy:
            return self._formulation.exact(quantity.expression, points)[None]
        part = self.parts[quantity.name]
        distinct, where = np.unique(points, axis=0, return_inverse=True)
        draws = part.surrogate.averaged_draws(distinct, _DRAWS, np.random.default_rng(0))
        return self._whole(part, points, draws[:, where.ravel()])

    def sample_means(self, quantity: Quantity, among: Mask) -> Floats:
        """The plain means at some of the `simulated` points."""
        part = self.parts[quantity.name]
        return self._whole(part, self.simulated[among], part.sample_means[self._worked][among])

    def _fit(self, study: Study, quantity: Quantity) -> None:
        decomposition = decompose(self._formulation, quantity.expression)
        assert decomposition.simulated
        history = History(self.space, [decomposition.simulated], Penalties(self._formulation))
        history.add(study.searched)
        worked, sample = history.counts > 0, history.sample(0)
        self._worked = self._worked & worked
        self.simulated = history.points[self._worked]
        self._failing = np.vstack([self._failing, history.points[history.failures > history.counts]])
        if worked.sum() >= _FEWEST_DESIGNS:
            means = history.means(0)
            window = history.window(self.centre[None], worked, _MOST_DESIGNS)
            level = float(means[history.by_nearness(self.centre[None], worked)[0]])
            surrogate = Surrogate(history)
            for _ in range(_FITS):
                surrogate.update(sample, window, level, select=True)
            self.parts[quantity.name] = Part(decomposition.simulated.text, decomposition, means, surrogate)

    def _whole(self, part: Part, points: Floats, values: Floats) -> Floats:
        return self._formulation.exact(part.decomposition.exact, points) + part.decomposition.factor * values
