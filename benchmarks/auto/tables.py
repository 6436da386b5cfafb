"""Judged runs as Markdown tables."""

import math
from statistics import fmean, median

_COLUMNS = ("Problem", "Solver", "Runs", "Solved", "Median regret", "ms a replication")
_CONSTRAINT_COLUMNS = ("Truly feasible", "Called feasible", "Wrongly", "Solved by the answer itself")


def regret(run):
    """In tolerances, so that a run is solved at 1 or less. Where the optimum itself is asked for, a share of it."""
    return run["gap"] / (run["tolerance"] or 1) if run["feasible"] else math.inf


def standing(runs):
    """Sorts the better of two sets of runs first."""
    return -fmean(run["right"] for run in runs), median(map(regret, runs))


def _shown(value, tolerance):
    return "infeasible" if value == math.inf else f"{value:.2f}" if tolerance else f"{value:.1%}"


def _print_table(columns, rows):
    for row in (columns, ["---"] * len(columns), *rows):
        print("|", " | ".join(map(str, row)), "|")


def _constraint_counts(runs):
    called = [run for run in runs if run.get("verdict") == "feasible"]
    verdicts = ["", "", ""]
    if "verdict" in runs[0]:
        wrongly = sum(not run["answer_feasible"] for run in called)
        verdicts = [len(called), wrongly, f"{fmean(run['answer_right'] for run in runs):.0%}"]
    return [sum(run["feasible"] for run in runs), *verdicts] if runs[0]["constrained"] else [""] * 4


def print_summary(groups):
    """A row for each group of runs of one solver on one problem."""
    rows = [
        [
            runs[0]["problem"],
            runs[0]["solver"],
            len(runs),
            f"{fmean(run['right'] for run in runs):.0%}",
            _shown(median(map(regret, runs)), runs[0]["tolerance"]),
            f"{1e3 * fmean(run['seconds'] for run in runs):.1f}",
            *_constraint_counts(runs),
        ]
        for runs in groups
    ]
    _print_table(_COLUMNS + _CONSTRAINT_COLUMNS, rows)


def print_regrets(groups):
    """A row for each run."""
    facts = ("problem", "solver", "number", "variables", "budget")
    rows = [
        [*(run[fact] for fact in facts), _shown(regret(run), run["tolerance"]), run.get("verdict", "")]
        for runs in groups
        for run in runs
    ]
    _print_table([*map(str.capitalize, facts), "Regret", "Verdict"], rows)
