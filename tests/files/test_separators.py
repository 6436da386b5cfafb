"""Decimal commas and thousands separators that leave a problem file valid, or make it fail for another reason."""

import warnings

import pytest

import seqopt_simulators
from seqopt import ProblemError, load_problem

PARTS = {"top": "", "budget": "100", "x": "min = 1, max = 9", "parameters": ""}
TEMPLATE = """\
minimize = "cost"
{top}
budget = {budget}  # not 2.000
[variables]
x = {{ {x} }}
[simulator]
parameters = {{ {parameters} }}
"""


def remarks(file):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_problem(file)
    return [str(each.message) for each in caught]


@pytest.fixture
def written(tmp_path):
    def write(key, text):
        file = tmp_path / "problem.toml"
        file.write_text(TEMPLATE.format(**PARTS | {key: text}))
        return file

    return write


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("x", "values = [0,5, 1,25]", "line 5: variables.x.values: [0,5, 1,25] is read as 4 numbers. If those are dec"),
        ("x", "values = [0,5,1,25]", "write [0.5, 1.25]"),
        ("x", "values = [0,75, 1, 2,5]", "write [0.75, 1, 2.5]"),
        ("x", "values = [2,5, 1,25]", "write [2.5, 1.25]"),
        ("x", "values = [\n  -1,5,  # low\n  2,25,\n]", "write [-1.5, 2.25]"),
        ("x", "choices = [0,5, 1,25]", "write [0.5, 1.25]"),
        ("x", "values = [750, 1,250, 2,500]", "separate thousands, write [750, 1250, 2500]"),
        ("x", "values = [1.250,5, 2.500,75]", "write [1250.5, 2500.75]"),
        ("x", "values = [500, 1.000, 2.000]", "variables.x.values: 1.000 is read as 1"),
        ("x", "values = [750, 1.250]", "write 1250"),
        ("x", "min = 0, max = 10.000", "variables.x.max: 10.000 is read as 10"),
        ("budget", "1.000", "line 3: budget: 1.000 is read as 1. If the point separates thousands, write 1000."),
        ("parameters", "jobs = 50.000", "write 50000"),
        ("parameters", "shares = [0,7, 0,3]", "write [0.7, 0.3]"),
        ("top", 'subject_to = ["x >= 1", "cost <= 2.500"]', "subject_to[1]: 2.500 is read as 2.5"),
        ("x", "min = 0, max = [2.000, 1.500], size = 2", "variables.x.max: 2.000 is read as 2"),
        ("top", 'subject_to = "wait <= [0,5, 1,25]"', "[0,5, 1,25] is read as 4 numbers. If those are decimal commas"),
        ("top", 'subject_to = "max(wait, 0,5) <= 2"', "0,5 is read as two numbers"),
    ],
)
def test_the_likely_cause_is_named(written, key, text, expected):
    [remark] = remarks(written(key, text))
    assert expected in remark


@pytest.mark.parametrize(
    ("key", "text"),
    [
        *(
            ("x", f"values = {values}")
            for values in (
                "[0, 5, 1, 25]",
                "[1,2,4,8]",
                "[0,5,10,25]",
                "[8,4,2,1]",
                "[4,8,2,16]",
                "[1,2, 4, 8]",
                "[10,20, 30,40]",
                "[4,5,6, 1,2,3]",
                "[8,4, 16, 2]",
                "[1,100,250]",
                "[0.5,0.25, 2.0,1.5]",
                "[0.500, 1.000, 1.500]",
                "[1.125, 2.375]",
                "[1, 1.125, 2]",
            )
        ),
        ("x", 'choices = ["0,5", "1.000"]'),
        ("x", "min = 0.001, max = 1.000"),
        ("x", "min = 0.5, max = 3.142"),
        ("x", "min = [1,2,3], max = [9,4,7], start = [1,2, 3], size = 3"),
        ("x", "min = [0,5,1,25], max = 30, size = 4"),
        ("x", "min = 0, max = [5, 1.125], size = 2"),
        ("top", 'subject_to = ["sum([3,3,5,4]*load) <= 9", "max(load[1:3],4) <= [1,2]"]'),
        ("budget", "1_000"),
        ("budget", "100.0"),
        ("parameters", "route = [3,1,2], unit = [1,0, 0,1], edges = [[0,1], [2,0]], label = '1.000'"),
        ("top", 'subject_to = "max(0,5*x) + min(x2,3) <= 1.645"'),
    ],
)
def test_ordinary_numbers_get_no_remark(written, key, text):
    assert remarks(written(key, text)) == []


def test_the_bundled_examples_get_no_remark():
    assert [remark for file in seqopt_simulators.example_files().values() for remark in remarks(file)] == []


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("x", "values = [0,5, 1,5]", "twice. .* decimal commas"),
        ("x", "min = [0,5, 1,25], max = 9, size = 2", r"has length 4, .* size 2.* write \[0.5, 1.25\]"),
        ("x", "min = 0, max = [2,5,1,25], size = 2", r"has length 4, .* size 2.* write \[2.5, 1.25\]"),
        ("x", "min = 750, max = 1.250", "is above max .* write 1250"),
        ("x", "values = [500, 1,000]", "no thousands separator"),
        ("budget", "1.250", "whole number .* write 1250"),
        ("budget", "1.000.000", "no thousands separator"),
    ],
)
def test_a_refusal_names_the_cause_too(written, key, text, expected):
    with pytest.raises(ProblemError, match=expected):
        load_problem(written(key, text))


def test_a_json_file_gets_the_same_remarks(tmp_path):
    file = tmp_path / "problem.json"
    file.write_text('{"minimize": "cost", "budget": 1.000, "variables": {"x": {"values": [0,5, 1,25]}}}')
    assert sorted(remark.split(": ")[1] for remark in remarks(file)) == ["budget", "variables.x.values"]
