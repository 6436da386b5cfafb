"""The flow line in SimPy: a model to read, and to copy as the start of your own.

Jobs pass a row of stations. Each has x1, x2, ... parallel machines and one unlimited first-come-first-served queue.
`flow-line` takes the same parameters and is far faster.
"""

import random
from collections.abc import Mapping, Sequence
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from seqopt_client.worker.simulator import Simulator


def simulate(
    design: Mapping[str, Any],
    seed: int,
    *,
    jobs: int = 50_000,
    warm_up: int = 15_000,
    arrival_rate: float = 2.5,
    arrival_scv: float = 1.0,
    process_times: Sequence[float] = (1.5, 0.78, 1.1, 1.6),
    process_scvs: Sequence[float] = (1.0, 1.0, 3.14, 0.1),
) -> dict[str, float]:
    """The mean flow time of the `jobs` jobs that leave after the first `warm_up`."""
    rng = random.Random(seed)
    env = simpy.Environment()
    stations = [simpy.Resource(env, design[f"x{number + 1}"]) for number in range(len(process_times))]
    flow_times: list[float] = []
    enough = env.event()

    def gamma(mean: float, scv: float) -> float:
        """A time with this mean and squared coefficient of variation."""
        return rng.gammavariate(1 / scv, mean * scv) if mean * scv else mean

    def source() -> ProcessGenerator:
        while True:
            yield env.timeout(gamma(1 / arrival_rate, arrival_scv))
            env.process(job())

    def job() -> ProcessGenerator:
        entered = env.now
        for station, mean, scv in zip(stations, process_times, process_scvs, strict=True):
            with station.request() as machine:
                yield machine
                yield env.timeout(gamma(mean, scv))
        flow_times.append(env.now - entered)
        if len(flow_times) == warm_up + jobs:
            enough.succeed()

    if jobs < 1 or warm_up < 0 or jobs % 1 or warm_up % 1:
        raise ValueError("jobs and warm_up must be whole numbers, with jobs at least 1 and warm_up at least 0.")
    env.process(source())
    env.run(until=enough)
    return {"flow_time": sum(flow_times[int(warm_up) : int(warm_up + jobs)]) / jobs}


simulator = Simulator(simulate, name="flow-line-simpy", version="1", responses=("flow_time",))
