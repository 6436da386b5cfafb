"""How long a run may still take, from how fast it has been using its budget."""

import math
from collections import deque

from seqopt_client.results.runs import Run

_WINDOW_SECONDS = 60.0
_LEAST_SECONDS = 1.0
_LEAST_SAMPLES = 20


class Pace:
    """Looks at the recent past only, since workers come and go."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, int]] = deque()

    def note(self, now: float, replications: int) -> None:
        if self._samples and replications == self._samples[-1][1]:
            return
        self._samples.append((now, replications))
        while len(self._samples) > _LEAST_SAMPLES and now - self._samples[0][0] > _WINDOW_SECONDS:
            self._samples.popleft()

    def restart(self) -> None:
        """Time spent waiting for workers says nothing about their speed."""
        self._samples.clear()

    def seconds_left(self, run: Run) -> float | None:
        """At most, since a method may stop before its budget or its time is spent."""
        most = run.finishing_budget if run.finishing else run.problem.budget
        left = None if most is None else self._seconds_to_spend(most)
        if (limit := run.problem.time_limit) and most is not None:
            return min(max(limit - run.seconds_used, 0.0), math.inf if left is None else left)
        return left

    def _seconds_to_spend(self, budget: int) -> float | None:
        """None until there is enough to go by."""
        if len(self._samples) < 2:
            return None
        (began, first), (now, used) = self._samples[0], self._samples[-1]
        if now - began < _LEAST_SECONDS or used <= first:
            return None
        return max(budget - used, 0) * (now - began) / (used - first)
