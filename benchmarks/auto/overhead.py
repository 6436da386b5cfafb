"""The processor time and memory that `auto` itself takes at five variables, as the budget grows."""

import resource

import numpy as np

from tests.support.drive import drive

BUDGETS = (300, 1_000, 10_000, 100_000)


def simulate(design, seed):
    """Real variables and a noisy bound that binds, so that the search never runs out of things to learn."""
    point, errors = np.array(list(design.values())), np.random.default_rng(seed).standard_normal(10)
    error, other = np.cos(7 * point) @ errors.reshape(5, 2)
    return {"cost": 10 + ((point - 3) ** 2).sum() + error, "load": (1 / point).sum() + 0.05 * other}


def main():
    variables = {f"x{index}": {"min": 1.0, "max": 10.0} for index in range(5)}
    problem = {"minimize": "cost", "subject_to": ["load <= 1.4"], "variables": variables, "seed": 1}
    drive(problem | {"budget": 20}, simulate)  # Loads the libraries.
    print("| Budget | Replications | Batches | ms a replication | Peak memory, MB |")
    print("|---" * 5 + "|")
    for budget in BUDGETS:
        trace = drive(problem | {"budget": budget}, simulate)
        each, peak = trace.method_seconds / trace.replications, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(
            f"| {budget:,} | {trace.replications:,} | {len(trace.batch_sizes)} | {1e3 * each:.2f} | {peak / 1024:.0f} |"
        )


if __name__ == "__main__":
    main()
