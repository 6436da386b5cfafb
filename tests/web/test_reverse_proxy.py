"""The pages and the API behind nginx, with the configuration that the manual gives."""

import json
import os
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.cli.test_manual import blocks
from tests.support.certificates import issue
from tests.support.system import eventually, require
from tests.web.chromium import launched
from tests.web.site import BEARER, TOKEN, messages, problem, unserved, url_of

pytestmark = pytest.mark.slow

USER, PASSWORD = "ana", "for-the-proxy"
# What a system's own nginx.conf sees to. It is one process, so that it needs no other user.
AROUND = """daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    include seqopt*.conf;
}
"""


@contextmanager
def nginx(site, folder, *files):
    """Gives a client of it. Only the addresses and the folder differ from the manual's."""
    program = require(shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin"), "nginx")
    authority, certificate, key = issue(folder, "proxy").values()
    Path(certificate).rename(folder / "cert.pem")
    Path(key).rename(folder / "key.pem")
    (folder / "htpasswd").write_text(f"{USER}:{{PLAIN}}{PASSWORD}\n")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    manual = {Path(name).name: text for _, name, text in blocks("docs/guides/deployment.md", "nginx")}
    for name in files:
        text = manual[name].replace("listen 443", f"listen 127.0.0.1:{port}").replace("/etc/seqopt", str(folder))
        (folder / name).write_text(text.replace("http://127.0.0.1:8080", url_of(site.process)))
    (folder / "nginx.conf").write_text(AROUND)
    trust = ssl.create_default_context(cafile=authority)
    with (
        subprocess.Popen([program, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"]) as process,
        httpx.Client(base_url=f"https://127.0.0.1:{port}", verify=trust, trust_env=False, timeout=60) as client,
    ):
        try:
            eventually(lambda: (folder / "nginx.pid").exists() or process.poll() is not None)
            yield client
        finally:
            process.kill()


@pytest.fixture
def proxy(site, tmp_path):
    with nginx(site, tmp_path, "seqopt.conf") as client:
        yield client


def test_a_login_holds_for_the_proxys_own_origin_alone(proxy, site):
    own, run = {"Origin": str(proxy.base_url)}, site.create(unserved())
    assert proxy.get("/").status_code == 401
    entered = proxy.post("/login", data={"token": TOKEN, "goal": "/workers"}, headers=own)
    assert entered.headers["location"] == "/workers"
    assert {"Secure", "HttpOnly"} <= set(entered.headers["set-cookie"].split("; "))
    assert proxy.get(f"/runs/{run}").status_code == 200
    for origin in ("https://127.0.0.1", "https://example.org", url_of(site.process)):
        assert proxy.post(f"/v1/runs/{run}/cancel", headers={"Origin": origin}).status_code == 403
    assert proxy.post(f"/v1/runs/{run}/cancel", headers=own).json()["state"] == "cancelled"
    for host, status in (("seqopt.example.org", 200), ("example.org", 403)):
        headers = BEARER | {"Host": host, "Origin": f"https://{host}", "X-Forwarded-Host": "localhost"}
        assert proxy.get("/v1/runs", headers=headers).status_code == status


def test_a_run_is_submitted_and_downloaded(proxy, site):
    proxy.headers.update(BEARER)
    table = "a,b,cost,load,note\n" + f"3,4,0,7,{'x' * 20_000}\n" * 60  # Over nginx's default limit.
    created = proxy.post(
        "/v1/runs", files={"problem": ("p.json", json.dumps(problem())), "warm_start": ("w.csv", table)}
    )
    assert created.status_code == 201, created.text
    address = created.headers["location"]
    assert list(messages(proxy.get(f"{address}/watch").iter_lines()))[-1][2]["state"] == "completed"
    assert proxy.get(f"{address}/evaluations.csv").content == site.get(f"{address}/evaluations.csv").content


def test_a_reply_with_the_most_warnings_fits_in_the_proxys_buffer(proxy):
    parameters = "".join(f"{letter * 390} = [1,500, 2,500]\n" for letter in "abcdefghi")
    text = 'minimize = "y"\nbudget = 9\n[variables]\nx = { min = 0, max = 9 }\n[simulator]\nname = "nobody"\n'
    text += f"[simulator.parameters]\n{parameters}"
    created = proxy.post("/v1/runs", content=text, headers=BEARER)
    assert (created.status_code, len(created.headers.get_list("seqopt-warning"))) == (201, 8), created.text


def test_the_stream_is_not_held_back_and_ends_with_its_reader(proxy, site):
    [server] = site.process.family()

    def connections():
        return {each.raddr for each in server.net_connections() if each.laddr.port == site.base_url.port}

    run = site.create(unserved())
    before = connections()
    # The run never ends by itself, and its messages are far smaller than a buffer.
    with proxy.stream("GET", f"/v1/runs/{run}/watch", headers=BEARER) as stream:
        updates = messages(stream.iter_lines())
        assert next(updates)[2]["run"] == run
        assert connections() - before
    eventually(lambda: not connections() - before, seconds=14)  # Sooner than a keepalive would show it.


def test_a_proxy_with_a_login_of_its_own_admits_browsers_and_programs(site, completed, tmp_path):
    with nginx(site, tmp_path, "seqopt.conf", "seqopt-login.conf") as proxy:
        assert proxy.get("/login").headers["www-authenticate"].startswith("Basic")
        assert proxy.get("/v1/runs", auth=(USER, PASSWORD)).json()["error"]["code"] == "unauthenticated"
        assert proxy.get("/v1/runs", headers={"Authorization": "Bearer guess"}).status_code == 401
        assert proxy.get("/v1/runs", headers=BEARER).status_code == 200
        with sync_playwright() as playwright, launched(playwright) as browser:
            page = browser.new_page(ignore_https_errors=True)
            # The password is given once, as a person would, and the browser must remember it from then on.
            page.goto(str(proxy.base_url.copy_with(username=USER, password=PASSWORD, path="/login")))
            page.goto(str(proxy.base_url.join(f"/runs/{completed['run']}")))
            page.fill("[name=token]", TOKEN)
            page.keyboard.press("Enter")
            expect(page.locator("#state")).to_have_text("completed", timeout=60_000)
            # The page may reload itself on finding its login gone, which takes the place of the click's navigation.
            page.click("text=Log out", no_wait_after=True)
            expect(page.locator("h1")).to_have_text("Log in", timeout=60_000)
