"""Prints the table on fill rates and percentiles in docs/benchmarks/verdicts.md."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.newsvendor.cases import KINDS, Demand, simulator
from tests.support.drive import drive

COLUMNS = ("Optimum", "Within a step", "`feasible`", "Wrongly feasible", "Coverage")


def trial(kind, method, budget, step, number):
    rng = np.random.default_rng([number, 7])
    case = replace(KINDS[kind](demand := Demand(rng), rng), step=step)
    problem, designs = case.problem(budget, number) | {"method": {"name": method}}, None
    if method == "compare":
        designs = [{"order": each} for each in case.orders if abs(each - case.optimum) <= 4 * step]
    chosen = drive(problem, simulator(demand), designs=designs).outcome.chosen
    order, found = chosen.design["order"], chosen.constraints[0] if case.relation else chosen.objective
    is_feasible = chosen.verdict == "feasible"
    return (
        order == case.optimum,
        abs(order - case.optimum) <= step and case.holds(order),
        is_feasible,
        is_feasible and not case.holds(order),
        found.low <= case.truth(order) <= found.high,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--budget", type=int, default=1_500)
    parser.add_argument("--step", type=int, default=10)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument(
        "--first", type=int, default=2_000, help="The first instance. Those below 2,000 are for tuning."
    )
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    print(f"| Problem | Method | Step | Runs | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 4)}|")
    with ProcessPoolExecutor(given.processes) as pool:
        for kind in given.kinds:
            numbers = range(given.first, given.first + given.runs)
            found = pool.map(partial(trial, kind, given.method, given.budget, given.step), numbers)
            shares = " | ".join(f"{fmean(column):.1%}" for column in zip(*found, strict=True))
            print(f"| {kind} | {given.method} | {given.step} | {given.runs} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
