"""The steelworks of Paul and Balmer, as a SimPy model.

Blast furnaces blow molten iron into torpedoes, and what finds no torpedo is waste. Torpedoes run to a pit, where
cranes fill ladles from them and feed the steel furnaces. Responses are tons over the days after the warm-up.
"""

import heapq
from collections import deque
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from seqopt_client.worker.simulator import Simulator
from seqopt_simulators._checks import amount, inputs, whole
from seqopt_simulators._parameters import read_parameters

_INPUTS = ("torpedoes", "cranes", "furnaces", "torpedo_volume")
_MINUTES_PER_DAY = 24 * 60
_MOST_UNITS = 10_000

_Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, kw_only=True)
class _Parameters:
    """Times are in minutes. The published study gives the days and the ladle; all else is assumed."""

    days: float = 10
    warm_up_days: float = 2
    blast_furnaces: int = 2
    melt_time: float = 110
    melt_time_sd: float = 15
    blow_tons: float = 380
    blow_tons_sd: float = 50
    blow_time: float = 10
    torpedo_travel_time: float = 10
    torpedo_return_time: float = 4
    ladle_tons: float = 100
    ladle_fill_time: float = 5
    crane_travel_time: float = 2
    furnace_load_time: float = 5
    crane_return_time: float = 2
    refine_time: float = 50
    refine_extra_time: float = 10

    def __post_init__(self) -> None:
        # With any of these at 0 the clock would never advance.
        for name in ("days", "blow_time", "ladle_tons"):
            amount(getattr(self, name), name, positive=True)


class _Plant:
    def __init__(self, design: Mapping[str, Any], seed: int, parameters: _Parameters) -> None:
        torpedoes, cranes, furnaces, volume = inputs(design, *_INPUTS)
        blast_furnaces = whole(parameters.blast_furnaces, "blast_furnaces", 1, _MOST_UNITS)
        self.clock = simpy.Environment()
        self.tons = {"waste": 0.0, "steel": 0.0}
        self._parameters = parameters
        self._torpedo_volume = amount(volume, "torpedo_volume")
        self._idle_torpedoes = whole(torpedoes, "torpedoes", 0, _MOST_UNITS)
        self._loads_at_pit: deque[float] = deque()
        self._arrival = self.clock.event()
        self._pit_in_use = False
        self._cranes_waiting: deque[simpy.Event] = deque()
        self._furnaces_free_at = [0.0] * whole(furnaces, "furnaces", 1, _MOST_UNITS)
        # A stream for each source of chance, so that designs that share a seed meet the same blows.
        self._travel_rng, self._refine_rng, *melt_rngs = np.random.default_rng(seed).spawn(2 + blast_furnaces)
        for rng in melt_rngs:
            self.clock.process(self._blast_furnace(rng))
        for _ in range(whole(cranes, "cranes", 0, _MOST_UNITS)):
            self.clock.process(self._crane())

    def _blast_furnace(self, rng: np.random.Generator) -> _Process:
        given = self._parameters
        while True:
            yield self.clock.timeout(max(0.0, rng.normal(given.melt_time, given.melt_time_sd)))
            iron, loads = max(0.0, rng.normal(given.blow_tons, given.blow_tons_sd)), []
            while iron > 0 and self._idle_torpedoes:
                self._idle_torpedoes -= 1
                loads.append(min(iron, self._torpedo_volume))
                iron -= loads[-1]
            self.tons["waste"] += iron
            yield self.clock.timeout(given.blow_time)
            for load in loads:
                travel = self.clock.timeout(self._travel_rng.poisson(given.torpedo_travel_time), load)
                travel.callbacks.append(self._reach_pit)

    def _reach_pit(self, travel: Any) -> None:
        self._loads_at_pit.append(travel.value)
        if not self._arrival.triggered:
            self._arrival.succeed()

    def _return_torpedo(self, _: simpy.Event) -> None:
        self._idle_torpedoes += 1

    def _crane(self) -> _Process:
        given = self._parameters
        while True:
            if self._pit_in_use:
                self._cranes_waiting.append(self.clock.event())
                yield self._cranes_waiting[-1]
            self._pit_in_use = True
            yield from self._fill_ladle()
            if self._cranes_waiting:
                self._cranes_waiting.popleft().succeed()
            else:
                self._pit_in_use = False
            loaded_at = self._book_furnace(self.clock.now + given.crane_travel_time)
            yield self.clock.timeout(loaded_at + given.crane_return_time - self.clock.now)

    def _fill_ladle(self) -> _Process:
        given, loads = self._parameters, self._loads_at_pit
        room = given.ladle_tons
        while room > 0:
            if not loads:
                self._arrival = self.clock.event()
                yield self._arrival
            yield self.clock.timeout(given.ladle_fill_time)
            drawn = min(room, loads[0])
            room -= drawn
            loads[0] -= drawn
            if loads[0] == 0:
                loads.popleft()
                self.clock.timeout(given.torpedo_return_time).callbacks.append(self._return_torpedo)

    def _book_furnace(self, arrival: float) -> float:
        """When the ladle will be empty. Cranes keep their order, so booking ahead is exact, and halves the events."""
        given = self._parameters
        loaded_at = max(arrival, self._furnaces_free_at[0]) + given.furnace_load_time
        refining = given.refine_time + self._refine_rng.exponential(given.refine_extra_time)
        heapq.heapreplace(self._furnaces_free_at, loaded_at + refining)
        self.tons["steel"] += given.ladle_tons
        return loaded_at


def _simulate(design: Mapping[str, Any], seed: int, **given: Any) -> dict[str, float]:
    parameters = read_parameters(_Parameters, given)
    plant = _Plant(design, seed, parameters)
    if parameters.warm_up_days:
        plant.clock.run(parameters.warm_up_days * _MINUTES_PER_DAY)
    plant.tons = dict.fromkeys(plant.tons, 0.0)
    plant.clock.run((parameters.warm_up_days + parameters.days) * _MINUTES_PER_DAY)
    return plant.tons


simulator = Simulator(
    _simulate,
    name="steelworks",
    version="1",
    inputs=_INPUTS,
    responses=("waste", "steel"),
)
