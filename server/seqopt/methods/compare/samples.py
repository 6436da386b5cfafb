"""The replications of a comparison. Every design is simulated on the same seeds, in the same order.

Designs are numbered by their row in the list, and seeds by their place in that order.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from seqopt.methods.base import Request
from seqopt.methods.candidates import design_key
from seqopt.methods.compare.looks import look_within
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.noise import LARGEST, ExpressionNoise
from seqopt.numerics.round_off import ROUND_OFF
from seqopt_client.evaluations.observations import Observation, Purpose, model_failed
from seqopt_client.problem.expression import Expression
from seqopt_client.problem.variable import Design

_STALE = 1.5  # The noise is read anew when the run has grown by this factor, which keeps that work linear.


class Samples:
    """Only whole looks count. What lies beyond a design's last one, as after a batch was cut short, waits for the rest.

    `rows`, `places` and each array of `values` have an entry for each replication that counts and did not fail.
    """

    def __init__(self, formulation: Formulation, designs: Sequence[Design], context: Context) -> None:
        self.formulation, self.designs = formulation, designs
        self.sizes: Ints = np.zeros(len(designs), dtype=np.int64)
        self.failures: Ints = np.zeros(len(designs), dtype=np.int64)
        """Those of the model, among a design's `sizes` replications."""
        self.rows: Ints = np.empty(0, dtype=np.int64)
        self.places: Ints = np.empty(0, dtype=np.int64)
        self.values: dict[Expression, Floats] = {each: np.empty(0) for each in formulation.noisy_expressions}
        self._context = context
        self._seeds: list[int] = []
        # A list is often sorted, and a run gives up if the model fails at all of its first designs.
        self._turns: list[int] = context.rng.permutation(len(designs)).tolist()
        self._row_of = {design_key(design): row for row, design in enumerate(designs)}
        self._arrived: list[dict[int, Observation]] = [{} for _ in designs]
        self._noise: dict[Expression, ExpressionNoise] = {}
        self._noise_read_at = 0
        # The baseline need not be in the list.
        simulated = (each for each in context.earlier if each.purpose != Purpose.IMPORTED)
        self.add([each for each in simulated if design_key(each.design) in self._row_of])

    def requests(self, sizes: Ints) -> list[Request]:
        """What brings each design up to its size. Seed by seed, so that a batch that is cut short favours no design."""
        seeds = self._first_seeds(int(sizes.max()))
        wanted = sorted(
            (place, self._turns[row], row)
            for row in np.flatnonzero(sizes > self.sizes).tolist()
            for place in range(self.sizes[row], sizes[row])
            if seeds[place] not in self._arrived[row]
        )
        return [Request(self.designs[row], seeds[place]) for place, _, row in wanted]

    def add(self, observations: Iterable[Observation]) -> None:
        rows: dict[int, int] = {}  # The replications of a design share one object, which is looked up once.
        for each in observations:
            if id(each.design) not in rows:
                rows[id(each.design)] = self._row_of[design_key(each.design)]
            self._arrived[rows[id(each.design)]][each.seed] = each
        entries = [entry for row in sorted(set(rows.values())) for entry in self._complete_looks(row)]
        if worked := [entry for entry in entries if not entry[2].error]:
            new_rows, places, counted = zip(*worked, strict=True)
            self.rows, self.places = np.append(self.rows, new_rows), np.append(self.places, places)
            for expression, values in self.values.items():
                self.values[expression] = np.append(values, sample(expression, counted).clip(-LARGEST, LARGEST))
                if expression.statistics:
                    self._renew_pseudo_values(expression, set(new_rows))
        if len(self.rows) > _STALE * self._noise_read_at:
            self.read_noise()

    def observations(self, row: int) -> list[Observation]:
        """Those that count, failures included."""
        return [self._arrived[row][seed] for seed in self._seeds[: self.sizes[row]]]

    def whole_run(self) -> list[Observation]:
        imported = [each for each in self._context.earlier if each.purpose == Purpose.IMPORTED]
        return imported + [each for arrived in self._arrived for each in arrived.values()]

    def seed_matters(self) -> bool:
        """Whether any design has given two values of an expression."""
        typical = np.zeros(len(self.designs))
        for values in self.values.values():
            typical[self.rows] = values
            if (np.abs(values - typical[self.rows]) > ROUND_OFF * np.abs(values)).any():
                return True
        return False

    def noise(self, expression: Expression) -> ExpressionNoise:
        if expression not in self._noise:
            bounds = [each.bound for each in self.formulation.noisy_constraints if each.expression == expression]
            numbers = np.unique(self.rows, return_inverse=True)[1]
            self._noise[expression] = ExpressionNoise(self.values[expression], numbers, self.places, bounds)
        return self._noise[expression]

    def read_noise(self) -> bool:
        """Bring `noise` up to date. Returns whether it was behind."""
        behind = self._noise_read_at < len(self.rows)
        if behind:
            self._noise, self._noise_read_at = {}, len(self.rows)
        return behind

    def _renew_pseudo_values(self, expression: Expression, rows: set[int]) -> None:
        """Each depends on all the replications of its design."""
        entries = np.flatnonzero(np.isin(self.rows, list(rows)))
        pairs = zip(self.rows[entries].tolist(), self.places[entries].tolist(), strict=True)
        observations = [self._arrived[row][self._seeds[place]] for row, place in pairs]
        self.values[expression][entries] = sample(expression, observations).clip(-LARGEST, LARGEST)

    def _complete_looks(self, row: int) -> list[tuple[int, int, Observation]]:
        """Count what now fills a look of this design, and return it with its row and place."""
        arrived, before = self._arrived[row], int(self.sizes[row])
        seeds, unbroken = self._first_seeds(len(arrived)), before
        while unbroken < len(arrived) and seeds[unbroken] in arrived:
            unbroken += 1
        self.sizes[row] = size = int(look_within(unbroken))
        entries = [(row, place, arrived[seeds[place]]) for place in range(before, size)]
        self.failures[row] += sum(model_failed(each) for _, _, each in entries)
        return entries

    def _first_seeds(self, count: int) -> list[int]:
        """At least so many."""
        if count > len(self._seeds):
            self._seeds += self._context.seeds(count - len(self._seeds))
        return self._seeds
