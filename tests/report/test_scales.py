"""Log scales, and numbers that are very small or very large."""

import math
import re

import numpy as np
import pytest

from seqopt import Estimate, Problem
from seqopt.numerics.neighbours import neighbours
from seqopt.numerics.space import Space
from seqopt.report.axis import number_axis, variable_axis
from seqopt.report.render import render_report
from tests.report.reading import rows, words
from tests.report.runs import stored_run


def variable(**table):
    return Problem.from_dict({"minimize": "cost", "budget": 9, "variables": {"x": table}}).variables[0]


@pytest.mark.parametrize("values", [[1e-6, 10.0], [1e-12, 1e12], [2.1, 2.9], [3.0, 3.0]])
def test_a_log_variable_has_a_log_axis_with_labels(values):
    axis = variable_axis(variable(min=1e-12, max=1e12, scale="log"), values)
    assert axis.place(math.sqrt(values[0] * values[1])) == pytest.approx(0.5)
    assert len(axis.labels) >= 2


@pytest.mark.parametrize(
    ("table", "at", "expected"),
    [
        ({"min": 1e-9, "max": 10.0}, 1e-4, [1e-5, 1e-3]),
        ({"min": 1, "max": 1024}, 64, [32, 128]),
        ({"min": 1, "max": 30}, 1, [2]),
    ],
)
def test_a_step_on_a_log_scale_is_a_factor(table, at, expected):
    space = Space([variable(**table, scale="log")])
    around = neighbours(space, space.point({"x": at}), 0, np.array([space.lower, space.upper]))
    assert [space.design(each.point)["x"] for each in around] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "text"), [(1e-12, "2.51e-12 (2.30e-12 to 2.70e-12)"), (1e12, "2.51e+12 (2.30e+12 to 2.70e+12)")]
)
def test_figures_and_labels_keep_their_digits_in_any_unit(unit, text):
    assert str(Estimate(2.51 * unit, 2.3 * unit, 2.7 * unit)) == text
    ticks = number_axis([2.3 * unit, 2.7 * unit]).ticks
    assert len(ticks) >= 2
    assert [float(label) / value for value, label in ticks] == pytest.approx([1] * len(ticks))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_report_on_a_log_variable_in_odd_units(unit):
    def model(design, seed):
        return {"loss": unit * np.random.default_rng(seed).normal(3 + math.log10(design["rate"] / 0.1) ** 2, 0.05)}

    rate = {"min": 1e-3, "max": 10.0, "scale": "log"}
    page = render_report(*stored_run(model, minimize="loss", subject_to=[], variables={"rate": rate}, budget=50))
    assert float(re.search(r"Minimize: loss (\S+)", words(page, "answer"))[1]) / unit == pytest.approx(3, abs=1)
    assert "rate (vertical log scale)" in words(page, "path")
    assert re.search(r"rate \((horizontal log scale|log scales)\)", words(page, "effects"))
    assert any(re.search(r"\(.\d", change) for _, change in rows(page, "effects"))
