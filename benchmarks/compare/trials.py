"""Whole runs of `compare`, without store or workers."""

import time
from dataclasses import dataclass

import numpy as np

from benchmarks.compare.cases import TOLERANCE
from seqopt import Observation, Problem
from seqopt.methods.base import Outcome
from seqopt.methods.registry import prepare_method
from seqopt.runs.segment import Segment
from seqopt_client.inputs.designs import checked_designs

AMPLE = 10_000_000
_BLOCK = 64


@dataclass(frozen=True)
class Trial:
    """`row` is that of the choice in the case. `seconds` is processor time outside the model."""

    outcome: Outcome
    row: int
    replications: int
    seconds: float


def trial(responses, seed, *, tolerance=TOLERANCE, budget=AMPLE, subject_to=()):
    """Minimizes `y`. `responses` has a `Case` for each. The list is shuffled, so that its order gives nothing away."""
    rng, designs = np.random.default_rng([seed, 0]), len(responses["y"].means)
    problem = Problem.from_dict(
        {
            "minimize": "y",
            "subject_to": list(subject_to),
            "budget": budget,
            "seed": seed,
            "variables": {"row": {"min": 0, "max": designs - 1}},
            "method": {"name": "compare", "tolerance": tolerance},
        }
    )
    method = prepare_method(problem)
    method.take_designs(checked_designs(problem, [{"row": row} for row in rng.permutation(designs).tolist()]))
    segment, model = Segment(method, number=0, spent=0, earlier={}), _Model(responses, rng)
    observations, replications, seconds = [], 0, 0.0
    while True:
        began = time.process_time()
        step = segment.advance(observations)
        seconds += time.process_time() - began
        if step.outcome:
            return Trial(step.outcome, step.outcome.chosen.design["row"], replications, seconds)
        observations = [model.observe(request) for request in step.requests]
        replications += len(observations)


class _Model:
    """Each new seed takes the next column of draws, which holds a value for every design."""

    def __init__(self, responses, rng):
        self._responses, self._rng = responses, rng
        self._columns, self._blocks = {}, []

    def observe(self, request):
        block, column = divmod(self._columns.setdefault(request.seed, len(self._columns)), _BLOCK)
        if block == len(self._blocks):
            self._blocks.append({name: case.draw(self._rng, _BLOCK) for name, case in self._responses.items()})
        values = {name: each.item(request.design["row"], column) for name, each in self._blocks[block].items()}
        return Observation(design=request.design, responses=values, seed=request.seed, purpose=request.purpose)
