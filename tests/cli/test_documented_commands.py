"""The manual against the real command line: what it shows can be typed, and its reference leaves nothing out."""

import re
import shlex
from dataclasses import fields
from itertools import groupby, takewhile
from pathlib import Path

import click
import pytest

import seqopt
from seqopt.cli.app import COMMANDS
from seqopt.cli.app import seqopt as program
from seqopt.service.json_data import RunStatus

ROOT = Path(__file__).parents[2]
PAGES = [
    page.relative_to(ROOT).as_posix()
    for pattern in ("*.md", "client/*.md", "docs/**/*.md", "examples/*/*.md")
    for page in sorted(ROOT.glob(pattern))
]
SHELLS = ("sh", "bash", "powershell", "console", "")


def read(page):
    return (ROOT / page).read_text("utf-8")


def shell_lines(text):
    for language, block in re.findall(r"^ *```(\w*).*\n((?s:.*?))^ *```", text, re.MULTILINE):
        if language in SHELLS:
            lines = block.replace("\\\n", " ").splitlines()
            # The other lines of a session, or of a block with no language, may be output.
            typed = {"console": r"\$ ", "": r"(\$ )?seqopt "}.get(language, "")
            yield from (line.removeprefix("$ ") for line in lines if re.match(typed, line) and "seqopt" in line)


def calls(text):
    """The arguments of each call of seqopt in the code blocks."""
    for line in shell_lines(text):
        line = line.replace("\\seqopt ", "/seqopt ").replace("$SEQOPT_SERVER", "127.0.0.1:50051")
        words = shlex.shlex(line, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        for _, command in groupby(words, lambda word: word in ("&", "&&", "|", "||", ";", "(", ")")):
            name, *arguments = takewhile(lambda word: word not in (">", ">>", "<"), command)
            if arguments[:2] == ["-m", "seqopt"]:
                yield arguments[2:]
            elif name.rpartition("/")[2] == "seqopt":
                yield arguments
            elif name.rpartition("/")[2] == "seqopt-worker":
                yield ["worker", *arguments]


def parse(arguments):
    if arguments not in (["--help"], ["--version"]):
        context = click.Context(program)
        name, command, rest = program.resolve_command(context, arguments)
        if rest != ["--help"]:
            command.make_context(name, rest, context)


def flags(command):
    return {flag for each in command.params for flag in each.opts if flag.startswith("--")}


def in_code(*pages):
    """The words that stand between backticks, outside the code blocks."""
    text = re.sub(r"```.*?```", "", "\n".join(map(read, pages)), flags=re.DOTALL)
    return {word for span in re.findall(r"`([^`\n]+)`", text) for word in re.findall(r"[\w-]+", span)}


def test_calls_are_found_and_mistakes_in_them_are_noticed():
    found = list(
        calls(
            "```sh\ncd seqopt && seqopt list --jsno >runs.json  # it's a comment\n.venv/bin/seqopt-worker a.py:f \\\n"
            "  --processes many &\nrun=$(python -m seqopt submit)\n```\n```console\n$ seqopt rnu\nseqopt 0.1.0\n```"
        )
    )
    assert found == [["list", "--jsno"], ["worker", "a.py:f", "--processes", "many"], ["submit"], ["rnu"]]
    for arguments in found:
        with pytest.raises(click.UsageError):
            parse(arguments)


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_on_a_page_parse(page):
    for arguments in calls(read(page)):
        parse(arguments)
    for name, rest in re.findall(r"`seqopt ([a-z][a-z-]*)([^`]*)`", read(page)):
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags(program.commands[name]) | {"--help"}, name + rest


def test_the_reference_names_every_command_and_flag():
    page = read("docs/reference/commands.md")
    assert [each.name for each in COMMANDS if not re.search(rf"^\| `{each.name}[ `]", page, re.MULTILINE)] == []
    assert {flag for each in COMMANDS for flag in flags(each)} - in_code("docs/reference/commands.md") == set()


def test_the_reference_names_every_field_of_a_result():
    parts = (seqopt.ConstraintEstimate, seqopt.ComparedDesign, seqopt.EvaluatedDesign, seqopt.BoundPrice, seqopt.Effect)
    names = {field.name for each in (RunStatus, seqopt.Result, seqopt.ResultWarning, *parts) for field in fields(each)}
    assert names - in_code("docs/reference/result.md") == set()


def test_the_reference_names_every_example():
    names = {file.stem for file in (ROOT / "simulators/seqopt_simulators/examples").glob("*.toml")}
    assert names
    assert names - in_code("docs/reference/examples.md") == set()
