"""No statement contradicts the figures beside it, and every form of an answer makes the same statements."""

import pickle
import re
from collections import Counter
from dataclasses import asdict, replace
from html import unescape

import pytest

from seqopt import Candidate, ComparedDesign, ConstraintEstimate, Estimate, Problem, Result, Verdict, compare, optimize
from seqopt.local.archive import Archive
from seqopt.report.render import render_report
from seqopt.web.pages.figures import _draw_best_design
from seqopt_client.problem.problem import compiled
from seqopt_client.wording import comparison
from seqopt_client.wording.display import result_text
from tests.report.generated_results import BUDGET, NAMES, generated_run
from tests.report.reading import words
from tests.report.runs import stored
from tests.support.drive import example

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
WIDE = 1_000


def value(numeral):
    return float(numeral.replace(",", ""))


def side(number, bound):
    return (number > bound) - (number < bound)


def printed(run, **options):
    return result_text(run.result, run.problem, WIDE, **options)


def check_constraints(result, text):
    verdict = text.partition("\n")[0]
    for each in result.constraints:
        stated = f"{each.expression} {each.relation} {each.bound:.12g}"
        row = re.search(
            rf"^  {re.escape(stated)} +({NUMBER}) +(?:({NUMBER}) to ({NUMBER})|no .*? limit) +(\w+)", text, re.M
        )
        for numeral, true in zip(row.groups(), (each.mean, each.low, each.high), strict=False):
            assert numeral is None or side(value(numeral), float(f"{each.bound:.12g}")) == side(true, each.bound)
        assert row[4] == {"feasible": "holds", "undecided": "undecided", "infeasible": "broken"}[each.verdict]
        assert (stated in verdict.partition("breaks")[2]) == (row[4] == "broken")
        assert stated not in verdict.partition("whether it meets")[2] or row[4] == "undecided"
    verdicts = {each.verdict for each in result.constraints}
    assert bool(re.search(r"(that|It) meets (the|every) constraint,", verdict)) == (verdicts == {"feasible"})
    assert ("Do not use it" in verdict) == ("infeasible" in verdicts)


def check_gain(result, text):
    gain, is_broken = result.improvement, any(each.verdict == "infeasible" for each in result.constraints)
    claimed = re.search(rf"(If it proves feasible, it|It) is (better|worse) than the baseline by ({NUMBER})", text)
    assert bool(claimed) == (not is_broken and not gain.low <= 0 <= gain.high)
    assert ("not known whether it is better" in text) == (not is_broken and gain.low <= 0 <= gain.high)
    assert "as good" not in text
    if claimed:
        assert (claimed[2] == "better") == (gain.low > 0)
        assert 0 < value(claimed[3]) == pytest.approx(abs(gain.mean), abs=gain.high - gain.low)
        assert claimed[2] == "worse" or (claimed[1] == "It") == (result.verdict == "feasible")
    is_beaten = result.baseline.verdict == "feasible" and gain.high < 0
    assert not (is_beaten and "best design found" in text)
    assert ("keep it" in text) == (is_beaten and result.verdict == "feasible")
    assert ("The baseline breaks" in text) == (result.baseline.verdict == "infeasible")


def check_runners_up(run, text):
    sentence = rf"^- With (.*): yearly looks (better|worse|the same)(?: by ({NUMBER}))?(, but that design is not)?"
    listed, answer = re.findall(sentence, text, re.M), run.result.objective
    is_usable = all(each.verdict != "infeasible" for each in run.result.constraints)
    assert len({changes for changes, *_ in listed}) == len(run.result.runners_up)
    for (changes, word, amount, doubt), other in zip(listed, run.result.runners_up, strict=True):
        rise = other.objective.mean - answer.mean
        assert bool(doubt) == (word == "better" and is_usable and bool(other.constraints))
        if amount:
            assert (word == "better") == ((rise > 0) == bool(run.problem.maximize))
            assert value(amount) == pytest.approx(abs(rise), rel=0.006)
        else:
            assert abs(rise) < (answer.high - answer.low) / 50
        assert all(other.design[name] == int(level) for name, level in re.findall(r"(\w+) = (\d+)", changes))


def test_no_statement_contradicts_the_figures():
    seen = Counter()
    for seed in range(1_500):
        run = generated_run(seed)
        result, plain, whole = run.result, printed(run), printed(run, details=True)
        check_constraints(result, plain)
        check_runners_up(run, whole)
        if result.baseline:
            check_gain(result, plain)
        assert not re.search(r"-0(\.0*)?(?![\d.])", re.sub(r"e-\d+", "", whole))
        assert ("from a budget of 400" in plain) == (result.replications < BUDGET)
        assert ("did not need all" in whole) == (result.replications < BUDGET and result.stop_reason == "budget_spent")
        assert ("cut short" in plain) == (result.stop_reason == "finished")
        assert max(Counter(re.findall(r"[A-Z][^\n]*?\.(?= |$)", plain, re.M)).values()) == 1
        seen.update(re.findall(r"If it proves|not known whether|keep it|It is better|Do not use|simulate more", plain))
    assert len(seen) == 6
    assert min(seen.values()) >= 10


@pytest.mark.parametrize("seed", range(25))
def test_the_notebook_the_report_and_the_page_say_what_the_terminal_does(seed):
    check_alike(generated_run(seed), [], [])


@pytest.mark.parametrize("kind", ["auto", "target", "undecided", "infeasible", "front"])
def test_they_say_the_same_of_real_runs(kind):
    check_alike(*stored(kind))


def test_every_form_of_a_guarantee_says_once_that_it_leaves_out_a_design_that_only_failed(tmp_path):
    def model(design, seed):
        return {"cost": 12 / (design["x"] - 3) + seed % 7 / 100}

    problem = Problem.from_dict({"minimize": "cost", "budget": 90, "seed": 1, "variables": {"x": {"min": 1, "max": 9}}})
    database = str(tmp_path / "runs.db")
    result = compare(problem, [{"x": each} for each in (3, 4, 5)], model, db=database)
    with Archive(database) as archive:
        run = archive.get(result.run)
    as_released = replace(run, result=replace(run.result, warnings=()))
    for each in (run, as_released):
        assert printed(each).count("only ever failed") == 1
        check_alike(each, [], [])


def check_alike(run, events, observations):
    notebook = " ".join(unescape(re.sub(r"<[^>]*>", " ", run.result._repr_html_())).split())
    report, page = render_report(run, events, observations), _draw_best_design(run, observations[:1])
    *paragraphs, _ = (each for each in printed(run).split("\n\n") if not each.startswith("  "))
    for paragraph in paragraphs:
        for form in (notebook, words(report, "answer"), words(page, "answer")):
            assert re.sub(r"^(Verdict: \w+\.|Warning \(\w+\):) ", "", paragraph) in form
    if run.result.verdict != "feasible":
        assert 'class="gain"' not in report + page


def test_a_promising_design_is_set_against_a_baseline_that_beats_the_answer():
    run = stored("auto").run

    def said(cost):
        found = Candidate(design={"machines": 3, "buffer": 6}, objective=Estimate(80, 80, 80), verdict=Verdict.FEASIBLE)
        better = Candidate(design={"machines": 2, "buffer": 6}, objective=Estimate(cost, cost, cost))
        figures = {
            "objective": Estimate(100, 100, 100),
            "search_estimate": None,
            "improvement": Estimate(-20, -20, -20),
        }
        return result_text(replace(run.result, **figures, baseline=found, promising=better), run.problem, WIDE)

    assert "cost would be better than the baseline by about 20 (25%) with machines = 2" in said(60)
    assert "Promising" not in said(90)


def wait(mean, bound, expression="wait"):
    keys = {"expression": expression, "relation": "<=", "bound": bound, "verdict": Verdict.FEASIBLE}
    return ConstraintEstimate(mean, 0.98 * mean, 1.02 * mean, 30, **keys)


@pytest.mark.parametrize(
    ("constraint", "rate", "said"),
    [
        (wait(5.8, 6), 1 / 30, "during which wait is about 12,"),  # 29 days of 5.8 and one of 11.8 average 6.
        (wait(5.8, 6), 1 / 1_000, ""),
        (wait(3, 6), 1 / 30, ""),
        (wait(0.03, 0.05), 1 / 30, "during which wait is about 0.63,"),
        (wait(5.8, 6, "quantile(wait, 0.7)"), 1 / 30, ""),
        (replace(wait(5.8, 6), verdict=Verdict.UNDECIDED), 1 / 30, ""),
    ],
)
def test_the_caveat_on_rare_events_stands_only_where_one_could_overturn_the_verdict(constraint, rate, said):
    figures = {"constraints": (constraint,), "verdict": constraint.verdict, "objective": Estimate(9, 9, 9)}
    result = replace(stored("auto").run.result, **figures, unseen_event_rate=rate)
    plain, whole = (" ".join(each.split()) for each in (str(result), result.details()))
    assert said in plain
    assert ("may have been missed" in plain) == bool(said)
    assert whole.count("may have been missed") == 1


def day(verdicts):
    run = stored("auto").run
    keys = {"minimize": "sum(staff)", "subject_to": ["wait <= 1", "staff[1:] >= staff[:-1]"], "budget": 100}
    problem = Problem.from_dict(keys | {"variables": {"staff": {"min": 1, "max": 200, "size": 24}}})
    waits = [replace(wait(0.5 + at / 100, 1, f"wait[{at}]"), verdict=verdicts.get(at, "feasible")) for at in range(24)]
    steps = [
        ConstraintEstimate(1, 1, 1, expression=each.expression.text, relation=">=", bound=0, verdict=Verdict.FEASIBLE)
        for each in compiled(problem).constraints[1:]
    ]
    figures = {"design": {"staff": list(range(100, 124))}, "constraints": (*waits, *steps), "unseen_event_rate": 0.001}
    return replace(run, problem=problem, result=replace(run.result, **figures, promising=None, warnings=()))


def test_a_constraint_on_a_vector_is_one_requirement_as_the_user_wrote_it():
    text = " ".join(str(day({}).result).split())
    assert "wait <= 1 (24 elements) all hold - tightest: wait[23] <= 1 0.730" in text
    assert "staff[1:] >= staff[:-1] (23 elements) all hold" in text
    assert "wait[22]" not in text
    assert len(result_text(day({}).result, day({}).problem, 80).splitlines()) <= 24
    doubtful = " ".join(str(day({3: Verdict.UNDECIDED, 7: Verdict.INFEASIBLE}).result).split())
    assert re.search(r"1 broken, 1 undecided - wait\[7\] <= 1 .* broken - wait\[3\] <= 1 .* undecided", doubtful)
    assert day({}).result.details().count("- wait[") == 24


@pytest.mark.parametrize(
    ("scenarios", "written"), [({}, "demand <= 2*capacity"), ({"busy": {}}, "demand['busy'] <= 2*capacity['busy']")]
)
def test_a_constraint_between_two_quantities_reads_as_the_user_wrote_it(scenarios, written):
    def model(design, seed):
        return {"demand": 20 + seed % 7 / 10, "capacity": design["ovens"]}

    def said(most):
        keys = {"minimize": "ovens", "subject_to": ["demand <= 2*capacity", "ovens != 2"], "budget": 60, "seed": 1}
        keys |= {"variables": {"ovens": {"min": 1, "max": most}}, "baseline": {"ovens": 1}, "scenarios": scenarios}
        result = optimize(problem := Problem.from_dict(keys), model)
        text = " ".join(result_text(result, problem, WIDE).split())
        assert "<= 0" not in text
        assert re.search(r"ovens != 2 \(1 if true\) +1 +exact", result_text(result, problem, WIDE, details=True))
        return result.design["ovens"], text

    ovens, text = said(15)
    assert f"The baseline breaks {written}." in text
    difference = re.search(rf"{re.escape(written)} \(left - right\) ({NUMBER})", text)[1]
    assert value(difference) == pytest.approx(20.3 - 2 * ovens, abs=0.3)
    assert "ovens != 2 holds holds" in text
    assert f"The closest breaks {written}." in said(5)[1]


def test_a_result_speaks_in_its_problems_words_and_keeps_its_data_as_it_was():
    result = day({}).result
    assert "minimize sum(staff)" in str(result)
    assert "minimize sum(staff)" in result._repr_html_()
    assert vars(result).keys() == asdict(result).keys() == result.to_dict().keys()
    assert pickle.loads(pickle.dumps(result)) == Result(**vars(result)) == result


@pytest.mark.parametrize("width", [40, 80, 120])
def test_long_designs_in_a_list_are_told_apart_and_no_name_gets_anothers_value(width):
    result = generated_run(0).result
    chosen = ComparedDesign(design=dict.fromkeys(NAMES, 10), objective=Estimate(1, 1, 1), note=comparison.CHOSEN)
    others = [replace(chosen, design=dict.fromkeys(NAMES, 20) | {NAMES[-1]: 70 + at}, note="worse") for at in range(3)]
    text = result_text(replace(result, design=chosen.design, compared=(chosen, *others), gap=0.0), None, width)
    assert max(map(len, text.splitlines())) <= width
    assert "..." not in text
    for at in range(3):
        assert re.search(rf"ninth_station_buffer\s+=\s+{70 + at}", text)


@pytest.mark.slow
def test_the_demos_answer_has_at_most_16_lines():
    problem, _ = example("four-station")
    result = optimize(problem)
    assert len([line for line in result_text(result, problem, 80).splitlines() if line]) <= 16
    assert all(each in result.details() and each not in str(result) for each in ("Runners-up", "bounds cost", "a step"))
