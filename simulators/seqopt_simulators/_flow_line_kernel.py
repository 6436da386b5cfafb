"""The compiled inner loop of the flow line. It is apart so that only a simulation pays for loading Numba."""

import numpy as np
from numba import njit
from numpy.typing import NDArray


def _serve(times: NDArray[np.float64], work: NDArray[np.float64], free_at: NDArray[np.float64]) -> None:
    """Turn a station's arrival times into its departure times, both in order of time.

    `free_at` holds, sorted, when each machine finishes. A job takes the first, and no later job can start before the
    new first, so that is the next departure: the station needs no event list and no sorting.
    """
    last = np.uint64(len(free_at) - 1)
    one = np.uint64(1)
    for job in range(len(times)):
        finish = max(times[job], free_at[0]) + work[job]
        # An insertion without branches, since a processor cannot predict where it ends.
        for machine in range(last):
            following = free_at[machine + one]
            free_at[machine] = min(finish, following)
            finish = max(finish, following)
        free_at[last] = finish
        times[job] = free_at[0]


try:
    serve = njit(cache=True, nogil=True)(_serve)
except RuntimeError:
    # No folder can hold the cache, as in a read-only container.
    serve = njit(nogil=True)(_serve)
