"""The options of `sao`, and the two published presets."""

from collections.abc import Mapping

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.basis import Basis, named_basis, read_bases
from seqopt.numerics.experimental_design.d_optimal import MOST_EXPERIMENTS, ExchangeSettings
from seqopt.numerics.formulation import Formulation
from seqopt_client.problem.declarations import per_variable
from seqopt_client.problem.expression import Expression
from seqopt_client.problem.fields import Fields
from seqopt_client.problem.names import vector_of

OPTION_NAMES = (
    "preset",
    "experiments",
    "replications",
    "basis",
    "move_limit",
    "resolution",
    "tightening",
    "acceptance",
    "safety_index",
    "batch_means",
    "reuse",
    "algorithm",
    "restarts",
    "repeats",
)
# The published move limit is 4 on a range of 10.
_MOVE_STEPS = 4
_MOVE_SHARE = 0.4


class Settings:
    """`move_limits` and `steps` are in coordinates. The step of a real variable is its resolution."""

    def __init__(self, formulation: Formulation, options: Fields, confidence: float) -> None:
        """No default depends on the budget, so that a run that gets more budget retraces the same steps."""
        self.confidence = confidence
        space = formulation.space
        gijsbers = options.one_of("preset", ("gijsbers", "abspoel"), "gijsbers") == "gijsbers"
        self.bases = _bases_by_expression(formulation, options)
        coefficients = 1 + max(len(basis.terms) for basis in self.bases.values())
        usual = min(2 * coefficients + 2, MOST_EXPERIMENTS)
        self.experiments = options.integer("experiments", usual, 1, MOST_EXPERIMENTS)
        if self.experiments < coefficients:
            reason = f"must be at least {coefficients} to estimate the terms and the constant, not {self.experiments}."
            options.refuse("experiments", reason)
        resolution = options.number("resolution", 0.01, above=0, below=0.5)
        self.replications = options.integer("replications", 10, 2, 100_000)
        self.move_limits = _move_limits(formulation, options)
        self.steps: Floats = np.where(space.discrete, 1.0, resolution * (space.upper - space.lower))
        self.centre_on_interior = gijsbers
        tightening, acceptance = ("regression", "intervals") if gijsbers else ("margin", "indices")
        self.tightening = options.one_of("tightening", ("regression", "margin", "none"), tightening)
        self.acceptance = options.one_of("acceptance", ("intervals", "indices"), acceptance)
        self.safety_index = options.number("safety_index", 2.0, above=0, below=100)
        self.batch_means = options.flag("batch_means", False)
        self.reuse = options.flag("reuse", False)
        # Large plans differ little from one try to the next, and each try is dear.
        self.exchange = ExchangeSettings(restarts=3 if coefficients <= 20 else 1).overridden(options)


def _bases_by_expression(formulation: Formulation, options: Fields) -> dict[Expression, Basis]:
    """An expression in several responses gets the terms of them all."""
    space, responses = formulation.space, formulation.compiled.responses
    known = [*responses, *map(vector_of, responses)]
    if formulation.compiled.response_sizes is None and isinstance(table := options.entries.get("basis"), Mapping):
        known += [name for name in table if vector_of(name) in responses]  # A result will show if it has such elements.
    given = read_bases(space, options, list(dict.fromkeys(known)))
    default = given.get("") or named_basis(space, "linear")
    bases = {}
    for expression in formulation.noisy_expressions:
        own = (given.get(name) or given.get(vector_of(name), default) for name in expression.names if name in responses)
        terms = (term for basis in own for term in basis.terms)
        bases[expression] = Basis(space, tuple({term.tree: term for term in terms}.values()))
    return bases


def _move_limits(formulation: Formulation, options: Fields) -> Floats:
    space, vectors = formulation.space, formulation.compiled.vectors
    tabled = isinstance(options.entries.get("move_limit"), Mapping)
    fields = per_variable(options, "move_limit", space.names, vectors) if tabled else options
    limits = []
    for variable, width in zip(space.variables, space.upper - space.lower, strict=True):
        given = fields.number(variable.name if tabled else "move_limit", None, above=0)
        if given is None:
            limits.append(max(_MOVE_STEPS, round(_MOVE_SHARE * width)) if variable.levels else _MOVE_SHARE * width)
        else:
            limits.append(min(given / (variable.step or 1), max(_MOVE_STEPS, 2 * width)))
    return np.where(space.free, limits, 0.0)
