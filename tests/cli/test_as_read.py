"""What `validate` and the start of a run say of the problem and its model."""

from pathlib import Path

import pytest

from seqopt import Problem
from seqopt.cli.inputs import tell_remarks
from seqopt.terminal.variables import variables_text
from tests.cli.bakery import PROBLEM

UNSEEDED = """\
import random, time
def simulate(design, seed):
    return {"wait": random.Random(1).random(), "clock": time.time()}
"""
KEEPS_STATE = """\
waits = []
def simulate(design, seed):
    waits.append(seed)
    return {"wait": sum(waits)}
"""


def shown(variables, most_rows=None):
    problem = Problem.from_dict({"minimize": "cost", "budget": 9, "variables": variables})
    return [" ".join(line.split()) for line in variables_text(problem, 120, most_rows).splitlines()[1:]]


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ({"min": 1, "max": 1000, "start": 4}, "whole numbers from 1 to 1000; start at 4"),
        ({"min": 1e-12, "max": 1e12, "scale": "log"}, "real numbers from 1e-12 to 1e+12; log scale"),
        ({"min": 0.0, "max": 1234.5678, "step": 1.0}, "real numbers from 0 to 1234.5678 in steps of 1"),
        ({"min": 3, "max": 3}, "fixed at 3"),
        ({"values": list(range(100))}, "100 values: 0, 1, 2, 3, 4, 5, ..., 99"),
        ({"choices": ["a, b", "\x1b[2J", 1]}, "3 choices: 'a, b', '\\x1b[2J', 1"),
    ],
)
def test_a_variable_is_shown_as_read(table, text):
    assert shown({"x": table}) == [f"x {text}"]


def test_many_variables_take_few_lines():
    alike = {f"x{at}": {"min": 0, "max": 9} for at in range(50)}
    unlike = {f"y{at}": {"min": 0, "max": at} for at in range(20, 40)}
    assert shown(alike | unlike, most_rows=2) == [
        "x0 ... x49 (50 variables) whole numbers from 0 to 9",
        "y20 whole numbers from 0 to 20",
        "and 19 more variables, which `seqopt validate` lists",
    ]


@pytest.mark.parametrize("command", ["validate", "run"])
def test_misread_numbers_show_before_anything_is_simulated(cli, command):
    Path("bakery.toml").write_text(PROBLEM.replace("min = 1, max = 9", "values = [0,5, 1,25]").replace("40", "1.000"))
    ended = cli(command, "bakery.toml", "--workers", 1)
    assert ended.code == 0
    assert "4 values: 0, 1, 5, 25" in ended.out + ended.err
    assert "decimal commas" in ended.err
    assert "bakery.toml, line 6: budget: 1.000 is read as 1" in ended.err


def test_a_number_that_an_option_replaces_gets_no_remark(cli):
    Path("bakery.toml").write_text(PROBLEM.replace("40", "1.000").replace('python = "bakery.py:simulate"', ""))
    assert "1.000" in cli("validate", "bakery.toml").err
    assert "1.000" not in cli("validate", "bakery.toml", "--budget", 50).err


@pytest.mark.parametrize(
    ("model", "deterministic", "text"),
    [
        ("", False, "A second seed changed wait, as it should."),
        ("", True, "Warning: a second seed changed wait, although"),
        (UNSEEDED, False, "Warning: a second seed changed nothing."),
        (UNSEEDED, True, "A second seed changed nothing, as deterministic = true says."),
        (UNSEEDED.replace("Random(1).", ""), False, "Warning: wait changed when the first seed was given again."),
        (KEEPS_STATE, False, "Warning: wait changed when the first seed was given again."),
        (KEEPS_STATE.replace("sum(waits)", "1 / (3 - len(waits))"), False, "a third replication failed, with seed 1"),
        ("def simulate(design, seed):\n    return {'wait': 1 / (seed - 2)}\n", False, "a second replication failed"),
    ],
)
def test_validate_tries_a_second_seed(cli, model, deterministic, text):
    if model:
        Path("bakery.py").write_text(model)
    Path("bakery.toml").write_text(PROBLEM + "deterministic = true\n" * deterministic)
    ended = cli("validate", "bakery.toml")
    assert ended.code == 0
    assert text in ended.out


def test_a_misspelt_parameter_of_a_later_scenario_shows_before_the_budget_is_spent(cli):
    scenarios = "[scenarios]\nusual = {}\nslow = { parameters = { pause = 0.001 } }\n"
    Path("bakery.toml").write_text(PROBLEM + scenarios)
    ended = cli("validate", "bakery.toml")
    assert (ended.code, "Trying ovens = 5 in the scenario 'usual' ..." in ended.out) == (0, True)
    Path("bakery.toml").write_text(PROBLEM + scenarios.replace("pause", "paus"))
    ended = cli("validate", "bakery.toml")
    assert (ended.code, "The scenario 'slow' failed" in ended.err) == (1, True)
    ended = cli("run", "bakery.toml", "--budget", 400, "--workers", 1, "--json")
    assert (ended.code, "The scenario 'slow' has failed every time" in ended.err) == (1, True)
    assert ended.json["replications"] < 100


@pytest.mark.parametrize(
    ("arguments", "parameters", "advice"),
    [
        ("ovens, bakers, shelves", "", "The model is called with (design, seed, **parameters)."),
        ("design, seed, pause=0, *, days=1", "paus = 1", "After the seed, it takes pause and days."),
        ("design, seed", "pause = 1", "It takes no parameters. Add this one after the seed."),
    ],
)
def test_a_model_that_cannot_be_called_is_told_how_it_is_called(cli, arguments, parameters, advice):
    Path("bakery.py").write_text(f"def simulate({arguments}):\n    return 1\n")
    Path("bakery.toml").write_text(PROBLEM + f"parameters = {{ {parameters} }}\n")
    assert advice in cli("validate", "bakery.toml").err


def test_a_variable_that_is_set_as_a_parameter_leads_to_a_table_of_designs(cli):
    assert "list the designs in a table" in cli("evaluate", "bakery.toml", "--set", "ovens=4,5").err


def test_a_seed_or_a_parameter_that_a_double_would_round_is_warned_of(capsys):
    simulator = {"parameters": {"streams": [1, {"base": -(2**60)}], "rate": 1e300}}
    data = {"minimize": "cost", "budget": 9, "variables": {"x": {"min": 0, "max": 9}}, "simulator": simulator}
    tell_remarks(Problem.from_dict(data).override(seed=2**53 + 1))
    told = " ".join(capsys.readouterr().err.split())
    assert f"Warning: seed: {2**53 + 1} has more digits" in told
    assert f"Warning: simulator.parameters: {-(2**60)} has more digits" in told
