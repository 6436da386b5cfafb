import numpy as np
import pytest

from seqopt.methods.registry import prepare_method
from seqopt.numerics.formulation import Formulation
from seqopt_client import Problem, ProblemError
from seqopt_client.problem.problem import compiled


def problem(*constraints, minimize="x", budget=500, **more):
    variables = {"x": {"min": 1, "max": 9}, "v": {"min": 1, "max": 9, "size": 2}}
    data = {"minimize": minimize, "subject_to": constraints, "budget": budget, "variables": variables}
    return Problem.from_dict(data | more)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("mean(v[0])", "needs a response. The average over a vector is its sum"),
        ("quantile(3, 0.5)", "needs a response"),
        ("a / mean(b)", r"Write mean\(a\)"),
        ("sqrt(a + mean(b))", r"Write mean\(a\)"),
        ("mean((a - mean(a))^2)", "within another"),
        ("quantile(a, 90)", "between 0 and 1"),
        ("quantile(a, x)", "between 0 and 1"),
        ("quantile(a)", "a response and a level"),
        ("mean(a, b)", "one argument"),
        ("ceil(mean(a))", "steps"),
        ("(mean(a) > 3)", "steps"),
    ],
)
def test_what_has_no_meaning_or_no_interval_is_refused(text, reason):
    with pytest.raises(ProblemError, match=reason):
        problem(minimize=text)


def test_a_sum_of_means_is_an_ordinary_expression_that_every_method_takes():
    stated = problem("mean(a) >= 0.95*mean(b)", minimize="x*mean(a) - mean(b)/2 + c", method={"name": "cuts"})
    assert not any(each.statistics for _, each in compiled(stated).expressions)
    assert compiled(stated).objectives[0].evaluate({"x": 3, "a": 5, "b": 4, "c": 1}) == 14


@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("quantile(w, 0.9) <= 20", 0.9),
        ("20 > quantile(w + 1, 0.9)", 0.9),
        ("quantile(w, 0.1) >= 5", 0.9),
        ("quantile(max(w, 1), 0.75) <= x^2", 0.75),
        ("x - 2*quantile(w, 0.9) >= -30", 0.9),
        ("x - 2*quantile(w, 0.9) <= -30", 0.1),
    ],
)
def test_a_bound_on_a_quantile_holds_just_where_its_share_does(text, share):
    formulation, rng = Formulation(problem(text)), np.random.default_rng(1)
    ((_, bound),), outcomes = formulation.quantile_bounds.items(), set()
    assert str(formulation.constraints[0]) == f"share of replications within the limit ({bound.stated}) >= {share}"
    for scale in np.geomspace(0.5, 200, 60):
        w = rng.exponential(scale, 1001)
        quantile = lambda values, level: np.quantile(values, level, method="inverted_cdf")  # noqa: E731
        holds = eval(text.replace("^", "**"), {"quantile": quantile, "max": np.maximum, "w": w, "x": 4})
        assert holds == (bound.share.expression.evaluate({"w": w, "x": 4}).mean() >= bound.share.bound)
        outcomes.add(holds)
    assert outcomes == {True, False}


def test_a_budget_that_can_never_confirm_a_quantile_is_refused_with_the_one_that_can():
    # 0.99^368 is the first power below the 2.5% that a single look may risk.
    with pytest.raises(ProblemError, match=r"budget: is 500, which can never confirm quantile\(w, 0.99\).* 368 .* 736"):
        prepare_method(problem("quantile(w, 0.9) <= 3", "quantile(w, 0.99) <= 20"))
    with pytest.raises(ProblemError, match="never confirm"):
        prepare_method(problem(minimize="quantile(w, 0.01)"))
    prepare_method(problem("quantile(w, 0.99) <= 20", budget=736))
    prepare_method(problem("quantile(w, 0.99) >= 20"))
    prepare_method(problem("quantile(w, 0.99) <= 20", simulator={"deterministic": True}))


@pytest.mark.parametrize(
    ("method", "text"),
    [
        ("sao", "mean(a)/mean(b) <= 1"),
        ("annealing", "mean(a)/mean(b) <= 1"),
        ("cuts", "quantile(a, 0.5) <= 1"),
        ("target", "quantile(a, 0.5) <= 1"),
        ("compare", "quantile(a, 0.9) - quantile(a, 0.1) <= 1"),
    ],
)
def test_a_method_that_cannot_take_a_statistic_names_one_that_can(method, text):
    with pytest.raises(ProblemError, match=r"cannot take this statistic.* 'auto' can"):
        prepare_method(problem(text, method={"name": method}))
