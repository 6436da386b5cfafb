"""The target search on the inventory beside Park and Lee's table, and its estimator beside the sample mean."""

import functools
from collections import Counter

import numpy as np
from scipy.signal import lfilter

from seqopt.numerics.autoregression import steady_state
from tests.support.drive import drive, example

TARGET = 125.74
SEEDS = range(1, 31)
PUBLISHED = {10: "(29,49) 121.05", 30: "(32,52) 122.12", 50: "(39,59) 125.20", 100: "(39,59) 125.62"}

PROBLEM, MODEL = example("inventory-target")


@functools.cache
def long_run_cost(*levels):
    return MODEL(dict(zip(MODEL.inputs, levels, strict=True)), 1, months=100_000)["cost"]


def searches(target=TARGET, **options):
    data = PROBLEM.to_dict()
    data["subject_to"][0] = f"cost == {target}"
    data["method"] |= options
    traces = [drive(data | {"seed": seed}, MODEL) for seed in SEEDS]
    costs = np.array([long_run_cost(*trace.outcome.chosen.design.values()) for trace in traces])
    verdicts = Counter(str(trace.outcome.chosen.verdict) for trace in traces)
    return (
        f"{(abs(costs / target - 1) <= 0.02).sum()} of {len(SEEDS)} | {np.median(costs):.1f} | "
        f"{np.mean([trace.replications for trace in traces]):.0f} | "
        f"{verdicts['feasible']} / {verdicts['undecided']} / {verdicts['infeasible']} | "
        f"{sum(trace.outcome.stop_reason == 'out_of_reach' for trace in traces)}"
    )


def estimators(phi, length, start):
    noise = np.random.default_rng(1).standard_normal((1000, length))
    paths = lfilter([1], [1, -phi], noise, zi=np.full((len(noise), 1), phi * start))[0]
    intervals = [steady_state(path).interval(0.95) for path in paths]
    both = (paths.mean(axis=1), np.array([each.mean for each in intervals]))
    return (
        f"{' / '.join(f'{means.mean():.2f}' for means in both)} | "
        f"{' / '.join(f'{np.sqrt(np.square(means).mean()):.2f}' for means in both)} | "
        f"{np.mean([each.low <= 0 <= each.high for each in intervals]):.1%}"
    )


def main():
    print(
        "Setting | Published | Within 2% | Median cost | Intervals | Feasible / undecided / infeasible | Out of reach"
    )
    for interval, published in PUBLISHED.items():
        print(f"interval {interval} | {published} | {searches(interval=interval)}", flush=True)
    print(f"interval 100, memory 1 | | {searches(memory=1)}", flush=True)
    print(f"interval 100, target 100 | | {searches(target=100)}")
    print("\nφ | Length | Start | Bias: mean / fit | RMS error: mean / fit | Coverage of the fit's 95% interval")
    for case in [(0.5, 20, 10), (0.8, 30, 10), (0.9, 50, 20), (0.0, 30, 0), (0.8, 100, 0), (0.99, 10_000, 0)]:
        print(*case, estimators(*case), sep=" | ")


if __name__ == "__main__":
    main()
