"""Svanberg's stepped cantilever beam: the deflection of its tip, given the heights of its five elements."""

from collections.abc import Mapping
from typing import Any

from seqopt_client.worker.simulator import Simulator
from seqopt_simulators._checks import amount, inputs
from seqopt_simulators._noise import with_noise

_COMPLIANCES = {"x1": 61, "x2": 37, "x3": 19, "x4": 7, "x5": 1}


def simulate(design: Mapping[str, Any], seed: int, *, noise: float = 0.05) -> dict[str, float]:
    heights = zip(_COMPLIANCES, inputs(design, *_COMPLIANCES), strict=True)
    deflection = sum(_COMPLIANCES[name] / amount(height, name, positive=True) ** 3 for name, height in heights)
    return with_noise({"deflection": deflection}, seed, noise)


simulator = Simulator(simulate, name="cantilever", version="1", inputs=tuple(_COMPLIANCES), responses=("deflection",))
