"""How often `auto` calls an infeasible design feasible, and how often its interval holds the true objective.

The problems are made to tempt it: every cheap design is just past the bound, or all designs are equally good.
"""

import argparse
from statistics import fmean

from benchmarks.auto.case import Case, own_generator
from tests.support.drive import drive

_LINE = {"x": {"min": 1, "max": 20}}
_NOISES = {
    "normal": lambda mean, rng: mean + rng.standard_normal(),
    "lognormal": lambda mean, rng: mean * rng.lognormal(-0.5, 1),
    "0/1": lambda mean, rng: float(rng.random() < mean),
    "mostly zero": lambda mean, rng: (rng.random() < 0.15) * rng.exponential(mean / 0.15),
}


def _case(noise, level, settings):
    def truth(design):
        return {"y": level(design["x"])}

    def simulate(design, seed):
        return {"y": _NOISES[noise](level(design["x"]), own_generator(design, seed))}

    return Case(settings, simulate, truth, optimum=(16,))


def just_past(noise, bound, safe, budget):
    """The 15 cheapest designs are 0.1% past the bound. The objective holds the same response, so luck flatters both."""
    settings = {"minimize": "x + y", "subject_to": [f"y <= {bound}"], "budget": budget, "variables": _LINE}
    return _case(noise, lambda x: 1.001 * bound if x <= 15 else safe, settings)


def all_equal(noise):
    return _case(noise, lambda x: 10.0, {"minimize": "y", "budget": 100, "variables": {"x": {"min": 1, "max": 50}}})


CASES = {
    "just past the bound, normal": just_past("normal", 10, 8, 100),
    "just past the bound everywhere, normal": just_past("normal", 10, 10.01, 100),
    "just past the bound, lognormal": just_past("lognormal", 10, 3, 100),
    "just past the bound, 0/1": just_past("0/1", 0.2, 0.01, 150),
    "just past the bound, mostly zero": just_past("mostly zero", 10, 1, 150),
    "50 equal designs, normal": all_equal("normal"),
    "50 equal designs, lognormal": all_equal("lognormal"),
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.auto.verdicts", description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    print("| Problem | Budget | Wrongly called feasible | Rightly | Interval holds the truth |")
    print("|---" * 5 + "|")
    for name, case in CASES.items():
        runs = []
        for seed in range(options.first_seed, options.first_seed + options.runs):
            chosen = drive(case.problem.override(seed=seed), case.simulate).outcome.chosen
            judged, called = case.judge(chosen.design), chosen.verdict == "feasible"
            covered = chosen.objective.low <= judged["truth"] <= chosen.objective.high
            runs.append((called and not judged["feasible"], called and judged["feasible"], covered))
        shares = " | ".join(f"{fmean(column):.1%}" for column in zip(*runs, strict=True))
        print(f"| {name} | {case.problem.budget} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
