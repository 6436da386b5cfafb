"""The pages in headless Chromium. Every action is taken with the keyboard."""

import json
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support.bowls import BOWL
from tests.support.system import eventually
from tests.web import marked_up
from tests.web.site import HTTP, TOKEN, TOKENS, Site, problem, restart_in_place, unserved, url_of

PROBLEM = """name = "cell"
minimize = "cost"
subject_to = ["load <= 9"]
budget = 100000
seed = 7
[variables]
a = { min = 0.0, max = 9.0 }  # So that it does not run out of designs before it is asked to finish.
b = { min = 0, mx = 9 }
[simulator]
name = "bowl"
[method]
name = "annealing"
replications = 40
selection_replications = 40
"""
REAL = {name: {"min": 0.0, "max": 9.0} for name in "ab"}


def tab_to(page, selector):
    page.wait_for_selector(selector)
    for _ in range(40):
        if page.locator(selector).evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {selector}")


def press(page, selector):
    tab_to(page, selector)
    page.keyboard.press("Enter")


def log_out(page):
    """A live page may reload itself on finding its login gone, in place of the button's own navigation."""
    press(page, "text=Log out")
    expect(page.locator("h1")).to_have_text("Log in", timeout=60_000)


def follow(page, selector):
    with page.expect_navigation():
        press(page, selector)


def log_in(page, url):
    page.goto(url)
    tab_to(page, "[name=token]")
    page.keyboard.insert_text(TOKEN)
    follow(page, "button")


def await_progress(page):
    count = page.locator("#replications")
    expect(count).not_to_have_text(count.inner_text())


@pytest.mark.slow
def test_a_problem_is_submitted_followed_over_a_restart_finished_and_reported(page, fleet, tmp_path):
    server = fleet.server(*HTTP, **TOKENS)
    fleet.worker(BOWL, connect=server, BOWL_SLEEP="0.02", **TOKENS)
    log_in(page, url_of(server))
    follow(page, "nav >> text=New run")
    (tmp_path / "cell.toml").write_text(PROBLEM, encoding="utf-16")
    with page.expect_file_chooser() as chooser:
        press(page, "[name=problem]")
    chooser.value.set_files(tmp_path / "cell.toml")
    follow(page, "text=Start the run")
    expect(page.get_by_role("alert")).to_contain_text("cell.toml, line 8: variables.b.mx: unknown key")
    expect(page.locator(".at-fault")).to_contain_text("mx = 9")
    # The cursor waits at the start of that line.
    page.keyboard.press("Shift+End")
    page.keyboard.insert_text("b = { min = 0, max = 9 }")
    follow(page, "text=Start the run")

    page.evaluate("window.isFirstLoad = true")
    expect(page.locator("#best")).to_contain_text(re.compile("best design so far.*load ≤.9", re.DOTALL))
    expect(page.locator("#time-left")).to_contain_text("up to")
    expect(page.locator("#slot-use")).to_contain_text("%")
    tab_to(page, "#finish")
    await_progress(page)
    server.kill()
    expect(page.locator("#connection")).to_contain_text("not available")
    restart_in_place(server)
    expect(page.locator("#connection")).to_be_empty()
    await_progress(page)
    expect(page.locator("#finish")).to_be_focused()
    assert page.evaluate("window.isFirstLoad")

    follow(page, "#finish")
    expect(page.locator("#state")).to_have_text("completed")
    expect(page.locator("#progress svg").first).to_be_visible()
    with page.expect_download() as download:
        press(page, "text=CSV")
    rows = download.value.path().read_text().splitlines()
    assert f"{len(rows) - 1:,}" == page.locator("#replications").inner_text()
    follow(page, "text=Open the report")
    expect(page.locator("#answer")).to_contain_text("The search was cut short")


def test_a_run_that_is_asked_to_finish_says_so_until_it_is_completed(page, fleet, tmp_path):
    server, gate = fleet.server(*HTTP), tmp_path / "gate"
    fleet.worker(BOWL, connect=server, BOWL_SLEEP="0.02", BOWL_GATE=str(gate))
    method = {"name": "annealing", "replications": 40, "selection_replications": 40}
    server.logged("listening")
    with Site(server) as site:
        run = site.create(problem(budget=100_000, variables=REAL, method=method))
        eventually(lambda: site.run(run)["replications"] >= 100 and site.run(run)["seconds_used"] > 1)
        gate.touch()
        page.goto(f"{url_of(server)}/runs/{run}")
        follow(page, "#finish")
        expect(page.locator("#state")).to_have_text("finishing")
        expect(page.locator("#finishing")).to_contain_text(re.compile(r"at most \d+ more replications"))
        expect(page.locator("#time-left")).to_contain_text("second")  # The whole budget would take 17 minutes.
        expect(page.locator("#finish")).to_have_count(0)
        assert site.run(run)["finishing"] and ">finishing<" in site.get("/").text

        follow(page, "#cancel")
        expect(page.locator("#finishing")).to_contain_text("a resume only confirms")
        expect(page.locator("#resume")).to_have_text("Resume finishing")
        follow(page, "#resume")
        expect(page.locator("#state")).to_have_text("finishing")
        gate.unlink()
        expect(page.locator("#state")).to_have_text("completed")
        expect(page.locator("#finishing")).to_have_count(0)
        expect(page.locator("progress")).to_have_attribute("value", "1.000")
        assert (site.run(run)["stop_reason"], site.run(run)["finishing"]) == ("finished", False)

        follow(page, "text=Open the report")
        follow(page, "text=Back to the run")
        follow(page, "text=Resume with the rest of the budget")
        expect(page.locator("#state")).to_have_text("running")


def test_a_run_is_given_more_budget_cancelled_resumed_and_deleted(page, site):
    run = site.create(unserved(name="to be deleted"))
    log_in(page, f"{url_of(site.process)}/workers")
    follow(page, f"[href='/runs/{run}']")
    expect(page.locator("#message")).to_contain_text("Waiting for a worker that serves 'nobody'")
    follow(page, "#cancel")
    tab_to(page, "#budget")
    page.keyboard.insert_text("99999999")
    follow(page, "#add-budget")
    expect(page.get_by_role("alert")).to_contain_text("budget: must be a whole number from 1 to")
    tab_to(page, "#budget")
    page.keyboard.insert_text("90")
    follow(page, "#add-budget")
    expect(page.locator("#standing")).to_contain_text("0 of 90")
    for button in ("#cancel", "#resume", "#cancel"):
        follow(page, button)
    press(page, ".delete summary")
    follow(page, "#delete")
    assert site.get(f"/v1/runs/{run}").status_code == 404
    site.create(unserved(name="a newcomer"))
    expect(page.locator("#runs")).to_contain_text("a newcomer")
    log_out(page)
    page.goto(url_of(site.process))
    expect(page.locator("h1")).to_have_text("Log in")


def test_markup_in_any_field_stays_text_also_on_a_phone(page, site, shared_fleet):
    mark = marked_up.mark
    model = (f"{marked_up.__file__}:simulate", "--name", mark("simulator"), "--model-version", mark("version"))
    worker = shared_fleet.worker(*model, connect=site.process, **TOKENS)
    data = {
        "name": mark("name"),
        "minimize": f"cost + (`{mark('variable')}` == '{mark('choice')}')",
        "subject_to": [f"`{mark('response')}` <= 5"],
        "budget": 60,
        "seed": 1,
        "variables": {mark("variable"): {"choices": [mark("choice"), mark("level")]}, "x": {"min": 0, "max": 3}},
        "simulator": {"name": mark("simulator"), "retries": 0, "parameters": {"note": mark("parameter")}},
        "method": {"name": "annealing"},
    }
    waiting = site.create(data | {"simulator": {"name": mark("absent")}})
    page.set_viewport_size({"width": 360, "height": 700})
    log_in(page, f"{url_of(site.process)}/runs/{waiting}")
    run = site.ended(site.create(data, submitter=mark("submitter")))["run"]
    table = f"name,x,{mark('variable')}\n{mark('design')},1,{mark('level')}\nother,2,{mark('choice')}\n"
    files = {"problem": json.dumps(data), "designs": table}
    compared = site.ended(site.post("/v1/runs", files=files).json()["run"])["run"]

    def assert_as_text(*fields):
        text = page.locator("html").text_content()
        assert [field for field in fields if mark(field) not in text] == []
        assert page.locator("img, body script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    # This much has come in through the script.
    expect(page.locator("#message")).to_contain_text(mark("simulator"))
    assert_as_text("name", "absent")
    for path, *fields in (
        ("/", "name"),
        ("/workers", "name", "simulator", "version", "absent"),
        (f"/runs/{run}", "name", "submitter", "variable", "choice", "level", "response", "traceback"),
        (f"/runs/{run}/report", "name", "variable", "response", "traceback", "parameter"),
        (f"/runs/{compared}", "design"),
        (f"/runs/{compared}/report", "design"),
    ):
        page.goto(url_of(site.process) + path)
        assert_as_text(*fields)
    page.goto(f"{url_of(site.process)}/new")
    content = json.dumps(data | {mark("key"): 1}, indent=1).encode()
    page.set_input_files("[name=problem]", {"name": "<img src=x>.json", "mimeType": "text/plain", "buffer": content})
    follow(page, "text=Start the run")
    assert_as_text("key", "name")
    expect(page.get_by_role("alert")).to_contain_text("<img src=x>.json, line")
    worker.kill()


ATTEMPTS = """async ([server, run, problem]) => {
  const outcome = (attempt) => attempt.then((got) => (got ? "read" : "blind"), () => "blind");
  const send = (path, options) =>
    outcome(fetch(server + path, { credentials: "include", ...options }).then((reply) => reply.text()));
  const load = (tag, path, check) => outcome(new Promise((resolve, reject) => {
    const element = Object.assign(document.createElement(tag), { src: server + path, onerror: reject });
    element.onload = () => resolve(check(element));
    document.body.append(element);
  }));
  return Promise.all([
    send("/v1/runs"),
    send(`/runs/${run}`),
    send("/v1/runs", { method: "POST", mode: "no-cors", body: problem }),
    send(`/v1/runs/${run}/cancel`, { method: "POST", mode: "no-cors" }),
    send(`/v1/runs/${run}`, { method: "DELETE" }),
    load("script", "/v1/runs", () => true),
    load("iframe", `/runs/${run}`, (frame) => frame.contentDocument),
  ]);
}"""


def test_a_page_of_another_loopback_origin_can_neither_read_nor_change_anything(chromium, site, tmp_path):
    run, server = site.create(unserved(name="private")), url_of(site.process)
    (tmp_path / "index.html").write_text(
        f'<a href="{server}/runs/{run}">The run</a>'
        f'<form method="post" action="{server}/runs/{run}"><button name="action" value="cancel">Go</button></form>'
    )
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other, chromium.new_context() as context:
        threading.Thread(target=other.serve_forever, args=(0.05,), daemon=True).start()
        # The browser sends the login's cookie along for the other port too, so it is the origin that must stop them.
        log_in(page := context.new_page(), server)
        page.goto(foreign := f"http://127.0.0.1:{other.server_port}/")
        assert page.evaluate(ATTEMPTS, [server, run, json.dumps(problem(name="planted"))]) == ["blind"] * 7
        assert not any("private" in frame.content() for frame in page.frames)
        with page.expect_navigation():
            page.click("button")
        expect(page.locator("main")).to_contain_text("another origin are refused")
        page.goto(foreign)
        follow(page, "a")
        expect(page.locator("h1")).to_have_text("private")
        other.shutdown()
    eventually(lambda: site.run(run)["state"] == "waiting")
    assert "planted" not in site.get("/v1/runs").text


@pytest.mark.slow
def test_the_form_keeps_what_was_entered_through_errors_and_a_logout(page, site):
    def upload(part, name, content):
        page.set_input_files(f"[name={part}]", {"name": name, "mimeType": "text/plain", "buffer": content})

    text = PROBLEM.partition("[method]")[0].replace("100000", "100")
    log_in(page, f"{url_of(site.process)}/new")
    upload("problem", "cell.json", b'{"budget": 5,}')
    press(page, "summary")
    upload("designs", "plané.csv", "a,b\r\n1,2\r\n3,4\r\n".encode("utf-16"))
    upload("warm_start", "unwanted.csv", b"nothing of use")
    follow(page, "text=Start the run")
    expect(page.get_by_role("alert")).to_contain_text("not valid JSON")
    page.fill("textarea", text)
    follow(page, "text=Start the run")
    expect(page.get_by_role("alert")).to_contain_text("line 8: variables.b.mx: unknown key")

    page.fill("textarea", mended := text.replace("mx", "max"))
    tab_to(page, "[name=kept_warm_start]")
    page.keyboard.press("Space")
    elsewhere = page.context.new_page()
    elsewhere.goto(url_of(site.process))
    log_out(elsewhere)
    for complaint, token in (("You are logged out", "guess"), ("not this server's client token", TOKEN)):
        follow(page, "text=Start the run")
        expect(page.get_by_role("alert")).to_contain_text(complaint)
        expect(page.locator("textarea")).to_have_value(mended)
        expect(page.get_by_label("Use plané.csv again")).to_be_checked()
        page.fill("[name=token]", token)
    follow(page, "text=Start the run")
    expect(page.locator("#state")).to_be_visible()
    listed = site.get(f"/v1/runs/{page.url.rpartition('/')[2]}/designs").json()["designs"]
    assert [each["design"] for each in listed] == [{"a": 1, "b": 2}, {"a": 3, "b": 4}]


@pytest.mark.slow
def test_an_event_source_stops_by_itself_after_the_end(page, site, completed):
    log_in(page, url_of(site.process))
    states = page.evaluate(
        """address => new Promise(resolve => {
            const source = new EventSource(address), states = [];
            source.addEventListener("run", ({data}) => states.push(JSON.parse(data).state) > 1 && resolve(states));
            source.onerror = () => source.readyState === EventSource.CLOSED && resolve(states);
        })""",
        f"/v1/runs/{completed['run']}/watch",
    )
    assert states == ["completed"]
