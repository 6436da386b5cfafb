import csv
import io
import json
import tracemalloc
from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqopt import InputError, Observation, Problem, load_observations
from seqopt_client import limits
from seqopt_client.tables.writing import replication_cells, write_cells, write_json_lines


def problem_of(objective, **variables):
    return Problem.from_dict({"minimize": objective, "budget": 10, "variables": variables})


PROBLEM = problem_of("flow_time", débit={"min": 0.0, "max": 2000.0}, rule={"choices": ["fifo", "règle"]})
CLEAN = "débit,rule,flow_time\n1250.5,fifo,6.125\n3,règle,-0.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [({"débit": 1250.5, "rule": "fifo"}, 6.125), ({"débit": 3.0, "rule": "règle"}, -0.5)]


@pytest.fixture
def load(tmp_path):
    def written(content, problem=PROBLEM):
        (tmp_path / "rows.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_observations(tmp_path / "rows.csv", problem)

    return written


def write_csv(stream, problem, observations):
    write_cells(stream, replication_cells(problem, observations))


def exported(write, problem, observations):
    stream = io.StringIO()
    write(stream, problem, observations)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252", "cp850", "mac_roman")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        "```csv\n" + CLEAN.replace("1250.5", "１２５０．５").replace("-0.5", "0.5-") + "```",
        CLEAN.replace(",", ";"),
        "Runs\n" + CLEAN.replace("débit,rule,flow_time", "Débit (kg/(m s)),rule [-],Flow time[h]"),
        "débit (l/s),rule,flow_time (h),who\n" + CLEAN,
        CLEAN.replace(",", " , "),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1250,5", "1.250,5"),
        EUROPEAN.replace("1250,5", "1\u202f250,50 €").replace("-", "−"),
        CLEAN.replace("1250.5", '"$1,250.50"').replace("-0.5", "(0.5)"),
        'Runs of the 5" line; flow_time, by rule\n,,\n\n' + CLEAN.replace("\n", ",\n,,\n") + "# the end",
        CLEAN.replace("débit,rule,flow_time", ' DÉBIT ,Rule,"Flow\nTime"').replace("fifo", "FIFO"),
        ",flow_time,who,rule,débit\n0,6.125,a,fifo,1250.5\n,flow_time,who,rule,débit\n1,-5e-1,b,règle,3.0",
        "// exported\n" + "\n".join(json.dumps(design | {"Flow time": value}) for design, value in EXPECTED),
        json.dumps([{"design": design, "responses": {"flow_time": value}} for design, value in EXPECTED], indent=1),
    ],
)
def test_files_as_people_save_them(load, content):
    assert [(row.design, row.responses["flow_time"]) for row in load(content)] == EXPECTED


def test_a_heading_without_a_unit_goes_first_and_an_index_is_no_unit(load):
    problem = problem_of("wait", **{"staff[0]": {"min": 1, "max": 9}})
    (row,) = load("wait (s),Wait,staff [0] (people),staff[1]\n90,1.5,3,4", problem)
    assert (row.design, row.responses) == ({"staff[0]": 3}, {"wait": 1.5, "wait (s)": 90, "staff[1]": 4})


def test_the_problems_names_tell_the_code_page(load):
    problem = problem_of("время", станки={"min": 1, "max": 5})
    assert load("Станки;Время\n2;1,5\n".encode("cp1251"), problem)[0].responses == {"время": 1.5}


@pytest.mark.parametrize(
    ("rows", "value"),
    [
        ("1,fifo,1.234", 1.234),
        ("1;fifo;1,234", 1.234),
        ("1;fifo;1.234\n0.5;fifo;1", 1.234),
        ("1;fifo;1.234\n0,5;fifo;1", 1234),
        ('1,fifo,"1,234"\n0.5,fifo,1', 1234),
        ("1,fifo,TRUE", 1),
    ],
)
def test_other_cells_tell_the_decimal_mark(load, rows, value):
    assert load(f"débit{rows[1]}rule{rows[1]}flow_time\n{rows}")[0].responses["flow_time"] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("débit;rule;flow_time\n1;fifo;1.234", "line 2: flow_time: '1.234' could be 1.234 or 1234"),
        ('débit,rule,flow_time\n1,fifo,"1,234"', "could be 1.234 or 1234"),
        (CLEAN.replace("6.125", "6,125"), "line 2: The row has 4 cells under 3 headings"),
        (CLEAN.replace("6.125", "6%"), "line 2: flow_time: '6%' is a percentage"),
        (CLEAN.replace("6.125", "1.2.3"), "'1.2.3' is not a number"),
        (CLEAN + "Total,,5.6", "line 4: débit: 'Total' is not a number"),
        (CLEAN.replace("flow_time", "Flow time in h"), "Did you mean 'Flow time in h'?"),
        (CLEAN.replace("débit", "débit[0]"), "There is no column for 'débit'"),
        (CLEAN.replace("débit", "débit [3] (l)"), "There is no column for 'débit'"),
        (CLEAN.replace("1250.5,fifo,6.125", "5 l,,6 h"), "line 2: débit: '5 l' is not a number"),
        (CLEAN.replace("flow_time", "flow time (h),flow time [min]"), "'flow time [min]' could each be 'flow_time'"),
        (CLEAN.replace("flow_time", "Flow time,FLOW_TIME"), "Columns 3 and 4 are all headed"),
        (CLEAN.replace("fifo", '"fifo'), "line 2: A quote is never closed"),
        (CLEAN.splitlines()[0], "no rows"),
        ("débit,rule,flow_time\n9999,fifo,1", "No row can be used"),
        ('{"débit": 1, "rule": "fifo", "flow_time": 1}\n{"débit": 1, "ru', "line 2: This is not valid JSON"),
        ('{"débit": 1, "rule": "fifo", "flow_time": 1, "débit": 2}', "given twice"),
        ('{"a":' * 100_000, "not valid JSON"),
        (b"%PDF", "a table as CSV"),
        (CLEAN + "1,fifo,1\n" * limits.WARM_START_ROWS, "more than the limit"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_is_doubtful_is_refused_with_its_cause(load, content, message):
    with pytest.raises(InputError) as refusal:
        load(content)
    assert message in str(refusal.value)


def test_rows_of_no_use_are_left_out_with_a_warning(load):
    with pytest.warns(UserWarning, match="Left out 2 rows") as warned:
        assert len(load(CLEAN + "1,fifo,\n1,fifo,#DIV/0!\n1,fifi,1\n2001,fifo,1\n")) == 2
    assert "line 4, where flow_time is empty" in str(warned[0].message)
    assert "line 6, where rule is 'fifi'. Did you mean 'fifo'?" in str(warned[1].message)


def test_a_row_of_units_and_a_row_of_totals_are_left_out_with_a_warning(load):
    problem = problem_of("wait", rate={"min": 1, "max": 9})
    with pytest.warns(UserWarning, match="Took line") as warned:
        rows = load("plan,rate,wait\n,1/h,[min]\nA,2,1.5\nB,3,2.25\nTotal,5,3.75", problem)
    assert [row.design["rate"] for row in rows] == [2, 3]
    assert "line 2 for units" in str(warned[0].message) and "line 5 for totals" in str(warned[1].message)
    assert len(load("plan,rate,wait\nA,2,1.5\nB,3,2.25\nTotal,5,1", problem)) == 3


def test_only_text_in_the_error_column_marks_a_failure(load):
    rows = load("débit,rule,flow_time,Error\n1,fifo,2,0.03\n1,fifo,2,no\n1,fifo,,It broke\n")
    assert [row.error for row in rows] == ["", "", "It broke"]


def test_export_expands_batches_and_keeps_everything():
    design = {"débit": 0.1, "rule": "fifo"}
    observations = [
        Observation(design=design, responses={}, seed=7, number=1, batches=[{"flow_time": 1.5}, {"flow_time": -2.5}]),
        Observation(design=design, responses={"wip": 3.0, "flow_time": nan}, labels={"who": "@me"}, error="a\rb"),
    ]
    assert list(csv.reader(io.StringIO(exported(write_csv, PROBLEM, observations)))) == [
        ["débit", "rule", "flow_time", "wip", "who", "seed", "purpose", "evaluation", "batch", "seconds", "error"],
        ["0.1", "fifo", "1.5", "", "", "7", "imported", "1", "1", "0.0", ""],
        ["0.1", "fifo", "-2.5", "", "", "7", "imported", "1", "2", "0.0", ""],
        ["0.1", "fifo", "nan", "3.0", "'@me", "", "imported", "0", "", "0.0", "a\nb"],
    ]
    lines = exported(write_json_lines, PROBLEM, observations).splitlines()
    assert [json.loads(line)["responses"]["flow_time"] for line in lines] == [1.5, -2.5, None]


@pytest.mark.parametrize("write", [write_csv, write_json_lines])
def test_names_that_clash_with_ours_come_back(load, write):
    problem = problem_of("error + Seconds", seed={"min": 1, "max": 9}, X={"min": 1, "max": 9}, x={"min": 1, "max": 9})
    design, responses = {"seed": 2, "X": 3, "x": 4}, {"error": 0.5, "Seconds": 8.0}
    rows = [
        Observation(design=design, responses=responses | {"x": 9.0, "purpose": 1.0}, seed=77),
        Observation(design=design, responses={}, seed=78, error="=broke"),
    ]
    first, second = load(exported(write, problem, rows), problem)
    assert (first.design, first.seed, first.error) == (design, 77, "")
    assert first.responses.items() >= responses.items()
    assert (second.seed, second.error) == (78, "=broke")
    headings = exported(write_csv, problem, rows).splitlines()[0].split(",")
    assert len(set(headings)) == len(headings)


def test_any_choice_and_number_come_back_and_no_cell_is_a_formula(load):
    @given(
        st.lists(st.text("=+-@'\",;\t\n aA1é#", max_size=5), min_size=1, max_size=4, unique=True),
        st.floats(allow_nan=False, allow_infinity=False),
        st.sampled_from([write_csv, write_json_lines]),
    )
    def round_trip(choices, value, write):
        problem = problem_of("`=y`", **{"+rule": {"choices": choices}})
        rows = [Observation(design={"+rule": choice}, responses={"=y": value}, seed=5) for choice in choices]
        text = exported(write, problem, rows)
        assert load(text, problem) == rows
        if write is write_csv:
            assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in csv.reader(io.StringIO(text)))

    round_trip()


@pytest.mark.slow
def test_export_needs_no_more_memory_for_more_rows(tmp_path):
    def peak(count):
        rows = (Observation(design={"débit": 1.0, "rule": "fifo"}, responses={"flow_time": 1.0}) for _ in range(count))
        tracemalloc.start()
        with (tmp_path / "out.csv").open("w", encoding="utf-8") as stream:
            write_csv(stream, PROBLEM, rows)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(24_000) < 1.5 * peak(6_000)
