"""The report in a real browser."""

import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import seqopt
from seqopt.local.archive import Archive
from seqopt.report.render import render_report
from seqopt_client.problem.files import load_problem
from tests.report.browser import Browser, Visit, find_chromium
from tests.report.runs import KINDS, MARKUP, ODD_CHOICES, SHOP_KEYS, report, shop, stored
from tests.support.system import require

PHONE = 360


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(require(find_chromium(), "Chromium"), tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def visit(browser, tmp_path):
    def open_page(page, width=1000):
        file = tmp_path / "report.html"
        file.write_text(page, encoding="utf-8")
        return browser.open(file, width)

    return open_page


@pytest.fixture
def image_url(tmp_path):
    """Of an image that a server on loopback really serves, so that asking for it is no error."""
    (tmp_path / "dot.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}/dot.svg"
        server.shutdown()


def without_policy(page):
    stripped, count = re.subn(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", page)
    assert count == 1
    return stripped


@pytest.mark.parametrize("kind", KINDS)
def test_opens_cleanly_and_fits_a_phone(kind, visit, browser):
    assert visit(report(kind), PHONE) == Visit(errors=[], requests=[])
    browser.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert browser.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert browser.evaluate("document.querySelectorAll('section h2').length") >= 10
    assert browser.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


@pytest.mark.parametrize("width", [720, 1000])
def test_wide_tables_fit_other_screens(width, visit, browser):
    for kind in ("auto", "nine constraints", "fifty variables"):
        visit(report(kind), width)
        assert browser.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [PHONE, 800, 1280])
def test_the_rows_of_a_chart_can_be_told_apart(width, visit, browser, tmp_path):
    designs = [{"name": f"Night shift with {n} machines, 6 places", "machines": n, "buffer": 6} for n in range(5, 10)]
    result = seqopt.compare(seqopt.Problem.from_dict(SHOP_KEYS), designs, shop, db=tmp_path / "runs.db")
    with Archive(str(tmp_path / "runs.db")) as archive:
        run = archive.get(result.run)
        visit(render_report(run, archive.events(run), archive.evaluations(run)), width)
    seen = browser.evaluate(
        """[...document.querySelectorAll('#comparison .y bdi')].filter(each => {
            const own = each.getBoundingClientRect(), chart = each.closest('figure').getBoundingClientRect();
            return each.scrollWidth <= each.clientWidth && chart.left <= own.left && own.right <= chart.right;
        }).map(each => each.textContent)"""
    )
    assert sorted(seen) == [each["name"] for each in designs]


def test_the_check_notices_a_request(visit, image_url):
    seen = visit(without_policy(report("cuts")).replace("<main>", f'<main><img src="{image_url}">'))
    assert seen.requests == [image_url]


@pytest.mark.parametrize("fault", ["<script>console.error('oh')</script>", '<svg><path d="M nan 0"/></svg>'])
def test_the_check_notices_a_console_error(fault, visit):
    assert visit(without_policy(report("cuts")).replace("<main>", f"<main>{fault}")).errors


def test_the_users_text_stays_text_even_without_the_policy(visit, browser):
    assert visit(without_policy(report("odd text"))) == Visit(errors=[], requests=[])
    assert browser.evaluate("document.querySelectorAll('script, img').length") == 0
    assert browser.evaluate("document.querySelector('h1').textContent") == MARKUP
    labels = browser.evaluate("[...document.querySelectorAll('#path .key bdi')].map(each => each.textContent)")
    assert {*ODD_CHOICES[:4], r"bell\x07\x1b[31m\u202e"} <= set(labels)


def test_the_problem_file_survives_being_copied_from_the_page(visit, browser, tmp_path):
    visit(report("odd text"))
    file = tmp_path / "problem.toml"
    file.write_text(browser.evaluate("document.getElementById('problem-file').innerText"), encoding="utf-8")
    assert load_problem(file) == stored("odd text").run.problem


def test_marks_line_up_with_the_labels_of_their_axis(visit, browser):
    """The page sets the labels and matplotlib the marks, so only a browser can tell whether they agree."""
    visit(report("auto"))
    found = browser.evaluate(
        """(() => {
            const middle = each => (box => (box.left + box.right) / 2)(each.getBoundingClientRect());
            const chart = document.querySelector('#constraints figure');
            const labels = [...chart.querySelectorAll('.x bdi')].map(each => [+each.textContent, middle(each)]);
            return {labels, mean: middle(chart.querySelector('path:last-child'))};
        })()"""
    )
    (low, left), *_, (high, right) = found["labels"]
    mean = stored("auto").run.result.constraints[0].mean
    assert found["mean"] == pytest.approx(left + (mean - low) / (high - low) * (right - left), abs=2)


@pytest.mark.parametrize("kind", ["broken baseline", "crowded", "vectors"])
def test_the_first_page_prints_on_one_sheet(visit, browser, kind):
    visit(report(kind).replace("</style>", "#answer ~ *, footer { display: none; }</style>"))
    assert len(re.findall(rb"/Type /Page\b", browser.pdf())) == 1


def test_prints_on_a_few_pages(visit, browser):
    visit(report("annealing"))
    assert 2 <= len(re.findall(rb"/Type /Page\b", browser.pdf())) <= 8
