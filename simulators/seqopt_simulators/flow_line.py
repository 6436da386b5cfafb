"""A line of stations, each with parallel machines and one unlimited first-come-first-served queue.

The variables x1, x2, ... are the machines at each station. Times between arrivals and process times are gamma
distributed, given by their mean and squared coefficient of variation (scv): 0 is constant and 1 exponential.
The defaults are Hopp and Spearman's four-station line, in hours.
`flow_line_simpy` is the same model, written to be read.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqopt_client.worker.faults import ModelError
from seqopt_client.worker.simulator import Simulator
from seqopt_simulators import _flow_line_kernel as kernel
from seqopt_simulators._checks import amount, amounts, inputs, whole

# Jobs are simulated this many at a time, so that the arrays stay in the processor's cache however long the run is.
_CHUNK = 8192
_MOST_JOBS = 10**12
_MOST_MACHINES = 10**5


def simulate(design: Mapping[str, Any], seed: int, **parameters: Any) -> dict[str, float]:
    """The mean flow time of `jobs` jobs after `warm_up` jobs. The parameters are those of `batch_means`."""
    return next(batch_means(design, seed, 1, **parameters))


def batch_means(
    design: Mapping[str, Any],
    seed: int,
    batches: int,
    *,
    jobs: int = 50_000,
    warm_up: int = 15_000,
    arrival_rate: float = 2.5,
    arrival_scv: float = 1.0,
    process_times: Sequence[float] = (1.5, 0.78, 1.1, 1.6),
    process_scvs: Sequence[float] = (1.0, 1.0, 3.14, 0.1),
    **unknown: Any,
) -> Iterator[dict[str, float]]:
    """One long run: `warm_up` jobs, then batches of `jobs` jobs each."""
    if unknown:
        known = "jobs, warm_up, arrival_rate, arrival_scv, process_times and process_scvs"
        raise ModelError(f"flow-line has no parameter {next(iter(unknown))}. It takes {known}.")
    jobs = whole(jobs, "jobs", 1, _MOST_JOBS)
    means = amounts(process_times, "process_times")
    scvs = amounts(process_scvs, "process_scvs")
    if len(means) != len(scvs):
        raise ModelError(f"process_times has {len(means)} entries and process_scvs {len(scvs)}. Give one per station.")
    line = _Line(
        _Gamma(1 / amount(arrival_rate, "arrival_rate", positive=True), amount(arrival_scv, "arrival_scv"), seed, 0),
        [_Gamma(mean, scv, seed, stream) for stream, (mean, scv) in enumerate(zip(means, scvs, strict=True), 1)],
        _machines(design, len(means)),
    )
    line.total_flow_time(whole(warm_up, "warm_up", 0, _MOST_JOBS))
    for _ in range(batches):
        yield {"flow_time": line.total_flow_time(jobs) / jobs}


def _machines(design: Mapping[str, Any], stations: int) -> list[int]:
    if f"x{stations + 1}" in design:
        raise ModelError(f"The design has x{stations + 1}, but process_times lists only {stations} stations.")
    names = [f"x{station + 1}" for station in range(stations)]
    return [whole(count, name, 1, _MOST_MACHINES) for name, count in zip(names, inputs(design, *names), strict=True)]


class _Gamma:
    """Times from a stream of their own, so that one seed gives every design the same random numbers."""

    def __init__(self, mean: float, scv: float, seed: int, stream: int) -> None:
        if scv > kernel.LARGEST_SCV:
            raise ModelError(f"arrival_scv and process_scvs must be at most {kernel.LARGEST_SCV}, not {scv:g}.")
        self._mean = mean
        self._quantiles = kernel.gamma_quantiles(scv)
        self._bits = np.random.SFC64([seed, stream])

    def draws(self, count: int) -> tuple[float, kernel.Times, NDArray[np.uint64]]:
        """What the kernel needs to make that many times."""
        return self._mean, self._quantiles, self._bits.random_raw(count)


class _Line:
    """Pairs the k-th exit with the k-th entry. Jobs overtake each other, but the pairing does not change a mean."""

    def __init__(self, gaps: _Gamma, work: list[_Gamma], machines: list[int]) -> None:
        self._gaps = gaps
        self._stations = [(times, np.full(count, -np.inf)) for times, count in zip(work, machines, strict=True)]
        self._clock = 0.0
        # A station names its first departure only once all of its machines have had a job.
        self._entries = self._enter(sum(machines) - len(machines))
        self._leave(self._entries.copy())

    def total_flow_time(self, jobs: int) -> float:
        total = 0.0
        for done in range(0, jobs, _CHUNK):
            count = min(_CHUNK, jobs - done)
            times = self._enter(count)
            entries = np.concatenate([self._entries, times])
            self._entries = entries[count:]
            total += float((self._leave(times) - entries[:count]).sum())
        return total

    def _enter(self, count: int) -> kernel.Times:
        times = kernel.arrive(self._clock, *self._gaps.draws(count))
        self._clock = times[-1] if count else self._clock
        return times

    def _leave(self, times: kernel.Times) -> kernel.Times:
        for work, free_at in self._stations:
            kernel.serve(times, free_at, *work.draws(len(times)))
        return times


simulator = Simulator(simulate, name="flow-line", version="1", responses=("flow_time",), batch_means=batch_means)
