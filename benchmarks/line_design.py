"""Simulation cuts on the line design problem with 100,000 parts, beside the table of Zhang and others."""

import argparse
import time

from tests.support.drive import drive, example

# The buffers behind each station but the last, as means over ten sample paths.
PUBLISHED = {
    2: (1.1, 1.1),
    2.5: (2, 2.3),
    3: (1.4, 1.4, 1.2),
    3.5: (3.1, 2.5, 2.5),
    4: (1.6, 2, 1.5, 1.9),
    4.5: (3.5, 3.3, 3.2, 4),
    5: (2, 2, 2, 2, 2),
}


def solve(throughput, seed):
    problem, model = example("line-design")
    data = problem.to_dict() | {"seed": seed}
    data["subject_to"][0] = f"{throughput}*cycle_time <= 1"
    began, processor = time.perf_counter(), time.process_time()
    trace = drive(data, model)
    chosen, published = trace.outcome.chosen, PUBLISHED[throughput]
    stations = sum(value for name, value in chosen.design.items() if name.startswith("station"))
    buffers = [value for name, value in chosen.design.items() if name.startswith("buffer")]
    return (
        f"{throughput} | {stations} ({len(published) + 1}) | {buffers[: stations - 1]} | "
        f"{sum(buffers)} ({sum(published):.1f}) | {throughput / chosen.constraints[0].mean:.3f}, {chosen.verdict} | "
        f"{trace.outcome.stop_reason} | {trace.replications} | "
        f"{time.process_time() - processor:.1f} | {time.perf_counter() - began:.1f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", type=float, choices=list(PUBLISHED), default=list(PUBLISHED))
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print(
        "Target | Stations (published) | Buffers | Total (published) | Verified throughput | Stop reason | "
        "Replications | Processor s | Wall s"
    )
    for throughput in arguments.targets:
        print(solve(throughput, arguments.seed), flush=True)


if __name__ == "__main__":
    main()
