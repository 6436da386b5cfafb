"""Optuna's TPE as a peer on problems with vectors, which it is given element by element."""

import numpy as np

from benchmarks.auto.optuna_peer import optuna_peer
from seqopt_client.problem.problem import Problem, compiled

REPLICATIONS = 10
"""Of a trial. With fewer, a design that meets all of many noisy bounds is mostly a lucky one."""


class _Flat:
    """A case with one vector of variables and one bounded response, in the terms that `optuna_peer` asks for."""

    def __init__(self, case):
        self._case, self.problem = case, Problem.from_dict(case.settings)
        [self._vector], [constraint] = case.settings["variables"], case.settings["subject_to"]
        self._response, relation, bound = constraint.split()
        self._side, self._bound = 1 if relation == "<=" else -1, float(bound)
        self.responses = list(self.simulate({each.name: each.max for each in self.problem.variables}, 1))

    def nested(self, design):
        return {self._vector: list(design.values())}

    def for_peers(self, design):
        return design

    def simulate(self, design, seed):
        return dict(enumerate(np.atleast_1d(self._case.simulate(self.nested(design), seed)[self._response]).tolist()))

    def cost(self, design, _):
        return float(compiled(self.problem).objectives[0].evaluate(design))

    def excesses(self, _, means):
        return [self._side * (mean - self._bound) for mean in means.values()]


def tpe(case, seed):
    """Its answer counts as called feasible. It is its best trial that looked so, or else the one that came closest."""
    flat = _Flat(case)
    found = optuna_peer("TPESampler", REPLICATIONS, flat, case.settings["budget"], seed)
    return flat.nested(found["design"]), flat.cost(found["design"], {}), True, found["seconds"]
