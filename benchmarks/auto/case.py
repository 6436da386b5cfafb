"""A benchmark problem, with the true values on which every answer is judged."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from seqopt_client.problem.problem import Problem, compiled


@dataclass
class Case:
    """A design is *right* if it is truly feasible, and its true objective within `tolerance` of that of `optimum`."""

    settings: dict
    simulate: Callable
    truth: Callable
    optimum: tuple
    tolerance: float = 0.0
    for_peers: Callable = field(default=lambda design: design)
    """Turns a peer's suggestion into a design, where an equality would leave it nothing to simulate."""

    @cached_property
    def problem(self):
        return Problem.from_dict(self.settings)

    @property
    def responses(self):
        return self.problem.responses

    @property
    def sign(self):
        return 1 if self.problem.minimize else -1

    def cost(self, design, responses):
        return self.sign * float(compiled(self.problem).objectives[0].evaluate({**responses, **design}))

    def excesses(self, design, responses):
        """For each constraint that these values decide, a number that is positive if they break it."""
        values, found = {**responses, **design}, []
        for each in compiled(self.problem).constraints:
            if set(each.expression.names) <= set(values):
                gap = float(each.expression.evaluate(values)) - each.bound
                excess = abs(gap) if each.relation == "==" else gap if "<" in each.relation else -gap
                found.append(excess + (1e-9 if each.relation in "<>" else -1e-9))
        return found

    def judge(self, design):
        best = dict(zip(self.settings["variables"], self.optimum, strict=True))
        least, truth = self.cost(best, self.truth(best)), self.truth(design)
        feasible = all(excess <= 0 for excess in self.excesses(design, truth))
        cost = self.cost(design, truth)
        gap = (cost - least) / abs(least)
        return {
            "feasible": feasible,
            "gap": gap,
            "right": feasible and gap <= self.tolerance + 1e-9,
            "truth": self.sign * cost,
        }


def own_generator(design, seed):
    """Noise that no two designs have in common, so that common random numbers are of no help."""
    return np.random.default_rng([seed, zlib.crc32(repr(sorted(design.items())).encode())])
