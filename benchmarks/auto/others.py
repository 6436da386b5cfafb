"""Problems of other kinds than the bundled examples. Each has a formula for its truth, and independent noise."""

import math

import numpy as np

from benchmarks.auto.case import Case, own_generator

_CALLS = (120, 260, 340, 300, 200, 90)  # An hour, in each of six periods. A call takes 3 minutes.
_RATES = (1.0, 1.15, 0.9, 1.2, 0.95, 1.1)
_SLOTS = 20
_CENTRES = [(7 * index) % 13 + 4 for index in range(20)]
_RULES = {"fifo": (1.0, 4.0), "spt": (0.82, 7.0), "edd": (0.9, 2.0), "random": (1.15, 5.0)}


def _ranges(prefix, count, low, high):
    return {f"{prefix}{index + 1}": {"min": low, "max": high} for index in range(count)}


def _normal(truth, **deviations):
    def simulate(design, seed):
        rng = own_generator(design, seed)
        return {name: value + deviations[name] * rng.standard_normal() for name, value in truth(design).items()}

    return simulate


def _answered_in_time(agents, calls):
    """Erlang's C formula: the share of calls that wait 20 seconds or less."""
    load, blocked = calls / 20, 1.0
    if agents <= load:
        return 0.0
    for count in range(1, agents + 1):
        blocked = load * blocked / (count + load * blocked)
    waits = blocked / (1 - load / agents * (1 - blocked))
    return 1 - waits * math.exp(-(agents - load) / 9)


def _service_levels(design):
    """Each of five shifts covers two periods in a row."""
    shifts = [0, *design.values(), 0]
    return np.array([_answered_in_time(shifts[at] + shifts[at + 1], calls) for at, calls in enumerate(_CALLS)])


def staffing_truth(design):
    return {"service": float(_service_levels(design) @ _CALLS) / sum(_CALLS)}


def staffing(design, seed):
    return {"service": float(own_generator(design, seed).binomial(_CALLS, _service_levels(design)).sum()) / sum(_CALLS)}


def buffers_truth(design):
    """Li and Meerkov's aggregation of a line, here with the two-machine formula for exponential times."""
    rates, sizes = list(_RATES), list(design.values())
    forward, backward = rates[:], rates[:]

    def unstarved(upstream, downstream, size):
        ratio = upstream / downstream
        return 1 - 1 / sum(ratio**level for level in range(size + 3))

    for _ in range(12):
        for at in reversed(range(len(sizes))):
            backward[at] = rates[at] * unstarved(backward[at + 1], forward[at], sizes[at])
        for at, size in enumerate(sizes):
            forward[at + 1] = rates[at + 1] * unstarved(forward[at], backward[at + 1], size)
    return {"throughput": forward[-1]}


def _shared_out(design):
    """The fixed total in proportion to the suggestion, by largest remainders."""
    weights = np.array(list(design.values())) + 1e-9
    shares = _SLOTS * weights / weights.sum()
    sizes = np.floor(shares).astype(int)
    sizes[np.argsort(sizes - shares)[: _SLOTS - sizes.sum()]] += 1
    return dict(zip(design, sizes.tolist(), strict=True))


def two_optima_truth(design):
    """A broad basin around the start, and a deeper, narrower one far from it."""
    point = np.array(list(design.values()))
    broad, narrow = ((point - (2.5, 3.0, 3.0)) ** 2).sum(), ((point - (8.5, 8.0, 7.5)) ** 2).sum()
    return {"loss": 100 - 30 * math.exp(-broad / 18) - 42 * math.exp(-narrow / 7)}


def twenty_truth(design):
    """A bowl whose variables differ tenfold in weight, each coupled to its neighbour."""
    offsets = np.array(list(design.values())) - _CENTRES
    return {"loss": 100 + float(np.geomspace(1, 0.1, 20) @ offsets**2 + 0.1 * (np.diff(offsets) ** 2).sum())}


def mixed_truth(design):
    """A work centre whose best batch size depends on its dispatching rule."""
    factor, best_batch = _RULES[design["rule"]]
    load = 3.2 / (design["machines"] * design["speed"]) * (1 + 0.02 * (design["batch"] - best_batch) ** 2) ** 0.5
    waiting = load**2 / (1 - load) if load < 0.95 else 18.05 + 400 * (load - 0.95)
    return {"lateness": factor * (1 / design["speed"] + waiting), "energy": design["machines"] * design["speed"] ** 2}


def mixed(design, seed):
    rng = own_generator(design, seed)
    truth = mixed_truth(design)
    return {"lateness": truth["lateness"] * rng.lognormal(-0.02, 0.2), "energy": truth["energy"] * rng.normal(1, 0.03)}


def stockout_truth(design):
    """The chance that either of two stores runs out."""
    return {"stockout": 1 - (1 - math.exp(-design["s1"] / 4)) * (1 - math.exp(-design["s2"] / 7))}


def stockout(design, seed):
    return {"stockout": float(own_generator(design, seed).random() < stockout_truth(design)["stockout"])}


OTHERS = {
    "staffing": Case(
        {
            "minimize": "1.2*shift1 + shift2 + shift3 + shift4 + 1.3*shift5",
            "subject_to": ["service >= 0.8"],
            "budget": 300,
            "variables": _ranges("shift", 5, 2, 20),
        },
        staffing,
        staffing_truth,
        optimum=(2, 16, 8, 14, 2),
        tolerance=0.05,
    ),
    "buffers": Case(
        {
            "maximize": "throughput",
            "subject_to": [f"b1 + b2 + b3 + b4 + b5 == {_SLOTS}"],
            "budget": 200,
            "variables": _ranges("b", 5, 0, _SLOTS),
        },
        _normal(buffers_truth, throughput=0.01),
        buffers_truth,
        optimum=(3, 5, 5, 4, 3),
        tolerance=0.005,
        for_peers=_shared_out,
    ),
    "two-optima": Case(
        {
            "minimize": "loss",
            "budget": 300,
            "variables": {name: {"min": 0.0, "max": 10.0, "start": 2.0} for name in "xyz"},
        },
        _normal(two_optima_truth, loss=2.0),
        two_optima_truth,
        optimum=(8.5, 8.0, 7.5),
        tolerance=0.02,
    ),
    "twenty": Case(
        {"minimize": "loss", "budget": 400, "variables": _ranges("x", 20, 0, 20)},
        _normal(twenty_truth, loss=3.0),
        twenty_truth,
        optimum=tuple(_CENTRES),
        tolerance=0.05,
    ),
    "mixed": Case(
        {
            "minimize": "4*machines + 10*lateness",
            "subject_to": ["energy <= 9"],
            "budget": 250,
            "variables": {
                "rule": {"choices": list(_RULES)},
                "machines": {"min": 2, "max": 10},
                "speed": {"min": 0.5, "max": 2.0},
                "batch": {"values": [1, 2, 4, 8, 16]},
            },
        },
        mixed,
        mixed_truth,
        optimum=("spt", 3, math.sqrt(3), 8),
        tolerance=0.03,
    ),
    "stockout": Case(
        {
            "minimize": "20 + 2*s1 + s2",
            "subject_to": ["stockout <= 0.1"],
            "budget": 1000,
            "variables": _ranges("s", 2, 0, 60),
        },
        stockout,
        stockout_truth,
        optimum=(12, 21),
        tolerance=0.2,
    ),
}
