"""The options of the target search."""

import re

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.space import Space
from seqopt_client import limits
from seqopt_client.problem.declarations import per_variable
from seqopt_client.problem.fields import Fields

_SIGNS = {"increasing": 1.0, "decreasing": -1.0, "none": 0.0}
_STEPS_ACROSS_RANGE = 50


class Settings:
    """`steps` is in the coordinates of points. `directions` has a row for each target, and NaN where undeclared."""

    option_names = (
        "interval",
        "tolerance",
        "window",
        "spread",
        "patience",
        "steps",
        "directions",
        "memory",
        "verification_intervals",
    )

    def __init__(self, formulation: Formulation, options: Fields) -> None:
        self.interval = options.number("interval", 100.0, above=0)
        self.tolerance = options.number("tolerance", 0.02, above=0)
        self.window = options.integer("window", 10, 2, 1000)
        self.spread = options.integer("spread", 1, 0, 10_000)
        self.patience = options.integer("patience", 6, 1, 10_000)
        self.memory = options.integer("memory", 200, 1, 10_000)
        self.verification_intervals = options.integer("verification_intervals", 100, 1, limits.BUDGET)
        steps = per_variable(options, "steps", formulation.space.names, formulation.compiled.vectors)
        self.steps = _read_steps(formulation.space, steps)
        self.directions = _read_directions(formulation, options)


def _read_steps(space: Space, given: Fields) -> Floats:
    steps = (space.upper - space.lower) / _STEPS_ACROSS_RANGE
    for index, variable in enumerate(space.variables):
        if (step := given.number(variable.name, None, above=0)) is not None:
            steps[index] = step / (variable.step or 1)
            if space.discrete[index] and abs(steps[index] - max(1, round(steps[index]))) > 1e-9:
                given.refuse(variable.name, f"must be a multiple of {variable.step or 1}, not {step:g}.")
    return np.where(space.discrete, np.maximum(1, np.rint(steps)), steps) * space.free


def _read_directions(formulation: Formulation, options: Fields) -> Floats:
    """A target on a vector goes by its text without indices, and what is declared for one element comes on top."""
    names, problem = formulation.space.names, formulation.compiled
    texts = [each.expression.text for each in formulation.noisy_constraints]
    known = [*texts, *map(_without_indices, texts)]
    if problem.response_sizes is None:  # A result will show if there are such elements.
        known += [key for key in options.table("directions").entries if _without_indices(key) in known]
    by_target = options.table("directions", tuple(dict.fromkeys(known)))
    directions = np.full((len(texts), len(names)), np.nan)
    for row, text in enumerate(texts):
        for key in (_without_indices(text), text):
            declared = per_variable(by_target, key, names, problem.vectors)
            for name in declared.entries:
                directions[row, names.index(name)] = _SIGNS[declared.one_of(name, tuple(_SIGNS), "none")]
    return directions


def _without_indices(text: str) -> str:
    return re.sub(r"(?<=[\w`])\[[-\d:\s]+\]", "", text)
