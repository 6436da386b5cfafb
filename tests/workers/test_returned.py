"""The forms in which a model may return its responses."""

import math
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import seqopt
from seqopt.local.archive import Archive
from seqopt_client import limits
from seqopt_client.evaluations.messages import Task
from seqopt_client.wire.simulator import evaluate_responses
from seqopt_client.worker.calls import Caller
from seqopt_client.worker.command.output import printed_values
from seqopt_client.worker.returned import split_responses

LOAD = {"load[0]": 1.0, "load[1]": 0.0}


@dataclass
class Day:
    cost: float
    items: list
    rule: str


def reply_to(returned, batches=0):
    simulator = seqopt.Simulator(lambda design, seed: returned, batch_means=lambda design, seed, n: [returned] * n)
    return Caller(simulator).call(Task(id="1", simulator="", design={}, seed=1, parameters={}, batches=batches))


def problem(**keys):
    return seqopt.Problem.from_dict({"minimize": "cost", "budget": 30, "variables": {"x": {"min": 0, "max": 5}}} | keys)


@pytest.mark.parametrize(
    "form",
    [
        lambda values: Day(**values),
        lambda values: namedtuple("Day", values)(**values),
        pd.Series,
        lambda values: pd.DataFrame([values], index=[7]),
    ],
)
def test_records_are_read_like_a_dictionary(form):
    returned = form({"cost": 1.5, "items": [3, 4], "rule": "fifo"})
    assert split_responses(returned) == ({"cost": 1.5, "items[0]": 3, "items[1]": 4}, {"rule": "fifo"})


@pytest.mark.parametrize(
    "load", [[1, 0], (True, np.False_), np.array([1.0, 0.0]), np.array([True, False]), pd.Series([1, 0], index=[9, 8])]
)
def test_a_vector_travels_under_flat_names(load):
    assert split_responses({"load": load}) == (LOAD, {})
    assert reply_to({"load": load}, batches=2).batches == [LOAD, LOAD]


def test_the_columns_of_a_longer_frame_are_vectors():
    assert split_responses(pd.DataFrame({"load": [1, 0]})) == (LOAD, {})


def test_an_array_of_one_is_also_a_number_and_a_flat_name_keeps_its_own_value():
    assert split_responses({"cost": np.array([2.0])})[0] == {"cost": 2, "cost[0]": 2}
    assert split_responses({"load[1]": 0, "load": [1, 9]})[0] == LOAD


def test_a_masked_element_is_no_number():
    assert math.isnan(split_responses({"load": np.ma.array([1.0, 5.0], mask=[0, 1])})[0]["load[1]"])


@pytest.mark.parametrize(
    "trace", [[], [0.5] * 501, np.zeros(10**6), np.eye(2), np.ones((3, 1)), [[1], [2]], [1, "2"], [1j], {1, 2}, b"ab"]
)
def test_any_other_list_is_a_label(trace):
    assert split_responses({"cost": 1, "trace": trace}) == ({"cost": 1}, {"trace": str(trace)})


@pytest.mark.parametrize(("traces", "batches"), [(300, 0), (2, 200)])
def test_unused_lists_never_make_a_result_too_large(traces, batches):
    returned = {f"trace{number}": [0] * limits.VECTOR_LENGTH for number in range(traces)} | {"load": [1, 0]}
    (result,) = evaluate_responses([reply_to(returned, batches)], None)[0].results
    assert not result.error
    assert LOAD.items() <= dict((result.batches[0] if batches else result).responses).items()


@pytest.mark.parametrize("returned", [[1.5], (1, 2), np.array([1.5]), "1.5", False, np.False_, math.inf, Day])
def test_what_has_no_names_and_is_no_plain_number_is_refused(returned):
    assert "It must return responses by name" in reply_to(returned).error


@pytest.mark.parametrize("kind", [int, np.float32, np.array])
def test_a_bare_number_is_stored_as_the_only_response(kind, database):
    result = seqopt.optimize(problem(), lambda design, seed: kind((design["x"] - 2) ** 2), seed=1, db=database)
    assert result.design == {"x": 2}
    with Archive(str(database)) as archive:
        assert all(each.responses == {"cost": (each.design["x"] - 2) ** 2} for each in archive.evaluations(result.run))


def test_a_bare_number_is_refused_soon_where_several_are_needed():
    calls = []
    with pytest.raises(seqopt.SeqoptError, match="a single number, and the problem needs 2 responses: 'cost', 'wait'"):
        seqopt.optimize(problem(subject_to="wait <= 1", budget=500), lambda design, seed: calls.append(seed) or 1.5)
    assert len(calls) < 20


def test_an_unused_list_may_change_its_length():
    result = seqopt.optimize(problem(), lambda design, seed: {"cost": design["x"], "trace": [1] * (seed % 7)}, seed=1)
    assert (result.design, result.failures) == ({"x": 0}, 0)


@pytest.mark.parametrize(
    "printed", ['{"load": [1, false]}', '{"responses": {"load": [1,\n0]}}', "load[0]=1 load[1]=0", "load = [1, 0]"]
)
def test_a_program_prints_a_vector(printed):
    assert split_responses(printed_values(printed)) == (LOAD, {})


def test_an_element_that_printf_writes_as_not_finite():
    responses, _ = split_responses(printed_values('{"load": [-nan, -inf], "note": "a, inf, b"}'))
    assert math.isnan(responses["load[0]"]) and responses["load[1]"] == -math.inf


def test_a_programs_arrays_and_indexed_log_displace_no_plain_response():
    log = "".join(f"job[{job}]=1\n" for job in range(20_000))
    responses, labels = split_responses(printed_values(f'cost=1.5\n{log}{{"cost": [9, 9], "trace": {[0] * 600}}}'))
    assert responses["cost"] == 1.5
    assert labels == {"trace": "[600 numbers]"}
