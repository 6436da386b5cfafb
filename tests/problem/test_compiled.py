import pickle
import re
from pathlib import Path

import pytest

from seqopt_client import Problem
from seqopt_client.errors import ProblemError
from seqopt_client.problem.problem import compiled

ROOT = Path(__file__).parents[2]
STAFFING = {
    "minimize": "sum(staff)",
    "subject_to": ["wait <= 2*staff"],
    "budget": 50,
    "variables": {"staff": {"size": 2, "min": 1, "max": 9}},
}


def test_the_lengths_in_a_result_leave_the_statement_as_it_was():
    problem = Problem.from_dict(STAFFING)
    sized = compiled(problem).for_responses(["wait[0]", "wait[1]"])
    assert sized.responses == ("wait[0]", "wait[1]") and sized.vector_responses == {"wait": 2}
    assert problem.responses == compiled(problem).responses == ("wait",)
    assert compiled(problem).response_sizes is None
    with pytest.raises(ProblemError, match="lengths 3 and 2"):
        compiled(problem).for_responses(["wait[0]", "wait[1]", "wait[2]"])


def test_a_problem_is_compiled_once_and_pickles_afterwards():
    problem = Problem.from_dict(STAFFING)
    assert compiled(problem) is compiled(problem)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy == problem and compiled(copy).constraints == compiled(problem).constraints


def test_nothing_that_lint_does_not_see_reaches_into_a_problem():
    files = [*ROOT.glob("server/**/*.html"), *ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("tests/**/*.py")]
    private = re.compile(r"\b([Pp]roblem|stated|variable)\._(?!_)")
    assert len(files) > 100
    assert [str(file) for file in files if private.search(file.read_text(encoding="utf-8"))] == []
