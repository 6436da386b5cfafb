"""A bounded quantile is drawn in its own units where it was confirmed, and as a share where it was searched."""

from seqopt.report.render import render_report
from seqopt_client.answers.estimates import figures
from tests.report.reading import rows, section, words
from tests.report.runs import stored_run
from tests.statistics.test_runs import ORDER, day


def test_a_quantile_and_its_share_are_never_mixed_up():
    constraints = ["quantile(short, 0.8) <= 40", "mean(served)/mean(demand) >= 0.5"]
    stored = stored_run(day, minimize="order", subject_to=constraints, variables=ORDER, budget=200, simulator={})
    page, (quantile, ratio) = render_report(*stored), stored.run.result.constraints
    required = {row[0]: row[1] for row in rows(page, "answer")[1:]}
    for each in (quantile, ratio):
        (text,) = (text for label, text in required.items() if each.expression in label)
        assert text.startswith(figures(each)[0])
    assert "quantile(short, 0.8) against its bound" in section(page, "constraints")
    assert "(short <= 40)" in words(page, "progress")
    assert "quantile" not in words(page, "progress")
