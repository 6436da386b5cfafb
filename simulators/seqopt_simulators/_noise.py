"""The noise of the analytic test problems."""

import random

from seqopt_simulators._checks import amount


def with_noise(exact: dict[str, float], seed: int, noise: float) -> dict[str, float]:
    """Each response with its own normal error, whose standard deviation is `noise` times its size."""
    noise = amount(noise, "noise")
    rng = random.Random(seed)
    return {name: value + noise * abs(value) * rng.gauss() for name, value in exact.items()}
