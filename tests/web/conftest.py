import pytest

from tests.support.bowls import BOWL
from tests.support.processes import Fleet
from tests.web.chromium import launched
from tests.web.site import BEARER, HTTP, TOKENS, Site, problem


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import expect, sync_playwright  # The other tests run where it is not installed.

    expect.set_options(timeout=60_000)  # Generous, since it only ends a failing test.
    with sync_playwright() as playwright, launched(playwright) as browser:
        yield browser


@pytest.fixture
def page(chromium):
    """A test fails if a script raises, or if one of our pages breaks its own policy."""
    with chromium.new_context() as context:
        context.set_default_timeout(60_000)
        page, complaints = context.new_page(), []
        page.on("pageerror", complaints.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and complaints.append(line.text))
        yield page
        assert complaints == []


@pytest.fixture(scope="session")
def shared_fleet(tmp_path_factory):
    with Fleet(tmp_path_factory.mktemp("web")) as fleet:
        yield fleet


@pytest.fixture(scope="session")
def site(shared_fleet):
    """A client of a server that has tokens and a worker. Tests share it, so each keeps to runs of its own."""
    server = shared_fleet.server(*HTTP, "--http-host", "seqopt.example.org", **TOKENS)
    shared_fleet.worker(BOWL, connect=server, **TOKENS)
    with Site(server, headers=BEARER) as client:
        yield client


@pytest.fixture(scope="session")
def completed(site):
    """A run that no test changes."""
    return site.ended(site.create(problem()))
