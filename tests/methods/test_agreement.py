"""Over small runs of generated problems, no finding of a result contradicts the figures beside it."""

import numpy as np
import pytest

from seqopt_client.problem.problem import Problem, compiled
from tests.support.drive import drive

METHODS = ("annealing", "sao", "auto", "annealing", "compare")
NOISES = (
    lambda rng: rng.normal(1, 0.02),
    lambda rng: rng.normal(1, 0.2),
    lambda rng: rng.exponential(),
    lambda rng: rng.lognormal(-0.125, 0.5),
)


def generated(seed):
    """Capacities that cost money and shorten a wait. The bound may be slack, tight or out of reach."""
    rng = np.random.default_rng(seed)
    method, names = METHODS[seed % len(METHODS)], ("a", "b")[: rng.integers(1, 3)]
    loads, noise = rng.uniform(5, 20, len(names)), NOISES[rng.integers(len(NOISES))]
    kind = int if method == "compare" or rng.random() < 0.7 else float
    fails_below, flakiness = rng.choice([0, 0, 0, 3]), rng.choice([0] * 7 + [0.03])

    def model(design, seed):
        rng = np.random.default_rng([seed, int(1000 * sum(design.values()))])
        if design["a"] < fails_below or rng.random() < flakiness:
            raise RuntimeError("the queue overflowed")
        wait = noise(rng) * sum(load / design[name] for name, load in zip(names, loads, strict=True))
        return {"wait": wait, "speed": 50 - wait, "upkeep": rng.normal(sum(design.values()), 1)}

    bound = round(loads.sum() / rng.uniform(2, 14), 1)
    limits = [
        f"wait <= {bound}",
        f"speed >= {50 - bound}",
        *[f"quantile(wait, 0.8) <= {1.3 * bound:.1f}"] * (method == "auto"),
    ]
    cost = " + ".join(f"{rng.integers(5, 20)}*{name}" for name in names) + rng.choice(["", "", " + 3*upkeep"])
    keys = {
        "minimize": cost,
        "subject_to": [
            str(rng.choice(limits)),
            *[f"{' + '.join(names)} <= {9 * len(names)}"] * int(rng.random() < 0.3),
        ],
        "variables": {name: {"min": kind(1), "max": kind(12)} for name in names},
        "budget": int(rng.choice([40, 80] if method == "auto" else [40, 120, 400])),
        "method": {"name": method},
        "seed": seed,
    }
    if rng.random() < 0.25:
        keys["baseline"] = dict.fromkeys(names, kind(8))
    listed = [dict.fromkeys(names, size) for size in (2, 4, 6, 7, 9, 12)]
    return Problem.from_dict(keys), model, listed if method == "compare" else None


def beyond(found, value, bound):
    """Positive if the value breaks such a bound."""
    return value - bound if "<" in found.relation else bound - value


def worst(found):
    return found.high if "<" in found.relation else found.low


def check_prices(problem, trace):
    chosen, (cost,) = trace.outcome.chosen, compiled(problem).objectives
    for price in trace.outcome.prices:
        assert all(beyond(each, each.mean, each.bound) <= 0 for each in chosen.constraints)
        assert price.design != chosen.design
        assert price.gain * beyond(price, price.other_bound, price.bound) > 0
        if "upkeep" not in cost.names:
            assert price.gain == pytest.approx(chosen.objective.mean - cost.evaluate(price.design))
        for found in chosen.constraints:
            if price.gain < 0 and found.expression == price.expression:
                assert beyond(found, worst(found), price.other_bound) > 0


@pytest.mark.parametrize("seed", range(60))
def test_the_findings_agree(seed):
    problem, model, designs = generated(seed)
    trace = drive(problem, model, designs=designs)
    check_prices(problem, trace)
