"""Prints a digest of each of many seeded runs. A change that should alter no behaviour leaves every line as it was.

Digests depend on the processor and the libraries, so compare two checkouts on one machine.
"""

import argparse
import hashlib
import json

from seqopt_client import Problem
from tests.support.drive import example
from tests.support.sleepers import timed_run

SLOTS = 8
EVERY_KIND = {
    "machines": {"min": 1, "max": 9, "step": 2},
    "speed": {"min": 0.1, "max": 100.0, "scale": "log"},
    "share": {"min": 0.0, "max": 1.0, "step": 0.05},
    "size": {"values": [1, 2, 4, 8]},
    "rule": {"choices": ["fifo", "spt", "edd"]},
    "spare": {"choices": [False, True]},
    "staff": {"size": 2, "min": 1, "max": 6},
}


def shop(design, seed):
    noise = int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:4]) / 2**32 - 0.5
    cost = (design["share"] - 0.3) ** 2 + abs(design["speed"] - 5) / 20 + (design["rule"] != "spt") + design["spare"]
    wait = 30 / (design["machines"] + design["size"] + design["spare"])
    return {"cost": cost + 0.1 * noise, "wait": wait + noise, "load": [4 / each + noise for each in design["staff"]]}


def cases():
    mixed = {"variables": EVERY_KIND, "budget": 120, "seed": 3, "minimize": "cost + 0.1*(machines + size + sum(staff))"}
    mixed["subject_to"] = ["wait <= 4", "machines + size <= 14"]
    today = {"machines": 5, "speed": 1.0, "share": 0.5, "size": 4, "rule": "fifo", "spare": True, "staff": [3, 3]}
    variations = {
        "auto": {"baseline": today},
        "auto, many constraints": {"subject_to": ["wait <= 4", "load <= 2", "2*load + wait <= 9"]},
        "auto, a quantile": {"subject_to": ["quantile(wait, 0.8) <= 5"], "budget": 200},
        "auto, asynchronous": {"asynchronous": True},
        "auto, a time limit": {"time_limit": 150},
        "auto, two objectives": {"minimize": ["cost", "machines + size"]},
        "auto, nothing simulated": {"minimize": "speed + size - share", "subject_to": ["machines + size >= 6"]},
        "annealing": {"method": {"name": "annealing"}, "budget": 300},
    }
    for name, changes in variations.items():
        yield name, Problem.from_dict(mixed | changes), shop
    short = {"four-station-sao": {"jobs": 2000}, "line-design": {"parts": 1000}}
    for name in ("nonconvex", "two-station", "inventory-target", "four-station-sao", "line-design"):
        problem, simulator = example(name)
        settings = problem.to_dict() | {"budget": min(problem.budget, 600)}
        settings["simulator"] = {"parameters": {**problem.simulator.parameters, **short.get(name, {})}}
        yield name, Problem.from_dict(settings), simulator


def digest(data):
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:12]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the runs whose names contain this")
    only = parser.parse_args().only
    print(f"{'Run':26}Replications  Result")
    for name, problem, model in cases():
        if only in name:
            timed = timed_run(problem, model, SLOTS)
            replications = [(each.design, each.seed, each.purpose) for each in timed.evaluations]
            print(f"{name:26}{digest(replications)}  {digest(timed.run.result.to_dict() | {'run': ''})}", flush=True)


if __name__ == "__main__":
    main()
