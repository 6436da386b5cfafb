import json
import tomllib
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqopt import Problem, ProblemError, load_problem
from seqopt_client import limits

CLEAN = """\
# Première étude
name = "café"
minimize = "2.5*débit + Größe"
subject_to = [
    "wait <= 6",  # minutes, or "hours]"
    '''
    Größe >= 2''',
]
budget = 100

[variables]
"débit" = { min = -0.5, max = 2.0 }
"Größe" = { min = 1, max = 9 }

[variables.rule]
choices = ["fifo", "spt"]

[simulator]
parameters = { Jobs = 5 }
"""
DATA = tomllib.loads(CLEAN)
AS_JSON = json.dumps(DATA, indent=2, ensure_ascii=False)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(content, name="p.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_problem(name)

    return written


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("text", "name"), [(CLEAN, "p.toml"), (AS_JSON, "p.JSON")], ids=["toml", "json"])
def test_encodings_and_line_ends(load, text, name, encoding, line_end):
    assert load(text.replace("\n", line_end).encode(encoding), name) == Problem.from_dict(DATA)


@pytest.mark.parametrize(
    "text",
    [
        unicodedata.normalize("NFD", CLEAN),
        CLEAN.replace('"débit" =', "débit ="),
        CLEAN.replace('"café"', "“café”").replace('"fifo"', "‘fifo’"),
        CLEAN.replace(" = ", "\u00a0=\u00a0").replace("-0.5", "−0.5"),
        CLEAN.replace("budget", "Budget").replace("subject_to", "Subject-To").replace("[variables", "[ VARIABLES"),
        CLEAN.replace("min = ", "Min = ").replace("parameters", "Parameters"),
        f"```toml\n{CLEAN}```\n",
        CLEAN + "\x1a",
        AS_JSON,
    ],
)
def test_what_editors_and_people_do(load, text):
    assert load(text) == Problem.from_dict(DATA)


@pytest.mark.parametrize(("word", "page"), [("règle", "cp1252"), ("čára", "cp1250"), ("не", "cp1251"), ("线", "gbk")])
def test_a_doubtful_code_page_matters_only_outside_comments(load, word, page):
    plain = 'minimize = "y"\nbudget = 9\nvariables.x = { min = 1, max = 2 }\n'
    assert load(f"# {word}\n{plain}".encode(page)).budget == 9
    with pytest.raises(ProblemError, match=r"line 4: name: .*Save it as UTF-8"):
        load(f'{plain}name = "{word}"'.encode(page))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "line 9: budgte: unknown key. Did you mean 'budget'?"),
        ("subject_to", "constraints", "line 4: constraints: unknown key. Did you mean 'subject_to'?"),
        ("max = 9", "mx = 9", "line 13: variables.Größe.mx: unknown key. Did you mean 'max'?"),
        (", max = 9", "", "line 13: variables.Größe.max: is missing"),
        ("{ min = 1, max = 9 }", "[1, 9]", "line 13: variables.Größe: must be a table such as { min"),
        ('"spt"', '"fifo"', "line 16: variables.rule.choices: lists an entry twice"),
        (">= 2", ">= sqr(2)", "line 6: subject_to[1]: unknown function 'sqr'. Did you mean 'sqrt'?"),
        (">= 2", ">= 2%", "Write a percentage as a share"),
        ("wait <= 6", "wait <= 6 min", "Write a number without a unit"),
        ("wait <= 6", "percentile(wait, 90) <= 6", "across replications, write quantile(wait, 0.9)"),
        ("2.5*débit", "(spt != rule)", "line 3: minimize: a choice needs quotes, as in (rule != 'spt')."),
        ("[simulator]", "[today]", "today: unknown key. Did you mean 'baseline'?"),
        ("parameters = { Jobs = 5 }", "jobs = 5", "input of the model, write parameters = { jobs = ... }."),
        ("[simulator]", "[scenarios.peak]\njobs = 9\n[simulator]", "write parameters = { jobs = ... }."),
        ("budget = 100", "", "p.toml: budget: is missing"),
        ("budget = 100", "budget = 100\nbudget = 200", "line 10: budget: is given twice, first on line 9"),
        ("budget = 100", "budget = 100\nBudget = 200", "line 10: budget: is given twice, first on line 9"),
        ("[simulator]", "[variables]", "line 18: variables: is given twice, first on line 11"),
        ("[simulator]", "[method]\nseed = 1\n[simulator]", "line 19: method.seed: belongs at the top"),
        ("max = 2.0", "max = 2,5", "decimal point"),
        ('"café"', "café", "need quotes"),
        ("Jobs = 5", "Jobs = True", "lower case"),
        ("parameters = { Jobs = 5 }", 'python = "models\\model.py"', "with / instead"),
        ("max = 9 }", "\nmax = 9 }", "stays on one line"),
        ("100", "9" * 5_000, "too many digits"),
        ("Jobs = 5", "Jobs = " + "[" * 10_000, "line 19: simulator.parameters.Jobs: is nested more than"),
        ("Jobs = 5", "a." * 100_000 + "a = 1", "is nested more than"),
        ("# Première", "#" * limits.PROBLEM_BYTES, "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_gets_its_line_and_its_cause(load, old, new, message):
    with pytest.raises(ProblemError) as refusal:
        load(CLEAN.replace(old, new))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AS_JSON.replace('"max": 9', '"max": "nine"'), "line 16: variables.Größe.max: must be a number"),
        (AS_JSON.replace('"max": 9', '"min": 9'), "line 16: variables.Größe.min: is given twice, first on line 15"),
        (AS_JSON.replace('"max": 9', '"max": 9,'), "no comma after the last entry"),
        ("[" * 100_000, "nested"),
        ("[1, 2]", "must be a table"),
        (" \n", "empty"),
        (b"PK\x03\x04rest", "workbook"),
        (AS_JSON.encode("utf-16")[:-1], "damaged"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_other_files(load, content, message):
    with pytest.raises(ProblemError) as refusal:
        load(content, "p.json")
    assert message in str(refusal.value)


def test_any_damage_gives_a_problem_or_a_problem_error(load):
    @given(st.sampled_from([CLEAN, AS_JSON]), st.integers(0, 400), st.integers(0, 9), st.text("[]{}=:,.\"'“#\n\\é1 "))
    def damaged(text, at, removed, inserted):
        with suppress(ProblemError):
            assert load(text[:at] + inserted + text[at + removed :]).variables

    damaged()
