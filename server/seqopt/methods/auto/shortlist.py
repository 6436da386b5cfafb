"""The points of a region that a batch is chosen from, found by evolutionary search on the surrogates."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from seqopt.methods.auto import constants
from seqopt.methods.auto.loss import Loss
from seqopt.methods.auto.models import Models
from seqopt.methods.auto.predictions import Predictions
from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.repair import Repair
from seqopt.numerics.sampling import distinct


@dataclass
class Region:
    """A box of the space. `contenders` carries good points to the next search of it."""

    lower: Floats
    upper: Floats
    contenders: Floats

    def contains(self, points: Floats) -> Mask:
        return np.asarray(((points >= self.lower) & (points <= self.upper)).all(axis=1))


def shortlist(region: Region, incumbent: Predictions, loss: Loss, rng: np.random.Generator) -> Floats:
    """The incumbent, the points of least loss and of greatest acquisition value, and probes around the incumbent."""
    models, best, (base, per_variable, most) = incumbent.models, incumbent.cost_to_beat(), constants.GENERATIONS

    def rank(points: Floats) -> Floats:
        predictions = Predictions(models, points)
        return np.array([loss(predictions), -predictions.log_acquisition(best)])

    known = np.vstack([models.history.points[models.usable[-constants.CONTENDERS :]], region.contenders])
    evolution = Evolution(models.space, rng, region.lower, region.upper, models.scales(), models.relevance())
    seeds, centre = np.vstack([incumbent.points, known[region.contains(known)]]), incumbent.points
    if models.crowding > 1:  # A random move then nearly always breaks one constraint or another.
        centre = evolution.descend(seeds, lambda points: loss(Predictions(models, points)), constants.SWEEPS)
        seeds = np.vstack([seeds, centre])
    points, scores = evolution.run(
        seeds,
        rank,
        generations=max(1, int(min(base + per_variable * models.dimension, most) / models.crowding)),
        size=constants.POPULATION,
        finest=constants.FINEST_MOVES[models.noise_free],
        sieve=lambda points: models.could_beat(points, best + constants.SIEVE * loss.scale),
    )
    region.contenders = distinct(points[[0, *evolution.leaders(points, scores, constants.CONTENDERS)]])
    return distinct(np.vstack([region.contenders, _probes(models, region, centre, rng)]))


def safety_trade_off(
    incumbent: Predictions, seen: Predictions, loss: Loss, size: int, risk: float, rng: np.random.Generator
) -> Floats:
    """The `seen` points, and others near the cheapest that have each of a few chances to pass a look of this size."""
    models, (base, per_variable, most) = incumbent.models, constants.GENERATIONS
    sought = np.log(constants.CHANCES_SOUGHT)[:, None]

    def rank(points: Floats) -> Floats:
        predictions = Predictions(models, points)
        lacking = np.maximum(sought - loss.log_chance_to_confirm(predictions, size, risk), 0.0)
        costs = (predictions.cost(constants.CAUTION) - loss.origin) / loss.scale
        return np.asarray(np.nan_to_num(costs + constants.PRICE_OF_SHORTFALL * np.log1p(lacking / -sought)))

    space, seeds = models.space, np.vstack([incumbent.points, seen.points])
    evolution = Evolution(space, rng, space.lower, space.upper, models.scales(), models.relevance())
    if models.crowding > 1:
        for row in range(len(sought)):
            score = partial(lambda row, points: rank(points)[row], row)
            seeds = np.vstack([seeds, evolution.descend(seeds, score, constants.SWEEPS)])
    generations = max(1, int(2 * min(base + per_variable * models.dimension, most) / models.crowding))
    return evolution.run(
        seeds, rank, generations=generations, size=constants.POPULATION, finest=constants.FINEST_MOVES[0]
    )[0]


def _probes(models: Models, region: Region, centre: Floats, rng: np.random.Generator) -> Floats:
    """Normal steps in all ranges at once, of all lengths. A variable that hardly matters moves further."""
    space, scales, (shortest, longest) = models.space, models.scales(), constants.PROBE_RADII
    radii = shortest * (longest / shortest) ** rng.random((constants.PROBES, 1))
    radii = np.minimum(radii / np.maximum(models.relevance(), shortest), longest) * ~space.unordered
    radii /= np.sqrt(models.crowding)
    steps = radii * (space.upper - space.lower) * rng.standard_normal(radii.shape)
    moved = scales.points(scales.coordinates(centre) + steps)
    moved = np.where(space.discrete, np.floor(moved + rng.random(radii.shape)), moved)
    return Repair(space, region.lower, region.upper)(moved, rng, rounds=2)
