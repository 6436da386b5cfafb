"""Models that misbehave, behind a real server and worker."""

import json

import pytest

from seqopt_client import RunFailedError, limits
from tests.support import bowl
from tests.support.bowls import BOWL, Calls, bowl_problem, work_of
from tests.support.processes import Fleet, is_running
from tests.support.system import eventually


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """One server and worker for all these runs, which also shows that none of them harms either."""
    with Fleet(tmp_path_factory.mktemp("service")) as fleet:
        fleet.calls = Calls(fleet.folder)
        fleet.only_worker = fleet.worker(BOWL, processes=2, BOWL_CALLS=str(fleet.calls.file))
        fleet.only_server = fleet.server(dial=[fleet.only_worker])
        fleet.user = fleet.client(fleet.only_server, workers=1)
        yield fleet
        assert "worker disconnected" not in [record["event"] for record in fleet.only_server.records()]


def troubled(service, trouble, *, troubled_from=8, **keys):
    """The result and the failed observations of a run whose designs from a = 8 on misbehave, the start among them."""
    result = service.user.optimize(
        bowl_problem(parameters={"trouble": trouble, "troubled_from": troubled_from}, **keys)
    )
    failed = [each for each in service.user.evaluations(result.run) if each.error]
    assert failed
    assert result.failures == len(failed)
    assert all(each.design["a"] >= troubled_from for each in failed)
    assert result.design["a"] < troubled_from
    return result, failed


def test_an_exception_is_tried_a_few_times_and_its_traceback_shown(service):
    result, failed = troubled(service, "raise", seed=11)
    assert {service.calls.work().count(work) for work in work_of(failed)} == {3}
    assert failed[0].error.splitlines()[1].startswith(f'  File "{bowl.__file__}"')
    assert "ZeroDivisionError: no machines left" in result.notes[-1]


@pytest.mark.parametrize("value", ["nan", "-inf"])
def test_the_search_goes_round_designs_that_give_no_finite_number(service, value):
    result, failed = troubled(service, value, budget=100)
    assert result.design == {"a": 3, "b": 4}
    assert failed[0].error == f"The response 'cost' is {value}."


def test_a_huge_error_is_cut_short_and_keeps_its_end(service):
    _, failed = troubled(service, "shout", simulator={"retries": 0})
    assert len(failed[0].error) <= limits.ERROR_LENGTH
    assert failed[0].error.endswith("the cause")


def test_a_crashed_process_is_replaced(service):
    _, failed = troubled(service, "crash", simulator={"retries": 0})
    assert failed[0].error == "The model's process was killed by SIGKILL."


def test_a_model_that_never_ends_is_stopped_with_all_it_started(service):
    _, failed = troubled(service, "hang", troubled_from=9, simulator={"retries": 0, "timeout": 1})
    assert "deadline of 1 s" in failed[0].error
    eventually(lambda: [(worker.capacity, worker.busy) for worker in service.user.workers()] == [(2, 0)])
    assert len([each for each in service.only_worker.family() if is_running(each)]) == 3


def test_a_misspelled_response_fails_the_run_early_and_names_what_came_back(service):
    run = service.user.submit(bowl_problem(budget=5000, parameters={"trouble": "misspell"}))
    with pytest.raises(RunFailedError, match=r"minimize: 'cost' .* returns 'costs', 'load'\. Did you mean 'costs'"):
        service.user.wait(run)
    assert service.user.get(run).field == "minimize"


def test_a_run_in_which_every_design_fails_ends_early_with_the_traceback(service):
    run = service.user.submit(bowl_problem(budget=5000, parameters={"trouble": "raise"}))
    with pytest.raises(RunFailedError, match=r"(?s)Every replication so far has failed.*no machines left"):
        service.user.wait(run)
    assert service.user.get(run).replications < 500


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_no_design_that_breaks_an_explicit_constraint_reaches_a_worker(service, relation):
    variables = {name: {"min": 1, "max": 10} for name in "abc"}
    before = len(service.calls.work())
    service.user.optimize(bowl_problem(variables=variables, subject_to=[f"a + b + c {relation} 10"]))
    totals = {sum(work[:3]) for work in service.calls.work()[before:] if len(work) == 4}
    assert max(totals) == 10
    assert relation == "<=" or totals == {10}


def test_awkward_ranges_stay_within_their_bounds_and_on_their_grids(service):
    variables = {
        "a": {"min": -2.71828, "max": 0.31415},
        "b": {"min": 0, "max": 10, "step": 3},
        "year": {"min": 2047.1, "max": 2047.9, "step": 0.1},
        "fixed": {"min": 5, "max": 5},
    }
    result = service.user.optimize(bowl_problem(variables=variables))
    designs = [each.design for each in service.user.evaluations(result.run)]
    assert all(-2.71828 <= design["a"] <= 0.31415 for design in designs)
    assert {design["b"] for design in designs} <= {0, 3, 6, 9}
    assert {repr(design["year"]) for design in designs} <= {f"2047.{digit}" for digit in range(1, 10)}
    assert {design["fixed"] for design in designs} == {5}


def test_a_tiny_space_stops_before_its_budget_and_repeats_no_evaluation(service):
    variables = {name: {"min": 2, "max": 4} for name in "ab"}
    result = service.user.optimize(bowl_problem(variables=variables, budget=500))
    work = work_of(service.user.evaluations(result.run))
    assert len(set(work)) == len(work) == result.replications < 500


def test_a_model_that_prints_and_starts_processes_leaves_json_output_clean(fleet):
    problem = bowl_problem(budget=8, simulator={"python": BOWL}, parameters={"trouble": "chatter"})
    (fleet.folder / "problem.json").write_text(json.dumps(problem.to_dict()))
    finished = fleet.command("run", "problem.json", "--json", "--workers", 1)
    assert json.loads(finished.stdout)["state"] == "completed"
    assert "from a child" in finished.stderr
