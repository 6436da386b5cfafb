import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from seqopt.numerics.linear import linear_form
from seqopt_client import ProblemError
from seqopt_client.problem.parser import parse_constraints, parse_expression

VALUES = {"x": 1.5, "y": -2.0, "z": 3.0}
PYTHON_FUNCTIONS = {"abs": abs, "min": min, "max": max, "exp": math.exp}


def grown(operators, functions=True):
    """Expressions that Python reads too, with and without brackets so that precedence matters."""
    leaves = st.sampled_from([*VALUES, "2.0", "0.5", "3e0", ".25"])

    def grow(inner):
        forms = [
            st.tuples(inner, st.sampled_from(operators), inner).map(" ".join),
            inner.map("({})".format),
            inner.map("-{}".format),
        ]
        calls = [inner.map("abs({})".format), st.tuples(inner, inner).map(lambda pair: "min({}, {})".format(*pair))]
        return st.one_of(forms + calls * functions)

    return st.recursive(leaves, grow, max_leaves=8)


def python_value(text):
    try:
        value = eval(text, {"__builtins__": PYTHON_FUNCTIONS}, VALUES)
    except (ArithmeticError, TypeError):
        value = None
    assume(isinstance(value, float) and math.isfinite(value))
    return value


@given(grown(["+", "-", "*", "/"]) | grown(["+", "-", "*", "**"], functions=False))
def test_values_agree_with_python(text):
    expected = python_value(text)
    for spelling in (text, text.replace("**", "^")):
        expression = parse_expression(spelling, "minimize")
        assert expression.evaluate(VALUES) == pytest.approx(expected)
        columns = {name: np.full(3, value) for name, value in VALUES.items()}
        assert np.broadcast_to(expression.evaluate(columns), 3) == pytest.approx([expected] * 3)


@given(grown(["+", "-", "*", "/"], functions=False))
def test_a_linear_form_has_the_expressions_value(text):
    expected = python_value(text)
    form = linear_form(parse_expression(text, "minimize").tree)
    assume(form is not None)
    assert form.constant + sum(VALUES[name] * each for name, each in form.coefficients.items()) == pytest.approx(
        expected
    )


@given(st.text(max_size=30) | st.text("xy1.e+-*/^()<>=!,'`≤ ", max_size=20))
def test_any_text_parses_or_is_refused_by_field(text):
    try:
        constraints = parse_constraints(text, "subject_to[0]")
    except ProblemError as error:
        assert error.field == "subject_to[0]"
    else:
        assert all(each.relation in ("<=", ">=", "<", ">", "==") for each in constraints)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("9**9**9", "too large"),
        ("1e999 + x", "too large"),
        ("(" * 9_000 + "x" + ")" * 9_000, "nested more than"),
        ("(" * 10_000 + "x" + ")" * 10_000, "the limit is 20,000"),
        ("-" * 5_000 + "x", "nested more than"),
        ("x" + "^x" * 5_000, "nested more than"),
        ("__import__('os')", "unknown function"),
        ("x.real", "'.' is not allowed"),
        ("x[0]", "x is no vector"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("2 x", "expected an operator"),
        ("1,5 * x", "the decimal mark is a point"),
        ("(x + 1", "expected a closing bracket but found the end"),
        ("max(x)", "two or more arguments"),
        ("x <= 1", "is a comparison"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions_are_refused_with_the_cause(text, reason):
    with pytest.raises(ProblemError, match=reason):
        parse_expression(text, "minimize")


def test_a_long_sum_and_names_that_python_reserves_are_fine():
    assert parse_expression("+".join(["x"] * 9_000), "minimize").evaluate({"x": 1}) == 9_000
    assert parse_expression("yield * lambda + débit + `flow time`", "minimize").names == (
        "yield",
        "lambda",
        "débit",
        "flow time",
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("wait ≤ 6", ["wait <= 6"]),
        ("6 ≥ wait", ["wait <= 6"]),
        ("2 * 3 < wait", ["wait > 6"]),
        ("-1 <= x < 5", ["x >= -1", "x < 5"]),
        ("x + y = 10", ["x + y == 10"]),
        ("x <= y + 1", ["x - (y + 1) <= 0"]),
        ("(wait > 6) <= 0.05", ["(wait > 6) <= 0.05"]),
        ("rule != 'spt'", ["(rule != 'spt') >= 1"]),
    ],
)
def test_constraints_come_to_one_form(text, expected):
    assert [str(each) for each in parse_constraints(text, "subject_to[0]")] == expected
