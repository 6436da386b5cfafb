"""What a page advises can be done from a page, and says the cause in plain words."""

import html
import json
import re
import socket

import pytest

from seqopt.report.messages import opening_line
from seqopt_client import Client, ServerError
from seqopt_client.api import connection
from seqopt_client.remedies import for_a_page
from seqopt_client.wire.status import plain_reason
from seqopt_client.worker.faults import edited
from tests.support.bowls import BOWL
from tests.support.certificates import issue
from tests.support.system import eventually
from tests.web.site import BEARER, HTTP, TOKENS, Site, problem, unserved


def words(reply):
    """What a reader sees without unfolding anything."""
    shown = re.sub(r"<details.*?</details>", "", reply.text, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", shown)).split())


def test_a_changed_model_is_accepted_with_a_button(fleet):
    server, model = fleet.server(*HTTP), fleet.folder / "shop.py"
    model.write_text("def simulate(design, seed):\n    return {'cost': design['a'] + seed % 3, 'load': 1}\n")
    worker = fleet.worker(model, connect=server)
    server.logged("listening")
    with Site(server) as site:
        ended, waiting = (site.ended(site.create(problem(budget=20, simulator={"name": "shop"})))["run"] for _ in "12")
        worker.kill()
        eventually(lambda: not site.get("/v1/workers").json()["workers"])
        site.post(f"/v1/runs/{waiting}/resume", json={"budget": 40})
        model.write_text(model.read_text() + "UNUSED = 1\n")
        worker.start()
        eventually(lambda: "differs in shop.py" in site.run(waiting)["message"])

        assert "same_model" in site.run(waiting)["message"] and "serve" not in site.run(waiting)["message"]
        refusal = site.post(f"/runs/{ended}", data={"action": "resume", "budget": "45"})
        for page in (refusal, site.get(f"/runs/{waiting}"), site.get("/workers")):
            assert "press “Resume with the changed model”." in words(page) and "--" not in words(page)
        for run, page, budget in ((ended, refusal, 45), (waiting, site.get(f"/runs/{waiting}"), 40)):
            [form] = (each for each in page.text.split("<form") if 'class="same-model"' in each.partition("</form")[0])
            entries = dict(re.findall(r'name="(\w+)" value="(\w+)"', form.partition("</form")[0]))
            assert site.post(f"/runs/{run}", data=entries).status_code == 303
            assert [site.ended(run)[key] for key in ("state", "budget")] == ["completed", budget]


def test_a_refusal_names_what_each_reader_can_do(site):
    for method in ("compare", "evaluate"):
        data = problem(method={"name": method})
        page = site.post("/new", files={"problem": ("cell.json", json.dumps(data))})
        assert "Choose a file under “Designs”." in words(page) and "<details open" in page.text
        message = site.post("/v1/runs", json=data).json()["error"]["message"]
        assert f"`seqopt {method}` or seqopt.{method}" in message and "the part `designs`" in message
    assert "The page “Runs” lists" in words(site.get("/runs/0123456789"))
    assert "GET /v1/runs" in site.get("/v1/runs/0123456789").json()["error"]["message"]


def test_the_advice_of_a_released_worker_is_reworded_too():
    released = "If it still behaves the same, restart any workers and resume with --same-model."
    assert for_a_page(edited("model.py")).endswith(for_a_page(released)) and "--" not in for_a_page(released)


@pytest.mark.parametrize(
    ("tokens", "presented", "reason"),
    [
        (TOKENS, {}, "its token is missing. Start it with the same SEQOPT_WORKER_TOKEN as the server."),
        (TOKENS | {"SEQOPT_WORKER_TOKEN": ""}, TOKENS, "no SEQOPT_WORKER_TOKEN, so it admits no workers."),
    ],
    ids=["at the worker", "at the server"],
)
def test_a_worker_that_was_refused_is_told_of(fleet, tokens, presented, reason):
    server = fleet.server(*HTTP, **tokens)
    assert fleet.worker(BOWL, connect=server, **presented).wait() == 1
    server.logged("listening")
    with Site(server, headers=BEARER) as site:
        assert reason in words(site.get("/workers"))
        run = site.create(unserved())
        eventually(lambda: reason in site.run(run)["message"])
        if tokens["SEQOPT_WORKER_TOKEN"]:
            fleet.worker(BOWL, connect=server, **TOKENS)
            eventually(lambda: site.run(run)["message"].endswith("Those connected serve 'bowl'."))


def test_why_the_other_side_cannot_be_reached_is_said_in_plain_words(fleet, monkeypatch):
    monkeypatch.setattr(connection, "_RETRY_SECONDS", 0)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nobody = f"127.0.0.1:{unused.getsockname()[1]}"
        locked, secured = fleet.worker(BOWL, **TOKENS), fleet.worker(BOWL, **issue(fleet.folder, "ours"))
        server = fleet.server(*HTTP, dial=[nobody, locked, secured])
        server.logged("listening")
        with Site(server) as site:
            known = eventually(lambda: len(found := site.get("/v1/workers").json()["workers"]) == 3 and found)
            reasons = {each["address"]: each["message"] for each in known}
            assert reasons[nobody] == "Nothing listens at that address."
            assert reasons[locked.address].startswith("It does not accept the server's token.")
            assert "if it wanted TLS" in reasons[secured.address]
            run = site.create(unserved())
            eventually(lambda: locked.address in site.run(run)["message"])
            cases = [
                (nobody, False, "Nothing listens at that address."),
                (server.address, True, "It does not use TLS, which this side expects."),
                (secured.address, True, "is not from an authority that is trusted here."),
            ]
            for address, tls, cause in cases:
                with Client(address, tls=tls) as client, pytest.raises(ServerError, match=f"{cause}$"):
                    list(client.runs())
    own = "The database is not available: Connection refused."
    assert plain_reason(own) == own


def test_a_failure_shows_its_cause_without_being_unfolded(site):
    run = site.ended(site.create(problem(parameters={"trouble": "raise"}, simulator={"retries": 0})))
    assert run["state"] == "failed"
    for path in ("", "/report"):
        page = site.get(f"/runs/{run['run']}{path}")
        assert re.search(r"The first was .*? with seed \d+: ZeroDivisionError: no machines left", words(page))


def test_the_opening_line_pairs_a_failure_with_its_own_error():
    traceback = "Traceback (most recent call last):\n  File x\n{}"
    two = (
        f"The first was x:\n{traceback.format('KeyError: 1')}\nAnother failed with: {traceback.format('TypeError: 2')}"
    )
    assert opening_line(two) == "The first was x: KeyError: 1"
    assert (
        opening_line("The first was x:\nIt printed:\nstarting\nno licence") == "The first was x: It printed: no licence"
    )
    assert opening_line("It is whole.\nMore.") == "It is whole."
