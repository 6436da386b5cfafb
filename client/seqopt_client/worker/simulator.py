"""A model together with what a worker says about it."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from seqopt_client.errors import InputError
from seqopt_client.evaluations.messages import SimulatorInfo
from seqopt_client.evaluations.observations import Ability, Cut
from seqopt_client.identity.source import ModelSource

Responses: TypeAlias = Any
"""A mapping, a dataclass, a named tuple, a pandas Series or DataFrame, or a bare number."""
Steering: TypeAlias = Generator[Mapping[str, Any] | None, tuple[dict[str, Any], float], None]


@dataclass(frozen=True)
class Simulator:
    """Wraps `simulate(design, seed, **parameters)` to give it a name, a version or further abilities.

    A plain function needs no wrapping. The optional abilities take the same parameters:

    - `batch_means(design, seed, batches)` warms up once and returns or yields the responses of each batch.
    - `cuts(design, seed)` returns the responses and a list of `Cut`.
    - `steer(design, seed)` is a generator around one live simulation. `design, duration = yield observations`
      hands over the last interval's observations (name -> numbers; None at first) and receives the next interval.
    """

    simulate: Callable[..., Responses]
    _: KW_ONLY
    name: str = ""
    version: str = ""
    inputs: Sequence[str] = ()
    responses: Sequence[str] = ()
    batch_means: Callable[..., Iterable[Responses]] | None = None
    cuts: Callable[..., tuple[Responses, Sequence[Cut]]] | None = None
    steer: Callable[..., Steering] | None = None

    def __call__(self, design: Mapping[str, Any], seed: int, /, **parameters: Any) -> Responses:
        return self.simulate(design, seed, **parameters)


@dataclass(frozen=True)
class LoadedModel:
    simulator: Simulator
    source: ModelSource | None


def as_simulator(model: object) -> Simulator:
    if isinstance(model, Simulator):
        return model
    if not callable(model):
        raise InputError(f"A model is a function simulate(design, seed), not {type(model).__name__}.")
    return Simulator(model)


def describe(model: LoadedModel) -> SimulatorInfo:
    simulator = model.simulator
    return SimulatorInfo(
        name=simulator.name,
        version=simulator.version,
        inputs=tuple(simulator.inputs),
        responses=tuple(simulator.responses),
        abilities=frozenset(ability for ability in Ability if getattr(simulator, ability.value)),
        source=model.source,
    )
