"""The compiled inner loops of the blocking line. They are apart so that only a simulation pays for loading Numba."""

import numpy as np
from numpy.typing import NDArray

from seqopt_simulators._compiled import compiled

# What a part last waited for before it started at a station.
_STATION, _PART, _SPACE = 0, 1, 2


@compiled
def advance(
    finish: NDArray[np.float64],
    work: NDArray[np.float64],
    workloads: NDArray[np.float64],
    buffers: NDArray[np.int64],
    waited_for: NDArray[np.int8],
) -> None:
    """Fill the last rows of `finish`, one for each row of `work`. The rows before them are earlier parts."""
    stations = len(workloads)
    earlier = len(finish) - len(work)
    for part in range(len(work)):
        row = earlier + part
        arrival = 0.0
        for station in range(stations):
            start, cause = finish[row - 1, station], _STATION
            if station > 0 and arrival >= start:
                start, cause = arrival, _PART
            space = finish[row - buffers[station] - 1, station + 1] if station < stations - 1 else 0.0
            # A tie is not blamed on the buffer, since the cut then holds for more designs.
            if space > start:
                start, cause = space, _SPACE
            arrival = start + workloads[station] * work[part, station]
            finish[row, station] = arrival
            waited_for[part, station] = cause


@compiled
def critical_path(
    work: NDArray[np.float64], buffers: NDArray[np.int64], waited_for: NDArray[np.int8]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Walk back from the last departure: the work on that path by station, and which buffers it passes."""
    part, station = work.shape[0] - 1, work.shape[1] - 1
    on_path = np.zeros(work.shape[1])
    blocking = np.zeros(len(buffers), dtype=np.bool_)
    while part >= 0:
        on_path[station] += work[part, station]
        cause = waited_for[part, station]
        if cause == _PART:
            station -= 1
        elif cause == _STATION:
            part -= 1
        else:
            blocking[station] = True
            part -= buffers[station] + 1
            station += 1
    return on_path, blocking
