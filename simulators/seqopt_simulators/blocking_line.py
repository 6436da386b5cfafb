"""A line of single machines with finite buffers, after Zhang, Matta, Alfieri and Pedrielli. It can give cuts.

Station j does the share `workload{j}` of each part's work, and `buffer{j}` parts can wait behind it. The first
station never lacks parts. Blocking is before service: part i starts at station j once part i - buffer - 1 has left
station j + 1. Stations without work at the end of the line change nothing, so a shorter line is one of the designs.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqopt_client.evaluations.observations import Cut
from seqopt_client.worker.faults import ModelError
from seqopt_client.worker.simulator import Simulator
from seqopt_simulators._checks import amount, inputs, whole

_MOST_PARTS = 10**7
_LARGEST_BUFFER = 10**6


class _Line:
    def __init__(
        self, design: Mapping[str, Any], /, parts: int = 100_000, total_time: float = 1.0, **unknown: Any
    ) -> None:
        if unknown:
            raise ModelError(f"blocking-line has no parameter {next(iter(unknown))}. It takes parts and total_time.")
        self.parts = whole(parts, "parts", 1, _MOST_PARTS)
        self.total_time = amount(total_time, "total_time", positive=True)
        self.workload_names = ["workload1", *takewhile(design.__contains__, (f"workload{j}" for j in count(2)))]
        self.buffer_names = [f"buffer{j}" for j in range(1, len(self.workload_names))]
        inputs(design, *self.workload_names, *self.buffer_names)
        self._times = self.total_time * np.array([amount(design[name], name) for name in self.workload_names])
        if not self._times.any():
            raise ModelError("At least one workload must be above 0.")
        sizes = [whole(design[name], name, 0, _LARGEST_BUFFER) for name in self.buffer_names]
        self.buffers = np.array(sizes, dtype=np.int64)
        # The finishing times of as many earlier parts as blocking can reach back to.
        self._latest = np.zeros((max(sizes, default=0) + 1, len(self._times)))

    def run(self, work: NDArray[np.float64]) -> tuple[dict[str, float], NDArray[np.int8]]:
        """The responses for the next parts, and what each waited for at each station."""
        from seqopt_simulators._blocking_line_kernel import advance

        finish = np.empty((len(self._latest) + len(work), len(self._times)))
        finish[: len(self._latest)] = self._latest
        waited_for = np.empty(work.shape, dtype=np.int8)
        advance(finish, work, self._times, self.buffers, waited_for)
        cycle_time = float(finish[-1, -1] - self._latest[-1, -1]) / len(work)
        self._latest = finish[-len(self._latest) :].copy()
        return {"cycle_time": cycle_time, "throughput": 1 / cycle_time}, waited_for


@lru_cache(maxsize=1)
def _work(seed: int, batch: int, parts: int, stations: int) -> NDArray[np.float64]:
    """Beta(2,2) on (0,2), as the middle of three uniform numbers. It is kept, since cuts reuse one sample path."""
    work = np.empty((parts, stations))
    for station in range(stations):
        first, second, third = np.random.default_rng([seed, batch, station]).random((3, parts))
        work[:, station] = 2 * np.clip(third, np.minimum(first, second), np.maximum(first, second))
    return work


def _simulate(design: Mapping[str, Any], seed: int, **parameters: Any) -> dict[str, float]:
    return next(_batch_means(design, seed, 1, **parameters))


def _batch_means(design: Mapping[str, Any], seed: int, batches: int, **parameters: Any) -> Iterator[dict[str, float]]:
    line = _Line(design, **parameters)
    for batch in range(batches):
        yield line.run(_work(seed, batch, line.parts, len(line.workload_names)))[0]


def _cuts(design: Mapping[str, Any], seed: int, **parameters: Any) -> tuple[dict[str, float], list[Cut]]:
    """The last departure is the longest path through the events, so any one path bounds it from below.

    That is also why there is no warm-up: a difference of two longest paths would have no such bound.
    """
    from seqopt_simulators._blocking_line_kernel import critical_path

    line = _Line(design, **parameters)
    work = _work(seed, 0, line.parts, len(line.workload_names))
    responses, waited_for = line.run(work)
    on_path, blocking = critical_path(work, line.buffers, waited_for)
    cut = Cut(
        response="cycle_time",
        coefficients=dict(zip(line.workload_names, (on_path * line.total_time / line.parts).tolist(), strict=True)),
        # A smaller buffer only blocks sooner, so the path is still there.
        holds_for={line.buffer_names[j]: (None, int(line.buffers[j])) for j in np.flatnonzero(blocking)},
    )
    return responses, [cut]


simulator = Simulator(
    _simulate,
    name="blocking-line",
    version="1",
    responses=("cycle_time", "throughput"),
    batch_means=_batch_means,
    cuts=_cuts,
)
