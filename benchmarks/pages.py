"""How fast the pages and a search load on a server with 1,000 runs, and what 20 open pages cost a run.

The watched run has a model that costs nothing, so the server sets its pace, and all time spent on pages is lost to it.
"""

import argparse
import os
import random
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright
from scipy import stats

from benchmarks.service import models
from tests.support.bowls import bowl_problem
from tests.support.processes import Fleet
from tests.support.system import eventually
from tests.support.team import fill
from tests.web.chromium import launched
from tests.web.site import HTTP, url_of

RUNS, REPLICATIONS = 1_000, 100_000
STRETCH_SECONDS = 5
LONG_RUN = bowl_problem(
    name="long",
    budget=10_000_000,
    variables={name: {"min": 0.0, "max": 9.0} for name in "ab"},
    method={"name": "annealing", "replications": 50},
)


def load_times(chromium, url, path, visits=5):
    """From the start of the navigation to the load event, in seconds. The first visit finds nothing drawn."""
    with chromium.new_context() as context:
        page = context.new_page()
        page.goto(f"{url}/v1/openapi.json")  # Leaves the start of the browser's own processes out of the first visit.
        for _ in range(visits):
            assert page.goto(url + path).ok
            yield page.evaluate("performance.getEntriesByType('navigation')[0].loadEventStart") / 1000


def processor_seconds(server):
    return sum(psutil.Process(server.popen.pid).cpu_times()[:2])


def keep_open(url, path, in_view, closed):
    """It asks as live.js does. A browser here would take the processor from the run, which those of a team do not."""
    tag, pause = "", random.random()
    while not closed.wait(pause):
        if in_view.is_set():
            with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
                connection.request("GET", path, headers={"Seqopt-Refresh": "1", "If-None-Match": tag})
                reply = connection.getresponse()
                reply.read()
            assert reply.status in (200, 304)
            tag, pause = reply.getheader("ETag"), float(reply.getheader("Seqopt-Pause"))


@contextmanager
def open_pages(url, paths):
    """Gives the event that puts them in view."""
    in_view, closed = threading.Event(), threading.Event()
    with ThreadPoolExecutor(len(paths)) as pool:
        readers = [pool.submit(keep_open, url, path, in_view, closed) for path in paths]
        try:
            yield in_view
        finally:
            closed.set()
    for reader in readers:
        reader.result()


def stretch(server, client, run):
    """Replications for each second, and for each second of the server's processor time."""

    def reading():
        return client.get(run).replications, time.perf_counter(), processor_seconds(server)

    before = reading()
    time.sleep(STRETCH_SECONDS)
    done, seconds, computing = (after - earlier for after, earlier in zip(reading(), before, strict=True))
    return done / seconds, done / computing


def slowdown(alone, watched):
    """With its 95% interval, from the pairs of neighbouring stretches."""
    losses = [
        (without - with_pages) / statistics.mean(alone) for without, with_pages in zip(alone, watched, strict=True)
    ]
    low, high = stats.ttest_1samp(losses, 0).confidence_interval()
    rates = f"{statistics.mean(alone):,.0f} alone, {statistics.mean(watched):,.0f} watched"
    return f"{rates}: {statistics.mean(losses):.1%} slower ({low:.1%} to {high:.1%})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=24, help="of stretches with and without pages. 0 skips them")
    pairs = parser.parse_args().pairs
    with tempfile.TemporaryDirectory() as folder, Fleet(folder) as fleet:
        database = str(Path(folder, "runs.db"))
        ended = [run for run, *_ in reversed(fill(database, RUNS - 1, with_history=True))]
        roomy = ("--memory", "20000")  # The default would cut the long run's budget, and so end it too soon.
        server = fleet.server(*HTTP, *roomy, dial=[fleet.worker(f"{models.__file__}:free", "--name", "bowl")])
        client = fleet.client(server, workers=1)
        run = client.submit(LONG_RUN).id
        servers = {
            "serve --http": server,
            "dashboard --db": fleet.start("dashboard", *HTTP, "--db", "runs.db", "--log-level", "info"),
            "dashboard --server": fleet.start("dashboard", *HTTP, "--server", server.address, "--log-level", "info"),
        }
        eventually(lambda: time.sleep(0.5) or client.get(run).replications >= REPLICATIONS, seconds=600)
        steps = sum(1 for _ in client.events(run))
        print(f"{RUNS:,} runs, one of them under way after {REPLICATIONS:,} replications and {steps:,} steps")
        visited = {
            "list": "/",
            "search by name": "/?search=zurich+depot",
            "search by id": f"/?search={ended[1]}",
            "search with both filters": "/?search=night&state=completed&verdict=undecided",
            "run": f"/runs/{run}",
            "two runs": f"/runs/{ended[5]}/beside/{ended[6]}",
        }
        with sync_playwright() as playwright, launched(playwright) as chromium:
            for name, site in servers.items():
                for title, path in visited.items():
                    began = processor_seconds(site)
                    first, *later = load_times(chromium, url_of(site), path)
                    times = f"{first:.2f} s at first, then {statistics.median(later):.2f} s"
                    if name == "dashboard --db":  # The only one that does all the work for a page, and nothing else.
                        times += f". Processor time: {(processor_seconds(site) - began) / (1 + len(later)):.2f} s"
                    print(f"{name}, the {title}: {times}")
        print(f"Load average: {os.getloadavg()[0]:.1f}")
        if not pairs:
            return

        paths = [f"/runs/{run}"] * 10 + ["/"] * 4 + ["/workers"] + [f"/runs/{each}" for each in ended[:5]]
        rates = {False: [], True: []}
        with open_pages(url_of(server), paths) as in_view:
            in_view.set()
            time.sleep(2 * STRETCH_SECONDS)
            for pair in range(pairs):
                # The order alternates, so that a drift in the run's pace favours neither.
                for watched in (False, True) if pair % 2 else (True, False):
                    in_view.set() if watched else in_view.clear()
                    rates[watched].append(stretch(server, client, run))
        assert not client.get(run).state.ended
        for at, unit in enumerate(("second", "second of the server's processor time")):
            alone, watched = ([each[at] for each in rates[key]] for key in (False, True))
            print(f"Replications a {unit}: {slowdown(alone, watched)}")
        share = statistics.mean(wall / processor for wall, processor in rates[False])
        print(f"Load average: {os.getloadavg()[1]:.1f}. Alone, the server had {share:.0%} of a core.")


if __name__ == "__main__":
    main()
