"""Small problems and models for the tests of `auto`."""

from benchmarks.auto.case import own_generator
from tests.support.drive import drive


def ranges(names, low, high, **more):
    return {name: {"min": low, "max": high, **more} for name in names}


def noisy(truth, deviation):
    """A model whose responses are those of `truth(**design)`, each with its own normal error."""

    def model(design, seed):
        rng = own_generator(design, seed)
        return {name: value + deviation * rng.standard_normal() for name, value in truth(**design).items()}

    return model


def solve(model, variables, budget, *subject_to, seed=1, resume=None, imported=(), **keys):
    keys = keys if "maximize" in keys else {"minimize": "f", **keys}
    problem = {"variables": variables, "budget": budget, "subject_to": subject_to, "seed": seed, **keys}
    return drive(problem, model, resume=resume, imported=imported)


def answer(trace):
    return tuple(trace.outcome.chosen.design.values())


def bowl(x, y):
    return {"f": 10 + (x - 7) ** 2 + (y - 3) ** 2}
