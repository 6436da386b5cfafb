"""Two stations of parallel machines in a row, by Hopp and Spearman's formulas for G/G/m queues. Times are in hours."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from seqopt_client.worker.faults import ModelError
from seqopt_client.worker.simulator import Simulator
from seqopt_simulators._checks import amounts, inputs, whole
from seqopt_simulators._noise import with_noise

_ARRIVAL_RATE = 20.0
_ARRIVAL_SCV = 0.25
_PROCESS_SCVS = (4.0, 2.25)
_INPUTS = ("x1", "x2")


def simulate(
    design: Mapping[str, Any], seed: int, *, noise: float = 0.05, process_times: Sequence[float] = (0.12, 0.18)
) -> dict[str, float]:
    """The mean flow time through the line, and the mean length of the second station's queue."""
    times = amounts(process_times, "process_times", positive=True)
    if len(times) != 2:
        raise ModelError(f"process_times needs one time for each of the two stations, not {len(times)}.")
    flow_time, wait, arrival_scv = 0.0, 0.0, _ARRIVAL_SCV
    for name, count, time, scv in zip(_INPUTS, inputs(design, *_INPUTS), times, _PROCESS_SCVS, strict=True):
        machines = whole(count, name, 1, 10**6)
        load = _ARRIVAL_RATE * time / machines
        if load >= 1:
            raise ModelError(f"With {name} = {machines} the utilization is {load:.3g}, so the queue grows without end.")
        wait = (arrival_scv + scv) / 2 * load ** (math.sqrt(2 * (machines + 1)) - 1) / (machines * (1 - load)) * time
        flow_time += wait + time
        arrival_scv = 1 + (1 - load**2) * (arrival_scv - 1) + load**2 / math.sqrt(machines) * (scv - 1)
    return with_noise({"flow_time": flow_time, "queue_length": _ARRIVAL_RATE * wait}, seed, noise)


simulator = Simulator(
    simulate, name="two-station", version="1", inputs=_INPUTS, responses=("flow_time", "queue_length")
)
