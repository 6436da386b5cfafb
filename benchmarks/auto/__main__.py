"""Runs `auto` and its peers on the same problems, budgets and seeds, and judges their answers on true values."""

import argparse
import json
from pathlib import Path
from statistics import fmean, median

from threadpoolctl import threadpool_limits

from benchmarks.auto.others import OTHERS
from benchmarks.auto.reference import REFERENCE
from benchmarks.auto.solvers import PEERS, REPLICATIONS, SOLVERS

CASES = REFERENCE | OTHERS


def arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.auto", description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--solvers", nargs="+", choices=["auto", *PEERS], default=["auto", *PEERS])
    parser.add_argument("--seeds", type=int, default=100, help="run seeds 1 to this")
    parser.add_argument("--gp-seeds", type=int, help="fewer seeds for the GP sampler, which takes minutes a seed")
    parser.add_argument("--share", type=float, default=1.0, help="of each problem's budget, such as 0.5")
    parser.add_argument("--keep", type=Path, help="a file that keeps finished runs, so that they are not run again")
    return parser.parse_args()


def variants(solver):
    return [solver] if solver == "auto" else [f"{solver}-{count}" for count in REPLICATIONS]


def run_all(options):
    """The judged runs by problem and solver. Seeds are the outer loop, so an interrupted file is still even."""
    lines = options.keep.read_text().splitlines() if options.keep and options.keep.exists() else []
    kept = {tuple(key): run for key, run in map(json.loads, lines)}
    runs = {}
    for seed in range(1, options.seeds + 1):
        solvers = [each for each in options.solvers if each != "gp" or seed <= (options.gp_seeds or seed)]
        for name in options.problems:
            case = CASES[name]
            budget = round(options.share * case.problem.budget)
            for solver in (variant for each in solvers for variant in variants(each)):
                key = (name, solver, budget, seed)
                if key not in kept:
                    kept[key] = SOLVERS[solver](case, budget, seed)
                    kept[key] |= case.judge(kept[key]["design"])
                    if options.keep:
                        with options.keep.open("a") as file:
                            print(json.dumps([key, kept[key]]), file=file)
                runs.setdefault((name, solver), []).append(kept[key])
    return runs


def share(runs, key, value=True):
    return fmean(run[key] == value for run in runs)


def median_gap(runs):
    return median(run["gap"] if run["feasible"] else float("inf") for run in runs)


def report(options, runs):
    print("| Problem | Solver | Runs | Right | Truly feasible | Median gap | Called feasible | Wrongly | ms a trial |")
    print("|---" * 9 + "|")
    for name in options.problems:
        for solver in options.solvers:
            best = max(
                variants(solver), key=lambda each: (share(runs[name, each], "right"), -median_gap(runs[name, each]))
            )
            found, verdicts = runs[name, best], ["", ""]
            if solver == "auto":
                wrongly = fmean(run["verdict"] == "feasible" and not run["feasible"] for run in found)
                verdicts = [f"{share(found, 'verdict', 'feasible'):.0%}", f"{wrongly:.0%}"]
            rates = [f"{share(found, key):.0%}" for key in ("right", "feasible")]
            gap = f"{median_gap(found):.1%}".replace("inf%", "infeasible")
            seconds = fmean(run["seconds"] for run in runs[name, variants(solver)[0]])
            print("|", " | ".join([name, best, str(len(found)), *rates, gap, *verdicts, f"{1e3 * seconds:.1f}"]), "|")


if __name__ == "__main__":
    options = arguments()
    if "gp" in options.solvers:
        import torch

        torch.set_num_threads(1)
    with threadpool_limits(1):
        report(options, run_all(options))
