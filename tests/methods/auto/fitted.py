"""The parts of a search, fitted to given replications, for tests of one part at a time."""

import numpy as np

from seqopt.methods.auto.optimum.budget import OptimumAllocation
from seqopt.methods.auto.optimum.strategy import OptimumStrategy
from seqopt.methods.auto.settings import Settings
from seqopt.methods.auto.state import State
from seqopt.methods.context import Context
from seqopt.methods.registry import prepare_method
from seqopt.numerics.surrogate import Predictions
from seqopt_client import Observation, Problem

CONFIDENCE = 0.95


def state_of(variables, budget, *subject_to, minimize="f", settings=None, **keys):
    problem = {"minimize": minimize, "variables": variables, "budget": budget, "subject_to": subject_to, **keys}
    formulation = prepare_method(Problem.from_dict(problem)).formulation
    return State(
        formulation, Context(seed=1, remaining=budget, segment=0, earlier={}), CONFIDENCE, settings or Settings()
    )


def fitted(state, model, xs, replications):
    """A strategy that has seen so many replications of each value of x, each on a seed of its own."""
    designs = [{"x": x} for x in xs] * replications
    state.learn([Observation(design=d, seed=s, responses=model(d, s)) for s, d in enumerate(designs, 1)])
    state.centre = state.models.best_by_own_means()
    strategy = OptimumStrategy(state, OptimumAllocation(state.models, state.context, state.settings))
    for _ in range(4):  # Each fit goes on from the last.
        strategy.refit()
    return strategy


def at(strategy, xs):
    models = strategy.state.models
    return Predictions(models, np.array([models.space.point({"x": x}) for x in xs]))
