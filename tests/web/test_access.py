"""Who gets in: the token, the login, TLS, and the rules that keep other sites out."""

import signal
import socket
import ssl

import httpx
import pytest

from seqopt.web.api import routes as api
from seqopt.web.guard import Guard
from seqopt.web.pages import routes as pages
from seqopt_client.transport.address import Address
from tests.support.certificates import issue
from tests.support.system import eventually
from tests.web.site import HTTP, TOKEN, TOKENS, Site, messages, unserved, url_of


@pytest.fixture
def stranger(site):
    with Site(site.process) as client:
        yield client


def test_all_that_shows_or_changes_a_run_needs_the_token(stranger, completed):
    for route in (*api.ROUTES, *pages.ROUTES):
        for method in route.methods:
            for headers in ({}, {"Authorization": "Bearer for-workers"}):
                path = route.path.format(run=completed["run"], other=completed["run"])
                reply = stranger.request(method, path, headers=headers)
                assert reply.status_code == 401, (method, route.path)
    refusal = stranger.process.logged("a call was refused")
    assert refusal["peer"].startswith("127.0.0.1:")
    assert "for-workers" not in stranger.process.log.read_text()


def test_a_login_gives_a_cookie_that_changes_runs_only_from_our_own_pages(site, stranger):
    run, own = site.create(unserved()), {"Origin": url_of(site.process)}
    assert stranger.post("/login", data={"token": "guess"}).status_code == 403
    entered = stranger.post("/login", data={"token": TOKEN, "goal": "//example.org/"})
    cookie = entered.headers["set-cookie"]
    assert (entered.headers["location"], "HttpOnly" in cookie, TOKEN in cookie) == ("/", True, False)
    assert stranger.get(f"/runs/{run}").status_code == 200
    for headers in ({}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, own | {"Sec-Fetch-Site": "same-site"}):
        assert stranger.post(f"/v1/runs/{run}/cancel", headers=headers).status_code == 403
    assert site.run(run)["state"] != "cancelled"
    assert stranger.post(f"/v1/runs/{run}/cancel", headers=own).json()["state"] == "cancelled"
    [(name, value)] = stranger.cookies.items()
    stranger.post("/logout", headers=own)
    assert stranger.get("/").status_code == 401
    assert stranger.get("/", headers={"Cookie": f"{name}=other{value}"}).status_code == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:99999", 200),
        ("[::1]:8080", 200),
        ("SeqOpt.example.org", 200),
        ("example.org", 403),
        ("localhost.example.org", 403),
        ("example.org@localhost", 403),
        ("192.0.2.1", 403),
    ],
)
def test_only_its_own_host_names_are_answered(site, host, status):
    assert site.get("/v1/workers", headers={"Host": host}).status_code == status


def test_beyond_loopback_an_address_is_answered_but_no_foreign_name():
    guard = Guard(Address("0.0.0.0", 8080), [], exposed=True)
    assert (guard._is_ours("192.0.2.1"), guard._is_ours("example.org")) == (True, False)


def test_no_get_changes_a_run(site):
    run = site.create(unserved())
    for route in (*api.ROUTES, *pages.ROUTES):
        parameters = {"seconds": 0} if "watch" in route.path else {} if route in api.ROUTES else {"action": "cancel"}
        status = site.get(route.path.format(run=run, other=run), params=parameters).status_code
        read = 400 if "/designs." in route.path else 200  # This run has no list to download.
        assert status == (405 if route in api.ROUTES and "GET" not in route.methods else read), route.path
    eventually(lambda: site.run(run)["state"] == "waiting")


def test_every_reply_has_a_policy_that_allows_no_foreign_or_inline_script(site, stranger, completed):
    paths = ("/", "/v1/runs", "/nowhere", f"/runs/{completed['run']}/report")
    for reply in (*map(site.get, paths), stranger.get("/")):
        policy = dict(each.split(" ", 1) for each in reply.headers["content-security-policy"].split("; "))
        assert (policy["default-src"], policy["frame-ancestors"]) == ("'none'", "'none'")
        assert policy.get("script-src", "'self'") == "'self'"
        assert reply.headers["x-content-type-options"] == "nosniff"


def test_an_address_that_is_open_to_all_or_taken_is_refused_before_the_database_is_made(fleet):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        exposed = fleet.server("--http", "0.0.0.0:0")
        clashing = fleet.server("--http", f"127.0.0.1:{taken.getsockname()[1]}")
        assert (exposed.wait(), clashing.wait()) == (2, 1)
    assert "no credentials are set" in exposed.log.read_text()
    assert "Cannot serve HTTP" in clashing.log.read_text()
    assert not (fleet.folder / "runs.db").exists()


def test_mutual_tls_admits_only_its_certificates_and_a_standby_takes_over(fleet, tmp_path):
    settings = issue(tmp_path, "team")
    owner = fleet.server(*HTTP, "--standby", "--mutual-tls", **settings)
    owner.logged("listening")
    standby = fleet.server(*HTTP, "--standby", "--mutual-tls", **settings)
    context = ssl.create_default_context(cafile=settings["SEQOPT_TLS_CA"])
    with Site(owner, verify=context) as nameless, pytest.raises(httpx.TransportError):
        nameless.get("/v1/runs")
    context.load_cert_chain(settings["SEQOPT_TLS_CERT"], settings["SEQOPT_TLS_KEY"])
    with Site(owner, verify=context) as first, Site(standby, verify=context) as second:
        run = first.create(unserved())
        assert first.run(run)["submitter"].endswith("with the certificate of leaf")
        assert second.get("/v1/runs").json()["error"]["code"] == "unavailable"
        assert "tries again" in second.get("/").text
        with first.stream("GET", f"/v1/runs/{run}/watch") as stream:
            next(updates := messages(stream.iter_lines()))
            owner.signal(signal.SIGTERM)
            with pytest.raises(httpx.TransportError):
                list(updates)
        assert owner.wait() == 0
        assert "Traceback" not in owner.log.read_text()
        eventually(lambda: second.run(run).get("state") == "waiting")


def test_a_copy_of_a_cookie_is_refused_after_its_logout_also_by_a_successor(fleet, database):
    owner = fleet.server(*HTTP, "--standby", db=database, **TOKENS)
    owner.logged("listening")
    standby = fleet.server(*HTTP, "--standby", db=database, **TOKENS)
    name = {"Host": "localhost", "Origin": "http://localhost"}  # As behind a load balancer.
    with Site(owner, headers=name) as first, Site(standby, headers=name) as second:
        gone, kept = (first.post("/login", data={"token": TOKEN}).cookies["seqopt"] for _ in range(2))
        first.cookies.clear()

        def status(site, cookie, method="GET", path="/v1/runs"):
            return site.request(method, path, headers={"Cookie": f"seqopt={cookie}"}).status_code

        assert status(first, gone) == 200
        assert "still logged in" in second.post("/logout", headers={"Cookie": f"seqopt={gone}"}).text
        assert [status(first, gone, "POST", "/logout") for _ in range(2)] == [303, 303]
        # Padding does not change what a signature in base64 says.
        assert [status(first, each) for each in (kept, f"{kept}=", gone, f"{gone}=")] == [200, 200, 401, 401]
        assert (status(first, gone, "POST", "/new"), status(second, gone)) == (401, 503)
        owner.kill()
        eventually(lambda: status(second, kept) == 200)
        assert status(second, gone) == 401
