"""Loh and Papalambros's integer problem: a feasible set that is not convex, with a local optimum far from the best."""

from collections.abc import Mapping
from typing import Any

from seqopt_client.worker.simulator import Simulator
from seqopt_simulators._checks import inputs
from seqopt_simulators._noise import with_noise


def simulate(design: Mapping[str, Any], seed: int, *, noise: float = 0.05) -> dict[str, float]:
    a, b = inputs(design, "a", "b")
    exact = {
        "cost": -9 * a**2 + 10 * a * b - 50 * a + 8 * b + 460,
        "g1": a - 0.2768 * b**2 + 0.235 * b,
        "g2": a + 0.019 * b**3 - 0.446 * b**2 + 3.98 * b,
    }
    return with_noise(exact, seed, noise)


simulator = Simulator(simulate, name="nonconvex", version="1", inputs=("a", "b"), responses=("cost", "g1", "g2"))
