"""How far the report's effects can be trusted, and what the report of a large run costs.

python -m benchmarks.report effects [--seeds N] [--methods NAME ...]
python -m benchmarks.report size
"""

import argparse
import time
from collections import Counter
from datetime import UTC, datetime
from functools import cache
from itertools import product

import numpy as np

from benchmarks.auto.case import Case
from benchmarks.auto.others import OTHERS
from benchmarks.auto.reference import REFERENCE
from seqopt.numerics.violation import holds
from seqopt.report.render import render_report
from seqopt.runs.analysis.effects import table
from seqopt.runs.analysis.study import Study
from seqopt.runs.analysis.surface import Surface, rests_on_one_path
from seqopt_client.results.result import Verdict
from seqopt_client.results.runs import Run, RunState
from seqopt_client.worker.simulator import Simulator
from tests.support.drive import drive, example
from tests.support.lines import line_problem
from tests.support.steering import lagging, plane
from tests.support.steering import problem as target_problem
from tests.support.stocks import shortage_model, stock_problem


def _long_run(simulator, **length):
    """The truth of a simulation: one long run, on the same random numbers at every design."""
    known = cache(lambda items: simulator(dict(items), 1, **length))
    return lambda design: known(tuple(design.items()))


def _without_noise(case, path):
    """One sample path of its model, as a deterministic model."""
    model, parameters = case.simulate, dict(case.problem.simulator.parameters)
    fixed = Simulator(
        lambda design, seed, **given: model(design, path, **given),
        cuts=lambda design, seed, **given: model.cuts(design, path, **given),
    )
    settings = case.settings | {"simulator": {"parameters": parameters, "deterministic": True}}
    return Case(settings, fixed, lambda design: model(design, path, **parameters), ())


def _shortage(design):
    return {"shortage": (10 - design["a"]) ** 2 / 20 + (20 - design["b"]) ** 2 / 40}


def _waits(design):
    return {"z": 400 / (2 + design["x"]) + 200 / (2 + design["y"])}


_LINE, _LINE_MODEL = example("line-design")
_INVENTORY, _INVENTORY_MODEL = example("inventory-target")
_LINE_TRUTH = _long_run(_LINE_MODEL, parts=1_000_000)
_LINE_KEYS = _LINE.to_dict() | {"budget": 600, "simulator": {"name": "blocking-line", "parameters": {"parts": 10_000}}}
_SHORT_LINE = line_problem(2.5, stations=4, largest_buffer=5, parts=2000, seed=1) | {"budget": 300}

# Those whose truth is a formula.
CASES = {name: REFERENCE[name] for name in ("nonconvex", "two-station", "cantilever")} | OTHERS
STOCKS = {"stocks": Case(stock_problem(), shortage_model(), _shortage, ())}
WITH_CUTS = STOCKS | {
    "short-line": Case(_SHORT_LINE, _LINE_MODEL, _LINE_TRUTH, ()),
    "line-design": Case(_LINE_KEYS, _LINE_MODEL, _LINE_TRUTH, ()),
}
WITHOUT_NOISE = {f"{name} {path}": _without_noise(case, path) for name, case in WITH_CUTS.items() for path in (1, 2, 3)}
LIVE = {
    "inventory-target": Case(_INVENTORY.to_dict(), _INVENTORY_MODEL, _long_run(_INVENTORY_MODEL, months=100_000), ()),
    "plane": Case(target_problem("z == 150"), lagging(plane), plane, ()),
    "slow-waits": Case(target_problem("z <= 30"), lagging(_waits, lag=0.95), _waits, ()),
}
# For each row of the table: the method, its cases, and the seeds of each. There are few live cases, and they are quick.
ROWS = {
    "auto": ("auto", CASES | STOCKS, 5),
    "sao": ("sao", {name: case for name, case in (CASES | STOCKS).items() if name != "mixed"}, 5),  # No choices.
    "annealing": ("annealing", CASES | STOCKS, 5),
    "target": ("target", LIVE, 20),
    "cuts": ("cuts", WITH_CUTS, 5),
    "cuts-without-noise": ("cuts", WITHOUT_NOISE, 1),
}


def history(case, **keys):
    """The arguments of `render_report`."""
    problem = case.problem.override(**keys)
    trace = drive(problem, case.simulate)
    run = Run(
        id="benchmark",
        problem=problem,
        state=RunState.CANCELLED,
        create_time=datetime.now(UTC),
        replications=trace.replications,
        best=trace.outcome.chosen,
    )
    return run, trace.events, trace.observations


def judge_effects(case, run, events, observations):
    """Counts over the estimated changes, whether or not the report would show them."""
    study, here = Study(run, events, observations), run.best.design
    counts = Counter(runs=1, shown=int(not rests_on_one_path(study)))
    with np.errstate(all="ignore"):
        steps = table(study, Surface(study, here)).steps
    for step in steps:
        for quantity, change in zip(study.modelled, step.changes, strict=True):
            if change and quantity.noisy:
                old, new = (
                    quantity.expression.evaluate(case.truth(each) | each) for each in (here, here | step.values)
                )
                found, bounds = change.difference, quantity.constraints.values()
                should_meet = change.verdict == Verdict.FEASIBLE and not study.tolerance
                counts.update(
                    changes=1,
                    covered=int(found.low <= new - old <= found.high),
                    clear=int(change.clear),
                    wrong=int(change.clear and found.mean * (new - old) <= 0),
                    should_meet=int(should_meet),
                    breaks=int(should_meet and not all(holds(each, new) for each in bounds)),
                )
    return counts


def print_effects(rows, seeds):
    print(
        "| Method | Runs that show effects | Changes | Interval covers the truth | In the worst problem | Called clear "
        "| Of those, wrongly | Should meet its bound, but breaks it |"
    )
    print("|---" * 8 + "|")
    for row in rows:
        method, cases, usual_seeds = ROWS[row]
        counts = {name: Counter() for name in cases}
        for (name, case), seed in product(cases.items(), range(1, (seeds or usual_seeds) + 1)):
            keys = {} if case.problem.method.name == method else {"method": method}
            counts[name] += judge_effects(case, *history(case, seed=seed, **keys))
        total = sum(counts.values(), Counter())
        least, worst = min(
            (each["covered"] / each["changes"], name) for name, each in counts.items() if each["changes"]
        )
        cells = (
            f"{total['shown']} of {total['runs']}",
            f"{total['changes']:,}",
            f"{total['covered'] / total['changes']:.0%}",
            f"{least:.0%} ({worst})",
            f"{total['clear'] / total['changes']:.0%}",
            f"{total['wrong'] / total['clear']:.1%}",
            f"{total['breaks']} of {total['should_meet']}",
        )
        print(f"| `{row}` | {' | '.join(cells)} |", flush=True)


def print_size():
    print("| Problem | Replications | Processor seconds | File |\n|---|---|---|---|")
    for name, budget in (("cantilever", 300), ("twenty", 180_000)):
        run, events, observations = history(CASES[name], seed=1, method="annealing", budget=budget)
        began = time.process_time()
        page = render_report(run, events, observations)
        seconds = time.process_time() - began
        print(f"| {name} | {run.replications:,} | {seconds:.1f} | {len(page.encode()) / 1000:.0f} kB |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("effects", "size"))
    parser.add_argument("--seeds", type=int, help="of each problem")
    parser.add_argument("--methods", nargs="+", choices=list(ROWS), default=list(ROWS))
    arguments = parser.parse_args()
    if arguments.what == "effects":
        print_effects(arguments.methods, arguments.seeds)
    else:
        print_size()
