import numpy as np
import pytest
from scipy.optimize import linprog

from seqopt_client.worker.faults import ModelError
from seqopt_simulators.blocking_line import simulator
from tests.support.lines import line, precedences, sample_path


@pytest.mark.parametrize("seed", range(1, 9))
def test_the_cut_is_the_dual_solution_of_the_simulation_as_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    parts, stations = 25, 4
    workloads, buffers = rng.dirichlet(np.full(stations, 20)), rng.integers(0, 4, stations - 1)
    work = sample_path(seed, parts, stations)
    arcs = list(precedences(parts, stations, [[size] for size in buffers]))
    rows = np.zeros((len(arcs), parts, stations))
    for row, (event, earlier, _) in zip(rows, arcs, strict=True):
        row[event] = -1
        if earlier:
            row[earlier] = 1
    costs = np.append(np.zeros(parts * stations - 1), 1 / parts)
    times = np.array([work[event] * workloads[event[1]] for event, _, _ in arcs])
    solved = linprog(costs, A_ub=rows.reshape(len(arcs), -1), b_ub=-times, bounds=(None, None))
    slopes, blocking = np.zeros(stations), set()
    for flow, (event, _, size) in zip(-solved.ineqlin.marginals, arcs, strict=True):
        slopes[event[1]] += flow * work[event]
        if flow > 1e-9 and size is not None:
            blocking.add(event[1])

    responses, [cut] = simulator.cuts(line(workloads, buffers), seed, parts=parts)

    assert responses["cycle_time"] == pytest.approx(solved.fun)
    assert (cut.constant, list(cut.coefficients.values())) == (0, pytest.approx(slopes))
    assert cut.holds_for == {f"buffer{j + 1}": (None, buffers[j]) for j in blocking}


def test_no_cut_overstates_the_cycle_time_of_a_design_that_it_covers():
    rng = np.random.default_rng(1)
    covered = 0
    for seed in range(1, 61):
        stations, parts = rng.integers(2, 6), int(rng.integers(1, 200))
        designs = []
        for _ in range(25):
            built = np.arange(stations) < rng.integers(1, stations + 1)
            designs.append(line(rng.dirichlet(np.full(stations, 10)) * built, rng.integers(0, 4, stations - 1)))
        answers = [simulator.cuts(design, seed, parts=parts) for design in designs]
        for _, [cut] in answers:
            for design, (responses, _) in zip(designs, answers, strict=True):
                if all(design[name] <= most for name, (_, most) in cut.holds_for.items()):
                    covered += 1
                    bound = sum(slope * design[name] for name, slope in cut.coefficients.items())
                    assert bound <= responses["cycle_time"] * (1 + 1e-12)
    assert covered > 10_000


def test_without_a_buffer_two_stations_take_turns_and_with_a_large_one_the_slower_sets_the_pace():
    assert simulator(line([0.4, 0.6], [0]), 1)["cycle_time"] == pytest.approx(1, rel=0.005)
    assert simulator(line([0.4, 0.6], [100]), 1, total_time=2)["cycle_time"] == pytest.approx(1.2, rel=0.005)


def test_work_has_the_moments_of_beta_2_2():
    work = sample_path(1, 100_000, 2)
    assert (work.mean(), work.var()) == pytest.approx((1, 0.2), rel=0.01)


def test_idle_stations_at_the_end_change_nothing():
    short, long = line([0.3, 0.3, 0.4], [1, 2]), line([0.3, 0.3, 0.4, 0, 0], [1, 2, 0, 0])
    assert simulator(short, 1, parts=500) == simulator(long, 1, parts=500)
    assert set(simulator.cuts(long, 1, parts=500)[1][0].holds_for) == {"buffer1", "buffer2"}


def test_batches_continue_one_path():
    design = line([0.25] * 4, [2, 2, 2])
    batches = [batch["cycle_time"] for batch in simulator.batch_means(design, 1, 2000, parts=5)]
    # Were each batch to start empty, five parts would take far longer.
    assert np.mean(batches) == pytest.approx(simulator(design, 2)["cycle_time"], rel=0.01)


@pytest.mark.parametrize(
    ("design", "message"),
    [({"workload1": 0.5, "workload2": 0.5}, "no variable buffer1"), (line([0, 0], [1]), "above 0"), ({}, "workload1")],
)
def test_a_bad_design_is_explained(design, message):
    with pytest.raises(ModelError, match=message):
        simulator(design, 1)
