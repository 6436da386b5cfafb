"""Vectors and yes-or-no variables in a problem. NumPy says what each expression means."""

import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from seqopt_client import Problem, ProblemError
from seqopt_client.problem.names import flattened
from seqopt_client.problem.parser import parse_constraints, parse_expression
from seqopt_client.problem.problem import compiled
from seqopt_client.problem.ratios import ratio_remarks
from seqopt_client.problem.vectors import Shapes
from seqopt_client.wire.problems import problem_from_wire, problem_to_wire

ARRAYS = {"x": np.array([1.5, -2.0, 3.0]), "y": np.array([0.25, 4.0, -1.0, 7.0, 2.0]), "z": np.float64(1.25)}
FLAT = flattened(ARRAYS)
NUMPY = {
    "abs": np.abs,
    "sum": np.sum,
    "min": lambda a, b=None: np.min(a) if b is None else np.minimum(a, b),
    "max": lambda a, b=None: np.max(a) if b is None else np.maximum(a, b),
    "array": np.array,
}
OPERATORS = st.sampled_from("+-*/")
seeded = settings(derandomize=True, max_examples=120, deadline=None)


def shapes():
    return Shapes(sizes={"x": 3, "y": 5})


def slices(length):
    ends = ["", *range(-5, 6)]
    found = [f"y[{a}:{b}{step}]" for a in ends for b in ends for step in ("", ":2", ":-1")]
    return [text for text in found if len(eval(text, dict(ARRAYS))) == length]


@st.composite
def numbers(draw, depth=2):
    """Expressions that give one number."""
    kind = draw(st.integers(0, 3 if depth else 0))
    if kind == 0:
        return draw(st.sampled_from(["z", "2.0", ".5", "x[0]", "x[-1]", "y[ 3 ]", "`y`[-5]"]))
    if kind == 1:
        return f"{draw(numbers(depth - 1))} {draw(OPERATORS)} {draw(numbers(depth - 1))}"
    return f"{draw(st.sampled_from(['sum', 'min', 'max']))}({draw(vectors(draw(st.integers(1, 3)), depth - 1))})"


SLICES = {length: slices(length) + ["x", "`x`"] * 30 * (length == 3) for length in (1, 2, 3)}


@st.composite
def vectors(draw, length=3, depth=3):
    kind = draw(st.integers(0, 5 if depth else 0))
    if kind == 0:
        return draw(st.sampled_from(SLICES[length]))
    if kind == 1:
        return f"[{', '.join(draw(numbers(depth - 1)) for _ in range(length))}]"
    inner = draw(vectors(length, depth - 1))
    if kind == 2:
        return draw(st.sampled_from(["-{}", "({})", "abs({})", "({})**2"])).format(inner)
    a, b = draw(st.permutations([inner, draw(vectors(length, depth - 1) | numbers(depth - 1))]))
    return f"max({a}, {b})" if kind == 3 else f"{a} {draw(OPERATORS)} {b}"


def numpy_value(text):
    """A bracket that follows no name opens an array, and each such array closes where its bracket does."""
    python, opened = "", []
    for character in text.replace("`", ""):
        if character == "[":
            opened.append(not python[-1:].isalpha())
        python += "array([" if character == "[" and opened[-1] else character
        python += ")" if character == "]" and opened.pop() else ""
    try:
        with np.errstate(all="raise"):
            return eval(python, NUMPY | ARRAYS)
    except ArithmeticError:
        assume(False)


@seeded
@given(numbers(3))
def test_a_number_agrees_with_numpy(text):
    expected = numpy_value(text)
    expression = parse_expression(text, "minimize", shapes())
    assert expression.evaluate(FLAT) == pytest.approx(expected)
    assert parse_expression(expression.text, "minimize", shapes()).evaluate(FLAT) == pytest.approx(expected)


@seeded
@given(vectors(), vectors() | numbers())
def test_a_constraint_holds_for_each_element_and_each_text_means_that_element(left, right):
    expected = numpy_value(f"z + {left}") - numpy_value(right)
    constraints = parse_constraints(f"z + {left} <= {right}", "subject_to[0]", shapes())
    assert [each.expression.evaluate(FLAT) - each.bound for each in constraints] == pytest.approx(expected, abs=1e-9)
    for each in constraints:
        again = parse_expression(each.expression.text, "minimize", shapes())
        assert again.evaluate(FLAT) == pytest.approx(each.expression.evaluate(FLAT), abs=1e-9)


@seeded
@given(st.lists(st.sampled_from([*"xyz[]():,-*1 3", "sum(", "max(", "mean(", "quantile(", "<=", "true"]), max_size=14))
def test_any_text_parses_or_is_refused_by_field(pieces):
    try:
        parse_constraints("".join(pieces), "subject_to[0]", shapes())
    except ProblemError as error:
        assert error.field == "subject_to[0]"


def problem(**keys):
    variables = {"x": {"min": 1, "max": 9, "size": 3}, "on": {"choices": [True, False]}}
    return Problem.from_dict({"minimize": "cost", "budget": 9, "variables": variables} | keys)


def constraints(text, **responses):
    return list(
        map(str, compiled(problem(subject_to=text)).for_responses(flattened({"cost": 1, **responses})).constraints)
    )


def test_each_element_is_named_as_the_user_would():
    assert constraints("x[1:] >= x[:-1]") == ["x[1] - x[0] >= 0", "x[2] - x[1] >= 0"]
    assert constraints("wait <= [3, 5]", wait=[0, 0]) == ["wait[0] <= 3", "wait[1] <= 5"]
    assert constraints("1 <= wait[-1] <= 2", wait=[0, 0]) == ["wait[1] >= 1", "wait[1] <= 2"]
    assert constraints("on == true") == ["on == 1"]


def test_a_list_of_one_number_is_a_number_unless_the_problem_treats_it_as_a_vector():
    both = {"wait": 1.0, "wait[0]": 1.0}
    assert constraints("wait <= 3", **both) == ["wait <= 3"]
    assert constraints("sum(wait) + wait[0] <= 3", **both) == ["sum(wait) + wait[0] <= 3"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": "sum([3, 5]*x)"}, "minimize: the lengths 2 and 3 do not fit together"),
        ({"minimize": "2*x"}, "must be one number, but '2*x' has length 3"),
        ({"minimize": "x[3]"}, "x has length 3 and counts from 0, so 3 is beyond it"),
        ({"minimize": "sum(x[1:5])"}, "x has length 3 and counts from 0, so 5 is beyond it"),
        ({"minimize": "on[0]"}, "on is no vector"),
        ({"minimize": "mean(x[0])"}, "The average over a vector is its sum divided by its length"),
        ({"minimize": "sum(x*sum(x*" * 7 + "x" + "))" * 7}, "limit of 600,000 terms"),
        ({"minimize": "wait time"}, "write it in backticks: `wait time`"),
        ({"subject_to": "2*01a_wait <= 3"}, "write it in backticks: `01a_wait`"),
        ({"baseline": {"x": [1, 2], "on": True}}, "baseline.x: has length 2, and the variable has size 3"),
        ({"variables": {"x": {"min": [1, 2], "max": 9, "size": 3}}}, "has length 2, and the variable has size 3"),
        ({"variables": {"x": {"min": [1, 2], "max": 9}}}, "For a vector, add size = 2"),
        ({"variables": {"x": {"min": [1, 12], "max": 9, "size": 2}}}, "min (12) is above max (9), for x[1]"),
        ({"variables": {"x": {"min": 1, "max": 9, "size": 501}}}, "from 1 to 500"),
        ({"variables": {"x": {"choices": [True, "maybe"]}}}, "except as choices = [true, false]"),
    ],
)
def test_what_does_not_fit_is_refused(keys, message):
    with pytest.raises(ProblemError, match=re.escape(message)):
        problem(**keys)


def test_names_that_the_first_release_took_are_still_names():
    variables = {name: {"min": 1, "max": 9} for name in ("sum", "x[0]", "true")}
    stated = problem(minimize="sum + 10*`x[0]` + 100*true + mean + `wait[1]`", variables=variables)
    assert stated.responses == ("mean", "wait[1]") and not compiled(stated).newer_fields
    assert (
        compiled(stated).objectives[0].evaluate({"sum": 1, "x[0]": 2, "true": 3, "mean": 0.5, "wait[1]": 0.25})
        == 321.75
    )
    assert problem(minimize="x[0]", variables=variables).responses == ()


@pytest.mark.parametrize(
    "table",
    [
        {"min": [1, 2], "max": 9, "start": [3, 4]},
        {"min": 0.5, "max": [1.0, 2.5], "scale": "log", "start": 1.0},
        {"values": [4, 8], "start": [8, 4]},
        {"choices": ["fifo", "spt"]},
        {"choices": [True, False], "start": [False, True]},
    ],
)
def test_every_kind_of_variable_may_be_a_vector_and_survives_the_wire(table):
    stated = problem(variables={"x": table | {"size": 2}})
    assert [each.name for each in stated.variables] == ["x[0]", "x[1]"]
    for copy in (stated, problem_from_wire(problem_to_wire(stated))):
        # As text, since True == 1 == 1.0.
        assert repr(sorted(copy.to_dict()["variables"]["x"].items())) == repr(sorted((table | {"size": 2}).items()))


@pytest.mark.parametrize(
    ("text", "ratio"),
    [
        ("served/demand >= 0.95", "mean(served)/mean(demand)"),
        ("100*`on time`[3]/(calls[3] + 1) >= 95", "mean(`on time`[3])/mean(calls[3])"),
        ("sum(served)/sum(demand) >= 0.95", "mean(sum(served))/mean(sum(demand))"),
        ("mean(served/demand) >= 0.95", None),
        ("mean(served)/mean(demand) >= 0.95", None),
        ("wait/x <= x/wait", None),
    ],
)
def test_a_ratio_of_two_responses_is_pointed_out(text, ratio):
    remarks = ratio_remarks(problem(subject_to=text))
    assert ratio in remarks["subject_to[0]"] if ratio else not remarks
