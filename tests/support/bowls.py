"""Problems for the model in bowl.py, and what to compare their runs with."""

import json
from dataclasses import replace
from pathlib import Path

from seqopt_client import Problem
from tests.support import bowl
from tests.support.drive import drive

BOWL = f"{bowl.__file__}:simulate"


def bowl_problem(*, simulator=None, parameters=None, **keys):
    """The best design is a = 3, b = 4. The search starts at a = 9."""
    return Problem.from_dict(
        {
            "minimize": "cost",
            "subject_to": ["load <= 9"],
            "budget": 60,
            "seed": 7,
            "variables": {"a": {"min": 0, "max": 9, "start": 9}, "b": {"min": 0, "max": 9}},
            "simulator": {"name": "bowl", "parameters": parameters, **(simulator or {})},
        }
        | keys
    )


def history(observations):
    """What must be the same however a run was carried out."""
    return [(each.number, dict(each.design), each.seed, each.purpose, each.responses) for each in observations]


_TRACES = {}


def _undisturbed(problem, model):
    """Many tests disturb the same run, so each search is made once."""
    key = json.dumps(problem.to_dict()), model
    if key not in _TRACES:
        _TRACES[key] = drive(problem, model)
    return _TRACES[key]


def assert_undisturbed(source, run, model=bowl.simulate):
    """The run equals the method's own search, stepped with no server, store or worker."""
    run = source.get(run)
    trace = _undisturbed(run.problem, model)
    chosen, result = trace.outcome.chosen, run.result
    assert history(source.evaluations(run)) == history(trace.observations)
    assert (result.design, result.objective, result.constraints) == (
        chosen.design,
        chosen.objective,
        chosen.constraints,
    )
    assert result.replications == trace.replications
    events = [replace(event, time=None) for event in source.events(run)]
    assert [event.number for event in events] == list(range(1, len(trace.events) + 1))
    assert [event.message for event in events] == [event.message for event in trace.events]


class Calls:
    """The evaluations that the model has begun, as it logged them."""

    def __init__(self, folder):
        self.file = Path(folder, "calls")
        self.file.touch()

    def _lines(self):
        return [json.loads(line) for line in self.file.read_text().splitlines(keepends=True) if line.endswith("\n")]

    def work(self):
        return [tuple(line["work"]) for line in self._lines()]

    def pids(self):
        return [line["pid"] for line in self._lines()]


def work_of(observations):
    return [(*each.design.values(), each.seed) for each in observations]
