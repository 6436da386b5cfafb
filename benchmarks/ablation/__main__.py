"""A fold-over experiment: each instance is run with a random half of the mechanisms off, and then with the other half.

The difference within a pair is regressed on which mechanisms were off. That takes out the instance's difficulty and all
interactions of two mechanisms, and every pair counts towards every mechanism.
"""

import argparse
import json
import math
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.ablation.studies import STUDIES


def pair(study_name, job):
    (problem, number), study = job, STUDIES[study_name]
    rng = np.random.default_rng([number, zlib.crc32(problem.encode())])
    off = [name for name in study.mechanisms if rng.random() < 0.5]
    halves = off, [name for name in study.mechanisms if name not in off]
    with threadpool_limits(1):
        runs = [study.problems[problem](number, study.without(half)) for half in halves]
    return {"problem": problem, "number": number, "off": off, "runs": runs}


def effects(signs, differences):
    """Of switching each mechanism off, with its standard error, by least squares."""
    found = np.linalg.lstsq(signs, differences)[0]
    variance = np.square(differences - signs @ found).sum() / (len(differences) - len(found))
    return found, np.sqrt(variance * np.linalg.inv(signs.T @ signs).diagonal())


def print_effects(title, names, pairs):
    signs = np.array([[1.0 if name in each["off"] else -1.0 for name in names] for each in pairs])
    runs = np.array([each["runs"] for each in pairs], dtype=float)
    solved, regrets = runs[..., 0], np.log(runs[..., 1])
    print(f"\n{title}, {len(pairs)} pairs\n\n| Without | Solved, in points | Regret |\n|---|---|---|")
    columns = *effects(signs, solved[:, 0] - solved[:, 1]), *effects(signs, regrets[:, 0] - regrets[:, 1])
    for name, points, points_error, log_ratio, error in zip(names, *columns, strict=True):
        low, ratio, high = (math.exp(log_ratio + z * error) for z in (-2, 0, 2))
        print(f"| {name} | {100 * points:+.1f} ± {200 * points_error:.1f} | × {ratio:.2f} ({low:.2f} to {high:.2f}) |")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--runs", type=int, default=40, help="instances of each problem")
    parser.add_argument("--first", type=int, default=300, help="`auto` was tuned on lower instances")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a JSONL file of finished pairs, which do not run again")
    parser.add_argument("--each", action="store_true", help="also give the effects on each problem")
    options = parser.parse_args()
    study, keep = STUDIES[options.study], options.keep
    jobs = [(name, number) for number in range(options.first, options.first + options.runs) for name in study.problems]
    kept = map(json.loads, keep.read_text().splitlines()) if keep and keep.exists() else ()
    pairs = {(each["problem"], each["number"]): each for each in kept}
    missing = [job for job in jobs if job not in pairs]
    with ProcessPoolExecutor(options.processes) as pool:
        for job, found in zip(missing, pool.map(partial(pair, options.study), missing), strict=True):
            pairs[job] = found
            if keep:
                with keep.open("a") as file:
                    print(json.dumps(found), file=file)
    print_effects("All problems", study.mechanisms, [pairs[job] for job in jobs])
    for name in study.problems if options.each else ():
        print_effects(name, study.mechanisms, [pairs[job] for job in jobs if job[0] == name])


if __name__ == "__main__":
    main()
