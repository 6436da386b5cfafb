from hypothesis import given
from hypothesis import strategies as st

from seqopt_client import Problem
from seqopt_client.v1 import problem_pb2
from seqopt_client.wire.problems import problem_from_wire, problem_to_wire

names = st.text(min_size=1, max_size=8).filter(str.strip)
whole = st.integers(-(10**9), 10**9)
real = st.floats(-1e9, 1e9)
plain = st.recursive(
    st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | st.text(max_size=5),
    lambda inner: st.lists(inner | st.none(), max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=6,
)


@st.composite
def variables(draw):
    kind = draw(st.sampled_from(["integer", "real", "values", "choices"]))
    if kind in ("values", "choices"):
        levels = draw(
            st.lists(whole | real | (names if kind == "choices" else whole), min_size=1, max_size=4, unique=True)
        )
        return {kind: levels, "start": draw(st.none() | st.sampled_from(levels))}
    low, high = sorted(draw(st.tuples(*[whole if kind == "integer" else real] * 2)))
    step = draw(st.none() | (st.integers(1, 50) if kind == "integer" else st.floats(0.001, 50)))
    return {"min": low, "max": high, "step": step, "start": draw(st.sampled_from([None, low]))}


problems = st.fixed_dictionaries(
    {
        "budget": st.integers(1, 10**7),
        "variables": st.dictionaries(names, variables(), min_size=1, max_size=4),
    },
    optional={
        "name": names,
        "seed": st.integers(0, 2**63 - 1),
        "subject_to": st.lists(st.sampled_from(["waiting_time ≤ 6", "1 < utilization < 2"]), max_size=2),
        "simulator": st.fixed_dictionaries(
            {"parameters": st.dictionaries(names, plain, max_size=3)},
            optional={"name": names, "version": names, "timeout": st.floats(0.1, 1e6), "retries": st.integers(0, 9)},
        ),
        "method": st.dictionaries(st.sampled_from(["basis", "batch"]), plain),
    },
)


@given(problems, st.sampled_from(["minimize", "maximize"]))
def test_a_problem_survives_protobuf_and_its_own_keys(keys, sense):
    problem = Problem.from_dict(keys | {sense: "total_cost^2"})
    returned = problem_from_wire(problem_pb2.Problem.FromString(problem_to_wire(problem).SerializeToString()))
    for copy in (returned, Problem.from_dict(problem.to_dict())):
        assert copy == problem
        # Equality alone would take 1, 1.0 and True for the same, and ignore the order within a table.
        assert repr(copy.variables) == repr(problem.variables)
        assert repr(sorted(copy.simulator.parameters.items())) == repr(sorted(problem.simulator.parameters.items()))


def test_how_to_start_the_model_is_never_sent():
    keys = {"minimize": "y", "budget": 1, "variables": {"x": {"values": [1]}}}
    for launch in ({"python": "private.py:simulate"}, {"command": "./private"}):
        assert b"private" not in problem_to_wire(Problem.from_dict(keys | {"simulator": launch})).SerializeToString()
