"""The estimate of `seqopt validate`, against whole runs whose replications all take equally long."""

import pytest

from seqopt.cli.trial import estimate
from seqopt.methods.registry import prepare_method
from tests.support import bowl
from tests.support.bowls import bowl_problem
from tests.support.sleepers import timed_run

REAL = {name: {"min": 0.0, "max": 9.0} for name in "ab"}


@pytest.mark.parametrize("keys", [{}, {"asynchronous": True}, {"method": {"name": "annealing"}}], ids=str)
def test_it_allows_for_the_batches(keys):
    problem = bowl_problem(variables=REAL, subject_to=[], budget=80, **keys)
    rounds = timed_run(problem, bowl.simulate, 64, lambda *_: 1).seconds
    assert prepare_method(problem).rounds(80, 64) == pytest.approx(rounds, rel=0.25, abs=1)


def test_it_names_the_setting_for_idle_workers_and_what_a_time_limit_allows():
    assert "asynchronous = true" in estimate(prepare_method(bowl_problem(budget=300)), 60, 64)[-1]
    (line,) = estimate(prepare_method(bowl_problem(budget=None, time_limit="1h", asynchronous=True)), 60, 4)
    assert "at most 240 replications on 4 workers" in line
