"""Prints the tables on `compare` in docs/benchmarks/verdicts.md."""

import argparse
from statistics import fmean, median

import numpy as np

from benchmarks.compare import cases, peers
from benchmarks.compare.cases import TOLERANCE, Case
from benchmarks.compare.trials import trial

FIRST_STAGES = (10, 20)
EQUAL_RUNS = 10_000


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def print_head(title, *columns):
    print(f"\n{title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def within_and_gap(means, trials, best=0.0):
    losses = [means[each.row] - best for each in trials]
    holds = fmean(loss <= each.outcome.gap for loss, each in zip(losses, trials, strict=True))
    return fmean(loss <= TOLERANCE for loss in losses), holds


def beside_peers(title, listed, seeds):
    columns = ("Within tolerance", "Gap holds", "Replications", "Kim and Nelson", "Their rate")
    print_head(title, "List", *columns, "Equal, same rate", "Equal, 95%")
    for name, case in listed.items():
        trials = [trial({"y": case}, seed) for seed in seeds]
        (within, holds), spent = within_and_gap(case.means, trials), fmean(each.replications for each in trials)
        rng = np.random.default_rng([seeds[0], 1])
        runs = ([peers.kim_nelson(case, rng, size) for _ in seeds] for size in FIRST_STAGES)
        cheaper = min(runs, key=lambda each: sum(cost for _, cost in each))
        # So many runs cannot show a higher rate than that of one miss.
        equal = peers.equal_allocation(case, rng, (min(within, 1 - 1 / len(seeds)), 0.95), EQUAL_RUNS)
        costs = [f"{each:,.0f} ({spent / each:.2f})" for each in (fmean(cost for _, cost in cheaper), *equal)]
        rate = fmean(case.means[row] <= TOLERANCE for row, _ in cheaper)
        print_row(name, f"{within:.1%}", f"{holds:.1%}", f"{spent:,.0f}", costs[0], f"{rate:.1%}", *costs[1:])


def hardest(seeds):
    print_head("The hardest noise", "List", "Within tolerance", "Gap holds", "Replications")
    for name, case in cases.HARDEST.items():
        trials = [trial({"y": case}, seed) for seed in seeds]
        shares = (f"{each:.1%}" for each in within_and_gap(case.means, trials))
        print_row(name, *shares, f"{fmean(each.replications for each in trials):,.0f}")


def short_budgets(seeds):
    print_head("Without a tolerance", "List", "Budget", "Gap holds", "Median gap", "Differences covered")
    for name in ("spread, normal", "spread, lognormal"):
        case = cases.MAIN[name]
        for budget in (200, 1_000):
            trials = [trial({"y": case}, seed, tolerance=0, budget=budget) for seed in seeds]
            covered = fmean(
                each.difference.low <= case.means[each.design["row"]] - case.means[one.row] <= each.difference.high
                for one in trials
                for each in one.outcome.compared
                if each.note != "chosen"
            )
            holds, gap = within_and_gap(case.means, trials)[1], median(each.outcome.gap for each in trials)
            print_row(name, f"{budget:,}", f"{holds:.1%}", f"{gap:.2f}", f"{covered:.1%}")


def constrained(seeds):
    """Five better designs break `load <= 0`, by `excess` or more. The feasible ones have room of half a deviation."""
    columns = ("Feasible and within tolerance", "Wrongly feasible", "Gap holds", "Replications")
    print_head("With a noisy constraint", "Noise of the constraint", "Nearest excess", *columns)
    objective = Case(np.append(cases.spread(15), [-2.0] * 5), cases.normal(4))
    for name, noise in (("normal", cases.normal(1)), ("lognormal", cases.lognormal(1))):
        for excess in (0.3, 0.001):
            load = Case(np.append([-0.5] * 15, [excess, 0.3, 0.5, 1, 2]), noise)
            trials = [trial({"y": objective, "load": load}, s, budget=10_000, subject_to=["load <= 0"]) for s in seeds]
            passed = [each.row for each in trials if each.outcome.chosen.verdict == "feasible"]
            good = sum(load.means[row] <= 0 and objective.means[row] <= TOLERANCE for row in passed)
            wrong, holds = sum(load.means[row] > 0 for row in passed), within_and_gap(objective.means, trials)[1]
            shares = (f"{each:.1%}" for each in (good / len(trials), wrong / len(trials), holds))
            print_row(name, f"{excess:g}", *shares, f"{fmean(each.replications for each in trials):,.0f}")


def long_lists(seeds):
    print_head("Long lists", "Designs", "Within tolerance", "Replications", "Own time", "For each replication")
    for designs in (1_000, 3_000, 10_000):
        case = Case(np.sqrt(np.linspace(0, 1, designs)) * 20, cases.normal(2))
        trials = [trial({"y": case}, seed) for seed in seeds]
        spent, seconds = fmean(each.replications for each in trials), fmean(each.seconds for each in trials)
        within = f"{round(within_and_gap(case.means, trials)[0] * len(trials))} of {len(trials)}"
        print_row(f"{designs:,}", within, f"{spent:,.0f}", f"{seconds:.2f} s", f"{1e6 * seconds / spent:.0f} µs")


def main():
    parts = {
        "main": (1_000, lambda seeds: beside_peers("Runners-up just outside the tolerance", cases.MAIN, seeds)),
        "others": (100, lambda seeds: beside_peers("Other noise", cases.OTHERS, seeds)),
        "hardest": (400, hardest),
        "short": (200, short_budgets),
        "constrained": (100, constrained),
        "long": (3, long_lists),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--runs", type=int, help="for each row, in place of each table's own number")
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    for name in options.only:
        runs, table = parts[name]
        table(range(options.first_seed, options.first_seed + (options.runs or runs)))


if __name__ == "__main__":
    main()
