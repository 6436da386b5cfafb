"""How often a run ends `feasible`, what its margin costs beside an oracle's, and whether its advice settles the rest.

The oracle knows the noise and the true means. It takes the cheapest design that an exact one-sided 5% test, on half of
the budget, confirms with 90% power.
"""

import argparse
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np
from scipy.optimize import brentq

from benchmarks.verdicts import hospital
from tests.support.drive import drive

RISK, POWER = 0.05, 0.9
LARGEST_RESUME = 20_000  # Runs whose advice is larger are counted, and not resumed.


@dataclass(frozen=True)
class Noise:
    """`draw(t, rng, shape)` has a mean that falls with t, and is exactly `bound` at t = 1."""

    draw: Callable
    budget: int
    bound: float = 1.0
    size: int = 1
    grid: bool = False


def _uniform(t, rng, shape):
    return t**-1.5 + rng.uniform(-0.7, 0.7, shape)


def _student(t, rng, shape):
    return 2 - np.sqrt(t) + 0.12 * rng.standard_t(5, shape)


def _gamma(t, rng, shape):
    return np.exp(2 * (1 - t)) * rng.gamma(4, 1 / 4, shape)


def _poisson(t, rng, shape):
    return rng.poisson(3 / t**2, shape) * 1.0


def _weibull(t, rng, shape):
    return t**-1.5 * rng.weibull(2 / 3, shape) / 1.329340388179137  # Γ(5/2)


def _mostly_zero(t, rng, shape):
    return (rng.random(shape) < 0.25 / t) * rng.exponential(4 / t, shape)


def _yes_or_no(t, rng, shape):
    return (rng.random(shape) < 1 / (1 + 4 * t**4)) * 1.0


# Do not tune on these. The two skewed ones have been examined once.
NOISES = {
    "mild: uniform": Noise(_uniform, 300),
    "mild: Student's t, on a grid": Noise(_student, 200, grid=True),
    "mild: gamma, three constraints": Noise(_gamma, 500, size=3),
    "mild: Poisson counts": Noise(_poisson, 300, bound=3.0),
    "skewed: Weibull": Noise(_weibull, 400),
    "skewed: mostly zero, on a grid": Noise(_mostly_zero, 400, grid=True),
    "0 or 1": Noise(_yes_or_no, 300, bound=0.2),
}
# name: (model, variable, its range, response, bound, the designs among which the oracle's must lie)
MODELS = {
    "ward": (hospital.ward, "beds", (4, 80), "refused", 0.02, range(18, 25)),
    "clinic": (hospital.clinic, "nurses", (1, 40), "wait", 5.0, range(7, 12)),
}
MODEL_BUDGET, TRUTH_REPLICATIONS = 200, 3000


def _resampled_means(values, count):
    return values[np.random.default_rng(1).integers(len(values), size=(4000, count))].mean(axis=1)


def oracle_margin(noise):
    """The least t that the oracle confirms."""

    def means(t):
        return _resampled_means(noise.draw(np.array(t), np.random.default_rng(2), (200_000,)), noise.budget // 2)

    critical = np.quantile(means(1.0), RISK, method="lower")
    return brentq(lambda t: np.mean(means(t) < critical) - POWER ** (1 / noise.size), 1.0, 3.0, xtol=1e-3)


def _was_settled(problem, simulate, trace):
    """Whether the advised resume decides the open design, either way. None without advice that can be taken."""
    outcome = trace.outcome
    open_design = outcome.chosen if outcome.replications_to_settle else outcome.promising
    more = outcome.replications_to_settle or (open_design and open_design.replications_to_settle)
    if not more or more > LARGEST_RESUME:
        return None
    after = drive(problem | {"budget": problem["budget"] + more}, simulate, resume=trace)
    looks = [each.tried for each in after.events if each.kind == "confirmation"]
    looked_at = [each for each in looks if each.design == open_design.design]
    verdicts = [each.verdict for judged in looked_at for each in judged.constraints]
    return bool(verdicts) and ("infeasible" in verdicts or "undecided" not in verdicts)


def noise_trial(noise, resume, seed):
    """The verdict, the design and the optimum, and whether a resume settled what was open."""
    optimum = np.random.default_rng([seed, 5]).uniform(8, 16, noise.size)

    def simulate(design, seed):
        x = np.array(design["x"], float)
        return {"y": noise.draw(x / optimum, np.random.default_rng([seed, zlib.crc32(x.tobytes())]), x.shape).tolist()}

    ends = {"min": 5, "max": 50} if noise.grid else {"min": 5.0, "max": 50.0}
    problem = {"minimize": "sum(x)", "subject_to": [f"y <= {noise.bound}"], "budget": noise.budget, "seed": seed}
    problem["variables"] = {"x": ends | {"size": noise.size}}
    trace = drive(problem, simulate)
    chosen = trace.outcome.chosen
    return (
        chosen.verdict,
        np.array(chosen.design["x"], float),
        optimum,
        resume and _was_settled(problem, simulate, trace),
    )


def print_noises(run, resume):
    print(
        "| Noise | Budget | `feasible` | Wrongly | Gap | Oracle's | Ratio | Settled by the advice |\n"
        + "|---" * 8
        + "|"
    )
    for name, noise in NOISES.items():
        trials, margin = run(partial(noise_trial, noise, resume)), oracle_margin(noise)
        cost = (lambda x: np.ceil(x).sum()) if noise.grid else np.sum
        shown = [(x, optimum) for verdict, x, optimum, _ in trials if verdict == "feasible"]
        gaps = [cost(x) / cost(optimum) - 1 for x, optimum in shown if (x >= optimum).all()]
        oracle = fmean(cost(margin * optimum) / cost(optimum) - 1 for _, _, optimum, _ in trials)
        settled = [each[-1] for each in trials if resume and each[-1] is not None]
        shares = len(shown) / len(trials), (len(shown) - len(gaps)) / len(trials), fmean(gaps), oracle
        cells = [
            *(f"{each:.1%}" for each in shares),
            f"{fmean(gaps) / oracle:.2f}",
            f"{sum(settled)} of {len(settled)}",
        ]
        print(f"| {name} | {noise.budget} | {' | '.join(cells)} |", flush=True)


def model_trial(name, seed):
    model, variable, (low, high), response, bound, _ = MODELS[name]
    problem = {"minimize": variable, "subject_to": [f"{response} <= {bound}"], "budget": MODEL_BUDGET, "seed": seed}
    chosen = drive(problem | {"variables": {variable: {"min": low, "max": high}}}, model).outcome.chosen
    return chosen.design[variable] if chosen.verdict == "feasible" else None


def _true_values(name, amount):
    model, variable, _, response, _, _ = MODELS[name]
    return np.array([model({variable: amount}, seed)[response] for seed in range(TRUTH_REPLICATIONS)])


def print_models(run, pool):
    print(
        "\n| Model | Least feasible | Oracle's | `feasible` | Wrongly | Within one of the oracle's |\n"
        + "|---" * 6
        + "|"
    )
    for name, (*_, bound, amounts) in MODELS.items():
        values = dict(zip(amounts, pool.map(partial(_true_values, name), amounts), strict=True))
        least = min(amount for amount in amounts if values[amount].mean() <= bound)
        assert least > amounts[0]
        # The noise of a design that lies just on the bound is taken to be that of the least feasible one, scaled up.
        critical = np.quantile(_resampled_means(values[least] * bound / values[least].mean(), MODEL_BUDGET // 2), RISK)
        oracle = min(
            at for at in amounts if np.mean(_resampled_means(values[at], MODEL_BUDGET // 2) < critical) >= POWER
        )
        answers = run(partial(model_trial, name))
        shown = [each for each in answers if each is not None]
        counts = len(shown), sum(each < least for each in shown), sum(least <= each <= oracle + 1 for each in shown)
        print(f"| {name} | {least} | {oracle} | {' | '.join(f'{each / len(answers):.0%}' for each in counts)} |")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.verdicts.margins", description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="for each row")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--only", choices=("noises", "models"))
    parser.add_argument("--resume", action="store_true", help="also resume each run with the budget that it advises")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:

        def run(trial):
            return list(pool.map(trial, range(1, options.runs + 1)))

        if options.only != "models":
            print_noises(run, options.resume)
        if options.only != "noises":
            print_models(run, pool)


if __name__ == "__main__":
    main()
