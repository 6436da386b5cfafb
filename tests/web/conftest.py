import pytest

from tests.support.bowls import BOWL
from tests.support.processes import Fleet
from tests.web.site import BEARER, HTTP, TOKENS, Site, problem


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
