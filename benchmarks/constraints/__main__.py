"""Runs `auto` on problems with many noisy constraints, and judges its answers on true values."""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean, median

from threadpoolctl import threadpool_limits

from benchmarks.constraints.cases import CASES
from seqopt.methods.auto import Auto
from seqopt.methods.auto.settings import Settings
from seqopt.numerics.surrogate import SurrogateSettings
from tests.support.drive import drive

TOLERANCE = 0.03
COLUMNS = ("Problem", "Runs", "Solved", "`feasible`", "Wrongly", "Median gap", "Largest gap", "ms a replication")


def trial(name, as_if_few, number):
    """The number is the seed, and the instance of a family."""
    case = CASES[name](number)
    settings = Settings(surrogate=SurrogateSettings(few_quantities=math.inf)) if as_if_few else Settings()
    with threadpool_limits(1):
        trace = drive(case.settings | {"seed": number}, case.simulate, build=partial(Auto, settings=settings))
    chosen, milliseconds = trace.outcome.chosen, 1e3 * trace.method_seconds / trace.replications
    called, gap = chosen.verdict == "feasible", chosen.objective.mean / case.least - 1
    wrongly = called and not case.holds(chosen.design)
    print(f"{name} {number}: {chosen.verdict}{' wrongly' * wrongly}, {gap:.2%}, {milliseconds:.1f} ms", flush=True)
    return called and not wrongly and gap <= TOLERANCE, called, wrongly, gap, milliseconds


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.constraints", description=__doc__)
    parser.add_argument("problem", choices=list(CASES))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first", type=int, default=1_000, help="the first seed; those below 1,000 are for tuning")
    parser.add_argument("--as-if-few", action="store_true", help="switch off all that is done for many constraints")
    parser.add_argument("--processes", type=int, default=1)
    given = parser.parse_args()
    with ProcessPoolExecutor(given.processes) as pool:
        numbers = range(given.first, given.first + given.runs)
        *counts, gaps, times = zip(*pool.map(partial(trial, given.problem, given.as_if_few), numbers), strict=True)
    row = given.problem, given.runs, *map(sum, counts), f"{median(gaps):.1%}", f"{max(gaps):.1%}", f"{fmean(times):.0f}"
    for cells in (COLUMNS, ["---"] * len(COLUMNS), row):
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
