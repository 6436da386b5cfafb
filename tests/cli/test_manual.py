"""The manual's examples, taken from its pages and run.

A page is followed as a reader would, in an empty folder. A block with a title is a file, and `sh` and `python` blocks
are run. RUN is the page's first run. A `text` block is what the block before it prints, or a part of that if it has a
line "...". With REWRITE_MANUAL=1 in the environment, the whole ones are replaced by what is printed now.
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from scipy.stats import poisson

import seqopt
from seqopt.methods.registry import prepare_method
from tests.support.system import ON_WINDOWS

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
GUIDES = (
    *("model", "variables", "statistics", "scenarios", "answer", "decisions", "what-if", "comparing", "timing"),
    *("choosing-a-method", "experiments"),
)
PAGES = [f"guides/{name}" for name in GUIDES] + [f"methods/{name}" for name in ("annealing", "target", "cuts")]


def blocks(page, *languages):
    """The language, the file's name if it has one, and the text of each block."""
    return [block for block in BLOCK.findall((ROOT / page).read_text("utf-8")) if block[0] in languages]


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


def test_the_table_of_warnings_has_every_code():
    source = "".join(each.read_text("utf-8") for each in (ROOT / "server").rglob("*.py"))
    section = (ROOT / "docs/guides/answer.md").read_text("utf-8").partition("## Warnings")[2]
    listed = re.findall(r"\w+", " ".join(re.findall(r"^\| (`.+?`) \|", section, re.MULTILINE)))
    assert set(listed) == set(re.findall(r'ResultWarning\(\s*"(\w+)"', source))


@pytest.fixture
def follow(cli, monkeypatch, capsys, tmp_path):
    """Follows a page, checks the output that it shows, and returns what each of its blocks printed."""
    monkeypatch.setenv("SEQOPT_WORKERS", "1")
    monkeypatch.syspath_prepend(tmp_path)

    def command(line):
        if "RUN" in line:
            line = line.replace("RUN", cli("list", "--json").json["runs"][-1]["run"])
        if ON_WINDOWS:  # Through seqopt.exe, which no other test starts.
            return subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout
        program, *arguments = shlex.split(line)
        ended = cli(*arguments)
        assert (program, ended.code) == ("seqopt", 0), ended.err
        return ended.out

    def page(name):
        path, printed, stale = ROOT / "docs" / f"{name}.md", [], []

        def step(block):
            language, file, text = block.groups()
            if file and Path(file).exists():
                assert Path(file).read_text() == text
            elif file:
                Path(file).write_text(text)
            elif language == "sh":
                printed.append("".join(map(command, text.splitlines())))
            elif language == "python":
                exec(text, {})
                printed.append(capsys.readouterr().out)
            elif language == "text":
                if os.environ.get("REWRITE_MANUAL") and "..." not in text.splitlines():
                    return f"```text\n{printed[-1]}```"
                stale.extend(stale_lines(text, printed[-1]))
            return block[0]

        before = path.read_text("utf-8")
        if (after := BLOCK.sub(step, before)) != before:
            path.write_text(after, "utf-8")
        assert printed and not stale, "\n".join(printed)
        return printed

    yield page
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


def stale_lines(shown, printed):
    """Those whose words were not printed. Durations, run ids and line breaks may differ.

    Another processor may round differently, so that a search ends elsewhere and other remarks apply. Where the figures
    differ, it is enough that most lines were printed.
    """
    shown_lines = [line for line in shown.splitlines() if line not in ("", "...")]

    def missing(varying):
        def wording(text):
            return " ".join(re.sub(rf"\b[0-9a-f]{{10}}\b|{varying}", "#", text).split())

        return [line for line in shown_lines if wording(line) not in wording(printed)]

    figure, unit = r"-?\d[\d,.]*(e-?\d+)?", r" (ms|seconds?|minutes?)\b"
    stale = missing(f"{figure}({unit})?")
    has_other_figures = missing(figure + unit) != stale
    return [] if has_other_figures and 2 * len(stale) < len(shown_lines) else stale


def test_a_changed_word_is_stale_and_a_changed_figure_is_not():
    shown = "Run 3f9c2a71be took 48 ms.\n...\n  wait <= 6   4.3   feasible\n"
    assert stale_lines(shown, "Run abcdefabcd took\n1.2 seconds.\nMore.\n wait <= 6 -1,200 feasible") == []
    assert stale_lines(shown, "Run 3f9c2a71be took 48 ms.\n wait <= 6 4.3 infeasible") == [shown.splitlines()[-1]]
    shown = "clerks 5\nwait 0.2\nPromising: 4 clerks.\n"
    assert stale_lines(shown, "clerks 4\nwait 0.3\n") == []
    assert stale_lines(shown, "clerks 5\nwait 0.2\n") == ["Promising: 4 clerks."]
    assert stale_lines(shown, "clerks 4\ndelay 0.3\n") == ["wait 0.2", "Promising: 4 clerks."]


@pytest.mark.slow
@pytest.mark.timeout(900)  # Under Wine, each command takes seconds to start.
def test_the_tutorial(follow):
    follow("tutorial")
    assert "clinic" in Path("report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(ON_WINDOWS, reason="The tutorial covers the commands there, where each takes seconds to start.")
@pytest.mark.parametrize("page", PAGES)
def test_a_guide(follow, page):
    for _, file, text in blocks("docs/guides/model.md", "python", "toml"):  # The other guides build on its model.
        Path(file).write_text(text)
    follow(page)
