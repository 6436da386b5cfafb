"""One replication of the compiled flow line beside one of the SimPy model, in processor time.

python -m benchmarks.flow_line
"""

import statistics
import time

from seqopt_simulators import flow_line, flow_line_simpy

DESIGN = {"x1": 6, "x2": 3, "x3": 5, "x4": 6}
ROUNDS = 3


def timed(model, seeds):
    began = time.process_time()
    flow_times = [model.simulate(DESIGN, seed)["flow_time"] for seed in seeds]
    return (time.process_time() - began) / len(seeds), statistics.mean(flow_times)


def main():
    flow_line.simulate(DESIGN, 1)  # Compiles the kernel, or loads it from the cache.
    # In turns, so that both meet the same load on the machine.
    rounds = [
        (timed(flow_line_simpy, [turn + 1]), timed(flow_line, range(100 * turn + 1, 100 * turn + 101)))
        for turn in range(ROUNDS)
    ]
    print("| Model | One replication | Mean flow time |\n|---|---|---|")
    seconds = []
    for name, results in zip(("flow-line-simpy", "flow-line"), zip(*rounds, strict=True), strict=True):
        each, flow_time = map(statistics.mean, zip(*results, strict=True))
        seconds.append(each)
        print(f"| `{name}` | {1000 * each:,.1f} ms | {flow_time:.2f} |")
    print(f"\nThe kernel is {seconds[0] / seconds[1]:,.0f} times as fast.")


if __name__ == "__main__":
    main()
