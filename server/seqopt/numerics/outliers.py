"""Finds lone replications that may have met a rare event. Only a repeat can tell that from the design's own effect."""

from collections.abc import Sequence

import numpy as np

from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.noise import LARGEST, RunNoise, design_centres, design_numbers
from seqopt.numerics.round_off import ROUND_OFF
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.variable import Design

_NEIGHBOURS = 8
_OUTLYING = 5.0  # Times the neighbours' range without its two ends. A smooth response seldom departs so far.
_NEWS = 2.0  # Times the extreme that is allowed for already. A smaller departure would change an interval little.
_MOST_DESIGNS = 500  # Those nearest the answer. It bounds the cost, which grows with the square.


def outlying_designs(
    formulation: Formulation, observations: Sequence[Observation], noise: RunNoise, around: Design
) -> list[Design]:
    """Designs with one replication that lies far from those of the nearest designs, the furthest first.

    Neighbours on the same seed are left out, since an event may have struck them all, and each seed is listed once.
    """
    space = formulation.space
    worked = [each for each in observations if not each.error and not each.batches]
    numbers = design_numbers(formulation, worked)
    _, first, counts = np.unique(numbers, return_index=True, return_counts=True)
    if len(first) <= _NEIGHBOURS or counts.min() > 1:
        return []
    points = np.array([space.point(worked[row].design) for row in first])
    kept = np.argsort(space.distances(points, space.point(around)), kind="stable")[:_MOST_DESIGNS]
    points, lone = points[kept], [worked[row] for row in first[kept]]
    seeds = np.where(counts[kept] == 1, [each.seed for each in lone], 0)
    centres = {
        expression: design_centres(sample(expression, worked).clip(-LARGEST, LARGEST), numbers)[kept]
        for expression in formulation.noisy_expressions
    }
    found = []
    for row in np.flatnonzero((seeds != 0) & space.allowed(points)):
        others = np.flatnonzero(seeds != seeds[row])
        if len(others) < _NEIGHBOURS:
            continue
        nearest = others[np.argsort(space.distances(points[others], points[row]), kind="stable")[:_NEIGHBOURS]]
        for expression, values in centres.items():
            near = np.sort(values[nearest])
            level = float(np.median(near))
            departure = values[row] - level
            # If the very nearest design is the furthest out on the same side, the response is just steep here.
            steep = values[nearest[0]] == near[-1 if departure > 0 else 0]
            usual = max(near[-1] - near[0] if steep else near[-2] - near[1], ROUND_OFF * abs(values[row]))
            if abs(departure) > _OUTLYING * usual:
                known = noise.extremes(expression, level)[int(departure > 0)]
                if abs(departure) > _NEWS * known:
                    found.append((abs(departure) / (max(usual, known) or ROUND_OFF * abs(departure)), row))
    by_seed: dict[int, Design] = {}
    for _, row in sorted(found, key=lambda each: -each[0]):
        by_seed.setdefault(lone[row].seed, space.design(points[row]))
    return list(by_seed.values())
