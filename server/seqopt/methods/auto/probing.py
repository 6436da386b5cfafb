"""Picks the points whose simulation would say most about the contenders, whether or not they contend themselves.

Near a flat optimum the contenders differ by far less than the noise. Points further out tell them apart much sooner.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from seqopt.methods.auto.outlook import Outlook
from seqopt.numerics.arrays import Floats


@dataclass
class _Questions:
    """What is asked of one model. `shared` is the covariance of each answer, by row, with each point."""

    covariance: Floats
    noise: Floats
    shared: Floats
    worth: Floats

    def value(self) -> Floats:
        return np.asarray(self.worth @ self.shared**2 / (np.maximum(self.covariance.diagonal(), 0) + self.noise))

    def suppose_simulated(self, at: int) -> None:
        # A nearly singular fit can give correlations beyond 1, which every further update would magnify.
        variances = np.maximum(self.covariance.diagonal(), 0)
        largest = np.sqrt(variances[at] * variances)
        with_others = np.clip(self.covariance[at], -largest, largest)
        update = with_others / (variances[at] + self.noise[at])
        self.shared -= np.outer(self.shared[:, at], update)
        self.covariance -= np.outer(with_others, update)


def probes(outlook: Outlook, stakes: Floats, taken: list[int], count: int, replications: float) -> list[int]:
    """Greedily, by the doubt that each would remove. `stakes` is what hangs on each point, the centre first."""
    goals, contenders = outlook.beliefs.goals, np.flatnonzero(stakes)
    models = []
    for column, posterior in enumerate(outlook.posteriors):
        covariance = outlook.covariances[column].copy()
        variances, rows, worths = posterior.sd**2, [], []
        if goals.objective.factor and goals.objective.column == column:
            rivals = contenders[contenders > 0]
            rows.append(covariance[rivals] - covariance[0])
            differences = variances[rivals] + variances[0] - 2 * covariance[rivals, 0]
            worths.append(stakes[rivals] / np.maximum(differences, 1e-5 * variances[0]))
        for goal, margin in zip(goals.constraints, outlook.margins, strict=True):
            if goal.column == column:
                rows.append(covariance[contenders])
                worths.append((stakes * np.minimum(2 * ndtr(-margin), 1) / variances)[contenders])
        noise = outlook.noise(column) / replications + 1e-4 * variances
        models.append(_Questions(covariance, noise, np.vstack(rows), np.concatenate(worths)))
    picks, working = list(taken), np.exp(outlook.log_working)
    for slot in range(len(taken) + count):
        if slot >= len(taken):
            picks.append(int((working * sum(each.value() for each in models)).argmax()))
        for each in models:
            each.suppose_simulated(picks[slot])
    return picks[len(taken) :]
