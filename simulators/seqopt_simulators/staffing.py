"""One day of a call centre in SimPy, with `staff[0]` to `staff[23]` agents on duty in its hours.

Calls come as a Poisson process whose rate changes on the hour. They wait in one first-come-first-served queue, which
is empty at midnight and carries over from hour to hour. Nobody hangs up.

No call is cut off when the staff shrinks: the first agents to become free go home. No calls come after the last hour,
and its agents, or one if it has none, stay until all are answered. Times are in minutes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from seqopt_client.worker.faults import ModelError
from seqopt_client.worker.simulator import Simulator
from seqopt_simulators._checks import amount, amounts, inputs, whole

_HOUR = 60
# 750 calls: a quiet night, a peak before lunch, and a lower one after work.
_CALLS_AN_HOUR = (6, 5, 4, 4, 4, 6, 12, 24, 42, 58, 66, 62, 48, 46, 50, 48, 52, 56, 48, 38, 28, 20, 14, 9)
_MOST_AGENTS = 10**6
_MOST_CALLS = 10**7  # Each is held in memory.


class _CallCentre:
    def __init__(self, staff: Sequence[int]) -> None:
        self._env = simpy.Environment()
        self._on_duty = self._busy = 0
        self._changed = self._env.event()
        self._waits: list[float] = []
        self._env.process(self._shifts(staff))

    def waits(self, arrivals: Sequence[float], durations: Sequence[float]) -> list[float]:
        """Run the day, and return how long each call waited."""
        self._env.run(self._env.process(self._queue(arrivals, durations)))
        return self._waits

    def _shifts(self, staff: Sequence[int]) -> ProcessGenerator:
        for agents in (*staff, max(staff[-1], 1)):
            self._on_duty = agents
            self._wake_queue()
            yield self._env.timeout(_HOUR)

    def _queue(self, arrivals: Sequence[float], durations: Sequence[float]) -> ProcessGenerator:
        """Only the call at the head of the queue can be answered, so one process takes them all in turn."""
        env, answered = self._env, 0.0
        for arrival, duration in zip(arrivals, durations, strict=True):
            if arrival > env.now:
                yield env.timeout(arrival - env.now)
                answered = arrival
            while self._busy >= self._on_duty:
                self._changed = env.event()
                yield self._changed
                answered = env.now
            self._waits.append(max(answered - arrival, 0.0))
            self._busy += 1
            env.timeout(duration).callbacks.append(self._end_call)

    def _end_call(self, _: simpy.Event) -> None:
        self._busy -= 1
        self._wake_queue()

    def _wake_queue(self) -> None:
        if not self._changed.triggered:
            self._changed.succeed()


def simulate(
    design: Mapping[str, Any],
    seed: int,
    *,
    arrival_rates: Sequence[float] = _CALLS_AN_HOUR,
    service_time: float = 10.0,
    service_scv: float = 1.0,
    target_wait: float = 2.0,
) -> dict[str, Any]:
    """`arrival_rates` are calls an hour. Service times are gamma, with this mean and squared coefficient of variation.

    `wait`, `arrived` and `on_time` have an element for each hour, on the calls that arrived in it: their mean wait (0
    if there were none), their number, and how many were answered within `target_wait`. The rest are on the whole day.
    """
    rates = amounts(arrival_rates, "arrival_rates")
    if sum(rates) > _MOST_CALLS:
        raise ModelError(f"arrival_rates must add up to at most {_MOST_CALLS:,} calls.")
    staff = _staff(design, len(rates))
    mean, scv = amount(service_time, "service_time"), amount(service_scv, "service_scv")

    # No draw depends on the staff, so plans that share a seed meet the same calls.
    arrival_stream, service_stream = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    arrived = arrival_stream.poisson(rates)
    hours = np.repeat(np.arange(len(rates)), arrived)
    arrivals = np.sort(hours + arrival_stream.random(len(hours))) * _HOUR
    durations = service_stream.gamma(1 / scv, mean * scv, len(hours)) if scv else np.full(len(hours), mean)

    waits = np.array(_CallCentre(staff).waits(arrivals.tolist(), durations.tolist()))
    on_time = np.bincount(hours[waits <= amount(target_wait, "target_wait")], minlength=len(rates))
    return {
        "wait": (np.bincount(hours, waits, len(rates)) / np.maximum(arrived, 1)).tolist(),
        "arrived": arrived.tolist(),
        "on_time": on_time.tolist(),
        "calls": len(hours),
        "calls_on_time": int(on_time.sum()),
        "mean_wait": float(waits.sum()) / max(len(hours), 1),
        "longest_wait": float(waits.max(initial=0)),
    }


def _staff(design: Mapping[str, Any], hours: int) -> list[int]:
    (staff,) = inputs(design, "staff")
    if (given := len(amounts(staff, "staff"))) != hours:
        raise ModelError(f"staff has {given} elements and arrival_rates has {hours}. Each needs one for every hour.")
    return [whole(agents, f"staff[{hour}]", 0, _MOST_AGENTS) for hour, agents in enumerate(staff)]


simulator = Simulator(simulate, name="staffing", version="1", inputs=("staff",))
