"""The compiled inner loops of the flow line."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv, gammaincinv

from seqopt_simulators._compiled import compiled

Times: TypeAlias = NDArray[np.float64]

# Quantiles are tabled at the tail probabilities whose binary form has this many digits after the leading one.
_DIGITS = 7
_OCTAVES = 32
_REST = 52 - _DIGITS
# Beyond this, too much of the variance lies outside the table.
LARGEST_SCV = 1000


@lru_cache(maxsize=256)
def gamma_quantiles(scv: float) -> Times:
    """The lower and the upper half of a gamma distribution with mean 1, on a grid that gets finer towards the tails.

    Interpolating in it is several times as fast as rejection sampling, and keeps mean and variance to 0.01%.
    """
    octave, step = np.divmod(np.arange((_OCTAVES << _DIGITS) + 1), 1 << _DIGITS)
    tail = np.ldexp(1 + step / (1 << _DIGITS), octave - _OCTAVES - 1)
    if scv < 1e-12:
        return np.ones((2, len(tail)))
    return np.asarray(scv * np.array([gammaincinv(1 / scv, tail), gammainccinv(1 / scv, tail)]))


@compiled
def _quantile(bits: np.uint64, quantiles: Times) -> float:
    """One random bit picks the half. As a float, 32 others are the tail probability, and its bits name the cell."""
    half = bits & np.uint64(1)
    position = np.float64(np.int64(bits >> np.uint64(32)) | 1).view(np.uint64) - np.uint64(1023 << 52)
    cell = position >> np.uint64(_REST)
    within = np.int64(position & np.uint64((1 << _REST) - 1)) * 2.0**-_REST
    left = quantiles[half, cell]
    return float(left + within * (quantiles[half, cell + np.uint64(1)] - left))


@compiled
def arrive(clock: float, mean: float, quantiles: Times, bits: NDArray[np.uint64]) -> Times:
    """The times of the next arrivals, one for each entry of `bits`."""
    times = np.empty(len(bits))
    for job in range(len(bits)):
        clock += mean * _quantile(bits[job], quantiles)
        times[job] = clock
    return times


@compiled
def serve(times: Times, free_at: Times, mean: float, quantiles: Times, bits: NDArray[np.uint64]) -> None:
    """Turn a station's arrival times into its departure times, both in order of time.

    `free_at` holds, sorted, when each machine finishes. A job takes the first, and no later job can start before the
    new first, so that is the next departure: the station needs no event list and no sorting.
    """
    # Unsigned indices spare the check for negative ones.
    last = np.uint64(len(free_at) - 1)
    for job in range(len(times)):
        finish = max(times[job], free_at[0]) + mean * _quantile(bits[job], quantiles)
        # An insertion without branches, since a processor cannot predict where it ends.
        for machine in range(last):
            following = free_at[machine + np.uint64(1)]
            free_at[machine] = min(finish, following)
            finish = max(finish, following)
        free_at[last] = finish
        times[job] = free_at[0]
