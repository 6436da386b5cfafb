"""How often annealing with the published settings, and auto, end at a true steelworks cost of 115 or less."""

import argparse
import functools

import numpy as np

from seqopt.numerics.formulation import Formulation
from tests.support.drive import drive, example

BUDGET = 650
GOOD_ENOUGH = 115


def true_cost(problem, model, design):
    """From 100 independent replications, or up to 600 while the side of 115 is in doubt."""
    cost = Formulation(problem).objective.expression
    costs = []
    while len(costs) < 600:
        costs += [cost.evaluate(design | model(design, len(costs) + seed)) for seed in range(1, 101)]
        if abs(np.mean(costs) - GOOD_ENOUGH) > 3 * np.std(costs) / np.sqrt(len(costs)):
            break
    return np.mean(costs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["annealing", "auto"])
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 30], metavar=("FIRST", "LAST"))
    arguments = parser.parse_args()
    problem, model = example("steelworks")
    judge = functools.cache(lambda *values: true_cost(problem, model, dict(zip(model.inputs, values, strict=True))))
    for method in arguments.methods:
        costs, replications = [], []
        for seed in range(arguments.seeds[0], arguments.seeds[1] + 1):
            trace = drive(problem.override(seed=seed, budget=BUDGET, method=method), model)
            design = tuple(trace.outcome.chosen.design.values())
            costs.append(judge(*design))
            replications.append(trace.replications)
            print(
                f"{method} seed {seed}: {design} costs {costs[-1]:.1f}, {trace.replications} replications", flush=True
            )
        print(
            f"{method}: {sum(cost <= GOOD_ENOUGH for cost in costs)} of {len(costs)} at {GOOD_ENOUGH} or less, "
            f"median cost {np.median(costs):.1f}, {np.mean(replications):.0f} replications on average"
        )


if __name__ == "__main__":
    main()
