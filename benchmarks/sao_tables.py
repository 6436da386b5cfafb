"""Reruns the published tables of sequential approximate optimization, and prints our figure beside each.

python -m benchmarks.sao_tables [--only WORD] [--repeat N]
"""

import argparse
import itertools
import statistics
from dataclasses import dataclass, field

from benchmarks.sao_speed import eleven_run_plan
from tests.support.drive import drive, example

CANTILEVER_BEST = [(6, 5, 5, 4, 2), (6, 6, 4, 4, 2), (6, 6, 5, 3, 2)]


@dataclass
class Row:
    """`published` pairs designs with the percentage of runs that end at one of them.

    With `from_every_start`, each design of the space is a start, and otherwise the example's own. Every start gets
    `runs` runs, and the runs of a row have the seeds 1, 2, 3, ...
    """

    title: str
    example: str
    published: list
    runs: int = 1
    from_every_start: bool = True
    method: dict = field(default_factory=dict)
    parameters: dict = field(default_factory=dict)
    changes: dict = field(default_factory=dict)


def two_station(published, *, experiments, noise, terms=False, first_time=0.12, both=False):
    basis = [f"1/(x1*(x1-{20 * first_time:g}))", "1/(x2*(x2-3.6))"] if terms else "linear"
    words = [
        "two-station",
        *([f"first process time {first_time}"] if first_time != 0.12 else []),
        *(["both constraints, `abspoel`"] if both else []),
        "noise" if noise else "no noise",
        "flow-time terms" if terms else "linear",
        f"{experiments} experiments",
    ]
    return Row(
        ", ".join(words),
        "two-station",
        [([(4, 5) if first_time == 0.12 else (4, 6)], published)],
        runs=4 if noise else 1,
        method={"preset": "abspoel" if both else "gijsbers", "basis": basis, "experiments": experiments},
        parameters={"noise": 0.05 * noise, "process_times": [first_time, 0.18]},
        changes={} if both else {"subject_to": ["flow_time <= 0.5"]},
    )


ROWS = [
    two_station(88, experiments=4, noise=False, both=True),
    two_station(86, experiments=4, noise=False),
    two_station(100, experiments=4, noise=False, terms=True),
    two_station(100, experiments=4, noise=False, terms=True, first_time=0.14),
    two_station(45, experiments=8, noise=True),
    two_station(85, experiments=32, noise=True),
    two_station(94, experiments=8, noise=True, terms=True),
    two_station(100, experiments=32, noise=True, terms=True),
    Row(
        "nonconvex, no noise, linear, 4 experiments: ends at (5,3) / (3,0)",
        "nonconvex",
        [([(5, 3)], 53.7), ([(3, 0)], 7.4)],
        method={"experiments": 4},
        parameters={"noise": 0},
    ),
    Row(
        "cantilever, terms 1/x³, 48 experiments, 25 replications",
        "cantilever",
        [(CANTILEVER_BEST, 90)],
        runs=400,
        from_every_start=False,
        method={"experiments": 48, "replications": 25, "basis": [f"1/x{index}^3" for index in range(1, 6)]},
    ),
    Row("`four-station-sao`", "four-station-sao", [([(6, 3, 5, 6)], 90)], runs=50, from_every_start=False),
    two_station(42, experiments=4, noise=False, first_time=0.14),
    two_station(35, experiments=32, noise=True, terms=True, first_time=0.14),
]


def traces(row, repeat=1):
    problem, model = example(row.example)
    data = problem.to_dict() | row.changes
    if problem.method.name != "sao":
        # The published runs had no budget. The published 10 replications and move limit of 4 are the defaults.
        data |= {"budget": 10_000, "method": {"name": "sao", **row.method}}
    data["simulator"]["parameters"] = problem.simulator.parameters | row.parameters
    variables = [data["variables"]]
    if row.from_every_start:
        levels = [[(each.name, at) for at in range(each.min, each.max + 1)] for each in problem.variables]
        starts = itertools.product(*levels)
        variables = [{name: data["variables"][name] | {"start": at} for name, at in start} for start in starts]
    for seed, each in enumerate(variables * row.runs * repeat, 1):
        yield drive(data | {"variables": each, "seed": seed}, model)


def measure(row, repeat=1):
    """The percentages, the number of runs, and the mean replications of the search alone."""
    ends, searched = [], []
    for trace in traces(row, repeat):
        ends.append(tuple(trace.outcome.chosen.design.values()))
        searched.append(sum(each.purpose == "search" for each in trace.observations))
    shares = [100 * sum(end in designs for end in ends) / len(ends) for designs, _ in row.published]
    return shares, len(ends), statistics.mean(searched)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the rows whose title holds this")
    parser.add_argument("--repeat", type=int, default=1, help="this many times the usual runs")
    arguments = parser.parse_args()
    print("| Problem and setting | Published | seqopt | Runs | Replications |\n|---|---|---|---|---|")
    for row in ROWS:
        if arguments.only in row.title:
            shares, runs, replications = measure(row, arguments.repeat)
            published = " / ".join(f"{share}%" for _, share in row.published)
            ours = " / ".join(f"{share:.1f}%" for share in shares)
            print(f"| {row.title} | {published} | {ours} | {runs} | {replications:.0f} |", flush=True)
    title = "D-optimal, 10 two-level factors, 11 runs: det X'X"
    if arguments.only in title:
        print(f"| {title} | 25·2³² | {eleven_run_plan(seed=1):.6g}·2³² | 1 | |")


if __name__ == "__main__":
    main()
