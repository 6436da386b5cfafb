"""Runs a confirmation against a model `(x, rng) -> responses`, after a search that is given as a list of x."""

import numpy as np

from seqopt.methods.confirmation import Confirmation, confirm
from seqopt.methods.context import Context, Resumption
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.problem import Problem
from seqopt_client.results.runs import Event


def formulation_of(*constraints, minimize="x", budget=1, x=None, **more):
    variables = {"x": x or {"min": 0, "max": 9}}
    problem = {"minimize": minimize, "subject_to": constraints, "budget": budget, "variables": variables}
    return Formulation(Problem.from_dict(problem | more))


class Bench:
    """One segment of a run. `budget` is what the search has left, and an exception is a failed replication."""

    def __init__(self, formulation, model, budget, seed=0, searched=(), earlier=(), segment=0):
        self.formulation, self._model, self._rng = formulation, model, np.random.default_rng([seed, segment])
        spent = formulation.problem.budget - budget
        self.context = Context(
            seed=seed,
            remaining=budget,
            segment=segment,
            earlier=dict(enumerate(earlier)),
            spent=spent,
            resumption=Resumption(segment),
        )
        seeds = self.context.seeds(len(searched))
        self.searched = [self._observe({"x": x}, seed, Purpose.SEARCH) for x, seed in zip(searched, seeds, strict=True)]
        self.observations = []

    def confirmation(self):
        return Confirmation(self.formulation, self.context, self.searched, 0.95)

    def confirm(self, x=5, stop_reason="done", **options):
        arguments = (self.formulation, self.context, {"x": x}, self.searched)
        return self.run(confirm(*arguments, confidence=0.95, stop_reason=stop_reason, **options))

    def run(self, steps):
        answers = None
        try:
            while True:
                batch = steps.send(answers)
                batch = [] if isinstance(batch, Event) else batch
                self.context.remaining -= self.context.cost(batch)
                assert self.context.remaining >= 0
                answers = [self._observe(each.design, each.seed, each.purpose, each.batches) for each in batch]
                self.observations += answers
        except StopIteration as stop:
            return stop.value

    def _observe(self, design, seed, purpose, batches=0):
        observation = Observation(design=design, responses={}, seed=seed, purpose=purpose)
        try:
            observation.responses = self._model(design["x"], self._rng)
            observation.batches = [self._model(design["x"], self._rng) for _ in range(batches)]
        except RuntimeError as error:
            observation.error = str(error)
        return observation
