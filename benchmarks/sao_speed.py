"""The processor time of `sao` itself, and of the 11-run plan by each exchange algorithm.

python -m benchmarks.sao_speed
"""

import importlib
import math
import random
import statistics
import time

from threadpoolctl import threadpool_limits

from seqopt.doe import d_optimal
from tests.support.drive import drive


def eleven_run_plan(**options):
    """det X'X in units of 2³². The most that 11 runs of 10 two-level factors can reach is 25."""
    factors = {f"x{index}": {"values": [-1, 1]} for index in range(10)}
    return math.exp(d_optimal(factors, 11, **options).log_determinant) / 2**32


def time_plans(seeds=10):
    print("| Algorithm | Reaches 25·2³² | Mean det X'X | Slowest |\n|---|---|---|---|")
    for algorithm in ("k_exchange", "detmax", "wynn_mitchell"):
        found, seconds = [], []
        for seed in range(1, seeds + 1):
            began = time.process_time()
            found.append(eleven_run_plan(algorithm=algorithm, seed=seed))
            seconds.append(time.process_time() - began)
        reached = sum(math.isclose(each, 25) for each in found)
        print(f"| `{algorithm}` | {reached} of {seeds} | {statistics.mean(found):.1f}·2³² | {max(seconds):.2f} s |")


def beam(size, real, options, seed):
    """A cantilever of any number of elements, with its simulator."""
    names = [f"x{index}" for index in range(size)]
    loads = [125 * ((index + 1) ** 3 - index**3) / size**3 for index in range(size)]

    def simulate(design, seed):
        deflection = sum(load / design[name] ** 3 for load, name in zip(loads, names, strict=True))
        return {"deflection": deflection * random.Random(seed).gauss(1, 0.01)}

    if options.get("basis") == "cubes":
        options = options | {"basis": [f"1/{name}^3" for name in names]}
    problem = {
        "minimize": " + ".join(names),
        "subject_to": ["deflection <= 1"],
        "budget": 1000,
        "seed": seed,
        "variables": {
            name: {"min": 1, "max": 10, "start": 10, "type": "real" if real else "integer"} for name in names
        },
        "method": {"name": "sao", **options},
    }
    return problem, simulate


CASES = [
    (5, False, {"basis": "cubes"}, "terms 1/x³; enumeration"),
    (5, False, {"basis": "cubes", "experiments": 48}, "the same with 48 experiments"),
    (5, True, {"basis": "cubes"}, "terms 1/x³; coordinate exchange, SLSQP"),
    (30, False, {"preset": "abspoel"}, "linear, `abspoel`; coordinate exchange, OR-Tools"),
    (30, False, {"basis": "cubes"}, "terms 1/x³; coordinate exchange, branch and bound"),
    (30, False, {"basis": "quadratic"}, "quadratic; coordinate exchange, branch and bound"),
]


def time_iterations():
    """All of the method's time, regression and confirmation included, over its iterations."""
    for library in ("ortools.math_opt.python.mathopt", "scipy.optimize"):
        importlib.import_module(library)
    print("| Variables | Setting | Iterations | Per iteration |\n|---|---|---|---|")
    for size, real, options, title in CASES:
        traces = [drive(*beam(size, real, options, seed)) for seed in range(1, 6 if size < 10 else 2)]
        iterations = sum(trace.events[-1].iteration for trace in traces)
        each = 1000 * sum(trace.method_seconds for trace in traces) / iterations
        print(f"| {size} {'real' if real else 'integer'} | {title} | {iterations} | {each:.0f} ms |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        time_plans()
        print()
        time_iterations()
