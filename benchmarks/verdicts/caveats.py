"""Whether the plain answer warns of rare events where its verdict is wrong, and how often it does so without need."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.verdicts import trials
from benchmarks.verdicts.__main__ import ASSUMED, OUTSIDE
from seqopt_client.wording.rare_events import caveat
from tests.support.drive import drive

ROWS = {name: OUTSIDE[name] for name in OUTSIDE if name.startswith("mixture")} | {"normal": ASSUMED["normal"]}


def trial(name, seed):
    """Whether the verdict is `feasible`, whether that is wrong, and whether the caveat stands beside it."""
    results = []

    def solve(problem, simulate):
        outcome = drive(problem, simulate).outcome
        results.append(outcome.as_result(run="", replications=0, failures=0, seed=seed))
        return outcome.chosen

    is_wrong = trials.constrained(*ROWS[name], seed, "auto", solve).wrongly_feasible
    return results[0].verdict == "feasible", is_wrong, bool(caveat(results[0]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    print("| Noise | Budget | Wrongly feasible, with the caveat | Rightly feasible, with it |\n|---|---|---|---|")
    with ProcessPoolExecutor(options.processes) as pool:
        for name, (_, budget) in ROWS.items():
            found = list(pool.map(partial(trial, name), seeds))
            groups = ([said for *kind, said in found if kind == [True, is_wrong]] for is_wrong in (True, False))
            print(f"| {name} | {budget} | {' | '.join(f'{sum(each)} of {len(each)}' for each in groups)} |", flush=True)


if __name__ == "__main__":
    main()
