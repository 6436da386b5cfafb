"""The prices of bounds, against what moving the bound truly saves or costs."""

from dataclasses import replace
from functools import cache
from statistics import fmean, median

from benchmarks.auto.others import OTHERS, buffers_truth
from benchmarks.auto.reference import REFERENCE
from benchmarks.decisions.front_cases import FRONT_CASES
from seqopt_client.problem.problem import compiled
from tests.support.drive import drive


def _buffer_candidates():
    """For each total, the last allocation with one more place where it helps most."""
    found = [dict.fromkeys(OTHERS["buffers"].settings["variables"], 0)]
    for _ in range(40):
        options = [found[-1] | {name: size + 1} for name, size in found[-1].items()]
        found.append(max(options, key=lambda each: buffers_truth(each)["throughput"]))
    return found


_BUFFERS = OTHERS["buffers"]
# Each has one bound, and designs that include the optimum under any value of it.
CASES = {
    "cantilever": (REFERENCE["cantilever"], FRONT_CASES["cantilever"].candidates),
    "staffing": (OTHERS["staffing"], FRONT_CASES["staffing"].candidates),
    "mixed": (OTHERS["mixed"], FRONT_CASES["mixed"].candidates),
    "buffers": (
        replace(_BUFFERS, settings=_BUFFERS.settings | {"subject_to": ["b1 + b2 + b3 + b4 + b5 <= 20"]}),
        _buffer_candidates,
    ),
}


def _judged(case, candidates, prices):
    """For each price: whether its design truly meets the other bound, and its gain over the true optimum's."""
    (constraint,) = compiled(case.problem).constraints
    side = 1 if "<" in constraint.relation else -1

    def truly(design):
        responses = case.truth(design)
        return case.cost(design, responses), side * constraint.expression.evaluate(responses | design)

    known = [truly(each) for each in candidates()]

    @cache
    def optimum(bound):
        return min((cost for cost, value in known if value <= side * bound), default=float("inf"))

    return [
        (truly(each.design)[1] <= side * each.other_bound, each.gain, optimum(each.bound) - optimum(each.other_bound))
        for each in prices
    ]


def print_prices(names, seeds):
    print(
        "| Problem | Method | Looser bound priced | Tighter | Design meets it | Price over truth, median | Within × 2 |"
    )
    print("|---" * 7 + "|")
    for name in names:
        case, candidates = CASES[name]
        for method in ("auto", "annealing"):
            runs = [drive(case.problem.override(seed=seed, method=method), case.simulate) for seed in seeds]
            prices = [each for run in runs for each in run.outcome.prices]
            judged = _judged(case, candidates, prices)
            ratios = [gain / truth if truth else float("inf") for _, gain, truth in judged]
            cells = [f"{sum(sign * each.gain > 0 for each in prices)} of {len(seeds)}" for sign in (1, -1)]
            if judged:
                cells += [f"{fmean(met for met, _, _ in judged):.0%}", f"{median(ratios):.2f}"]
                cells += [f"{fmean(0.5 <= round(each, 9) <= 2 for each in ratios):.0%}"]
            print(f"| {name} | `{method}` | {' | '.join(cells)} |", flush=True)
