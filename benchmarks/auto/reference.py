"""The bundled examples as benchmark cases."""

from functools import cache, partial
from statistics import fmean

from benchmarks.auto.case import Case
from tests.support.drive import example


def _case(name, optimum, *, tolerance=0.0, replications=0, **parameters):
    """The truth of a formula is its value without noise, and that of a simulation the mean of many replications."""
    problem, simulator = example(name)
    settings = problem.override(method="auto").to_dict()
    simulate = partial(simulator, **problem.simulator.parameters, **parameters)
    del settings["simulator"]

    @cache
    def long_run(items):
        runs = [simulate(dict(items), seed) for seed in range(1, replications + 1)]
        return {response: fmean(run[response] for run in runs) for response in problem.responses}

    def truth(design):
        return long_run(tuple(design.items())) if replications else simulate(design, 1, noise=0)

    return Case(settings, simulate, truth, optimum, tolerance)


REFERENCE = {
    "nonconvex": _case("nonconvex", (5, 3)),
    "two-station": _case("two-station", (4, 5)),
    "two-station-slow": _case("two-station", (4, 6), process_times=(0.14, 0.18)),
    "cantilever": _case("cantilever", (6, 5, 5, 4, 2)),
    "four-station": _case("four-station", (6, 3, 5, 6), replications=40),
    "inventory": _case("inventory", (25, 62), tolerance=0.005, replications=1500),
}
