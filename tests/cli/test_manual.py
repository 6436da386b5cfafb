"""The manual's examples, taken from its pages and run."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from scipy.stats import poisson

import seqopt
from seqopt.methods.registry import prepare_method
from seqopt_client.problem.problem import compiled
from tests.support.system import ON_WINDOWS

ROOT = Path(__file__).parents[2]


def blocks(page, *languages):
    """The language, the file's name if it has one, and the text of each block."""
    found = re.findall(
        r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL
    )
    return [block for block in found if block[0] in languages]


def test_the_readme_finds_a_batch_that_rarely_sells_out(capsys):
    [(_, _, code)] = blocks("README.md", "python")
    assert len([line for line in code.splitlines() if line]) <= 10
    exec(code, {})
    printed = capsys.readouterr().out
    assert "Verdict: feasible" in printed
    fewest = poisson.isf(0.05, 80)
    assert fewest <= int(re.search(r"loaves +(\d+)", printed)[1]) <= fewest + 2


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec(blocks("docs/reference/python.md", "python")[0][2], namespace)
    assert namespace["result"].design == {"x": 7}
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert [name for name in seqopt.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_problem_file_page():
    problem = seqopt.Problem.from_dict(tomllib.loads(blocks("docs/reference/problem-file.md", "toml")[0][2]))
    assert len(prepare_method(problem).formulation.noisy_constraints) == 3


def test_the_vectors_page():
    problem = seqopt.Problem.from_dict(tomllib.loads(blocks("docs/guides/variables.md", "toml")[0][2]))
    assert len(compiled(problem).for_responses([f"wait[{hour}]" for hour in range(24)]).constraints) == 24 + 23


@pytest.mark.timeout(900)  # Under Wine, each command takes seconds to start.
def test_the_tutorial(cli, monkeypatch):
    monkeypatch.setenv("SEQOPT_WORKERS", "1")
    printed = []
    for language, file, text in blocks("docs/tutorial.md", "sh", "python", "toml"):
        if file:
            assert Path(file).read_text() == text
            if file == "problem.toml":  # The reader makes this copy by hand.
                Path("stricter.toml").write_text(text.replace("wait <= 6", "wait <= 3"))
        elif language == "python":
            script = subprocess.run([sys.executable, "-c", text], capture_output=True, text=True, check=True)
            printed.append(script.stdout)
        else:
            printed += [follow(cli, line) for line in text.splitlines()]
    assert "The problem is valid" in printed[1]
    assert "Verdict: feasible" in printed[2]
    assert "clinic" in Path("report.html").read_text("utf-8")
    assert "wait <= 3" in printed[-2]
    from_command = {name: int(value) for name, value in re.findall(r"^  (\w+) +(\d+)$", printed[-2], re.MULTILINE)}
    assert len(from_command) == 3
    assert str(from_command) in printed[-1]


def follow(cli, line):
    if "RUN" in line:
        line = line.replace("RUN", cli("list", "--json").json["runs"][0]["run"])
    if ON_WINDOWS or not line.startswith("seqopt"):  # On Windows through seqopt.exe, which no other test starts.
        return subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout
    ended = cli(*line.split()[1:])
    assert ended.code == 0, ended.err
    return ended.out


@pytest.mark.slow
@pytest.mark.skipif(ON_WINDOWS, reason="The recipes edit files with a POSIX shell's tools.")
def test_the_recipes(cli, monkeypatch):
    monkeypatch.setenv("SEQOPT_WORKERS", "1")
    printed, run = [], ""
    for _, file, text in blocks("docs/guides/what-if.md", "sh", "python", "toml", "csv"):
        if file:
            Path(file).write_text(text)
        else:
            printed.append([follow(cli, line.replace("RUN", run)) for line in text.splitlines()][-1])
            run = run or cli("list", "--json").json["runs"][0]["run"]
    answer, demand, length, inputs, busy, wider, best, dearer, sites = (" ".join(each.split()) for each in printed)
    assert all("Verdict: feasible" in each for each in (answer, busy, wider, best, dearer))
    assert "answer, demand = 4.8" in demand
    assert "answer, customers = 2000" in length
    assert "answer, demand = 3.2" in inputs
    assert 'The scenario "busy" binds' in busy
    assert "seats 12 12" in wider and "The gain comes from clerks = " in wider
    assert "not over the whole space" in best
    assert sites.count("feasible") == len(Path("answers.csv").read_text().splitlines()) - 1 == 3
