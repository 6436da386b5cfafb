"""How quickly `--help` starts, and how the export and the warm start scale.

python -m benchmarks.commands
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from seqopt import Observation, Problem, load_observations
from seqopt.cli.app import COMMANDS
from seqopt_client import limits
from seqopt_client.tables.writing import replication_cells, write_cells, write_json_lines

VARIABLES = {f"x{index}": {"min": 0, "max": 9} for index in range(4)}
PROBLEM = Problem.from_dict({"minimize": "cost", "subject_to": "wait <= 1", "budget": 1, "variables": VARIABLES})


def start_up(arguments, environment, repeats=5):
    """The median wall-clock and processor seconds."""
    samples = []
    for _ in range(repeats):
        began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment)
        samples.append((time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used))
    return tuple(map(statistics.median, zip(*samples, strict=True)))


def time_help(folder):
    # With compiled modules, as pip leaves them.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    rows = {
        "`python -c pass`": start_up(["-c", "pass"], environment),
        "`seqopt --help`": start_up(["-m", "seqopt", "--help"], environment),
        "The slowest `seqopt COMMAND --help`": max(
            start_up(["-m", "seqopt", command.name, "--help"], environment) for command in COMMANDS
        ),
    }
    print("| Start | Wall clock | Processor |\n|---|---|---|")
    for name, (wall, processor) in rows.items():
        print(f"| {name} | {wall:.2f} s | {processor:.2f} s |")


def observations(count):
    for number in range(1, count + 1):
        responses = {"cost": number / 7, "wait": 1 / number}
        yield Observation(design=dict.fromkeys(VARIABLES, number % 10), responses=responses, seed=number, number=number)


def write_csv(stream, problem, observations):
    write_cells(stream, replication_cells(problem, observations))


def time_tables(folder):
    def report(name, began):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {name} | {time.process_time() - began:.1f} s | {peak:.0f} MB |")

    print("\n| Task | Processor | Peak memory |\n|---|---|---|")
    for name, write in (("CSV", write_csv), ("JSON Lines", write_json_lines)):
        began = time.process_time()
        with Path(os.devnull).open("w") as stream:
            write(stream, PROBLEM, observations(1_000_000))
        report(f"Write 1,000,000 rows as {name}", began)
    with (folder / "rows.csv").open("w") as stream:
        write_csv(stream, PROBLEM, observations(limits.WARM_START_ROWS))
    began = time.process_time()
    report(f"Read {len(load_observations(folder / 'rows.csv', PROBLEM)):,} rows of CSV", began)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_help(Path(scratch))
        time_tables(Path(scratch))
