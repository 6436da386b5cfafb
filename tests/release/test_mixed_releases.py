"""Each release's client, workers and server, as real processes, with today's."""

import asyncio
import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from seqopt.service.paging import PageRequest
from seqopt.web.sources.remote import RemoteSource
from seqopt_client import InputError, Problem, ProblemError
from seqopt_client.results.run_filter import RunFilter
from tests.support.processes import KEEP_BYTECODE, clean_environment

SOURCES = sorted(Path(__file__).with_name("sources").glob("*.tar.xz"))
FIRST_RELEASE = "0.1.0"
MODEL = """
import random

def simulate(design, seed, best=1):
    if "staff" in design or "staff[0]" in design:  # Flat names are all that the first release knows of vectors.
        assert design["kiosk"] in (True, False)
        staff = design.get("staff") or [design[f"staff[{at}]"] for at in range(2)]
        return {f"wait[{at}]": (2 + at - design["kiosk"]) / staff[at] for at in range(2)}
    if "order[0]" in design or "order" in design:
        order = design.get("order") or [design[f"order[{at}]"] for at in range(3)]
        return {"cost": sum(at * len(job) for at, job in enumerate(order))}
    cost = (design["x"] - best) ** 2 + random.Random(seed).gauss(0, 0.01)
    return {"cost": cost, "shift": "early", "load[0]": 0.5, "load[1]": 0.7}
"""
PLAIN = {
    "minimize": "cost",
    "budget": 14,
    "seed": 1,
    "variables": {"x": {"min": 1, "max": 4}},
    "simulator": {"name": "listens", "parameters": {"best": 3}},
}
NEWER = {
    "variables.x.scale": PLAIN | {"variables": {"x": {"min": 1, "max": 4, "scale": "log"}}},
    "simulator.deterministic": PLAIN | {"simulator": {"name": "nobody", "deterministic": True}},
    "baseline": PLAIN | {"baseline": {"x": 6}},
    "minimize[1]": PLAIN | {"minimize": ["x", "cost"], "budget": 24},
    "variables.staff.size": PLAIN
    | {
        "minimize": "sum(staff) + kiosk",
        "subject_to": ["wait <= 1"],
        "variables": {"staff": {"min": 1, "max": 3, "size": 2}, "kiosk": {"choices": [True, False]}},
        "budget": 30,
    },
    "variables.kiosk.choices": PLAIN | {"variables": PLAIN["variables"] | {"kiosk": {"choices": [True]}}},
    "minimize": PLAIN | {"minimize": "mean(cost)/mean(load[0])", "budget": 20},
}
ORDER = PLAIN | {
    "subject_to": ["position(order, 'cut') < position(order, 'weld')"],
    "variables": {"order": {"permutation": ["cut", "weld", "paint"]}},
    "baseline": {"order": ["cut", "weld", "paint"]},
}
OPTION = PLAIN | {"variables": PLAIN["variables"] | {"y": {"min": 1, "max": 3, "when": "x < 2"}}}
# Written against the first release, so it must never need a change.
PROGRAM = """
import json, sys
from seqopt_client import *

keys = json.loads(sys.argv[2])
with Client(sys.argv[1]) as client:
    earlier = [client.get(run.id).id for run in client.runs()]
    assert len(list(client.workers())) == 2
    for name in ("listens", "dials"):
        keys["simulator"] |= {"name": name, "python": "model.py:simulate"}
        known = Observation(design={"x": 1}, responses={"cost": 4.0})
        run = client.submit(Problem.from_dict(keys), warm_start=[known])
        assert list(client.watch(run))[-1].run.state == RunState.COMPLETED
        result = client.wait(client.resume(run, budget=18))
        assert result.design == {"x": 3} and abs(result.objective.mean) < 0.5, result
        rows = list(client.evaluations(run))
        assert len(rows) == result.replications + 1 and rows[-1].labels == {"shift": "early"}
        assert list(client.events(run))
    waiting = client.submit(Problem.from_dict(keys | {"simulator": {"name": "nobody"}}))
    assert client.cancel(waiting).state == RunState.CANCELLED
    client.delete(waiting)
    try:
        client.get(waiting)
    except RunNotFoundError:
        print(json.dumps({"earlier": earlier, "client": sys.modules["seqopt_client"].__file__}))
"""


@pytest.fixture(scope="module", params=[file.name.removesuffix(".tar.xz") for file in SOURCES])
def release(request):
    return request.param


@pytest.fixture(scope="module")
def released(release, tmp_path_factory):
    """The settings under which a process runs that release."""
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(SOURCES[0].with_name(f"{release}.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.4 added it.
        archive.extractall(folder)
    path = ":".join(str(folder / part) for part in ("client", "server", "simulators"))
    return {"PYTHONPATH": path, **KEEP_BYTECODE}


def start(fleet, *, server, workers):
    """A server, a worker that listens and one that dials in. Each argument holds the settings for those."""
    (fleet.folder / "model.py").write_text(MODEL)
    listening = fleet.worker("model.py", "--name", "listens", **workers)
    started = fleet.server(dial=[listening], **server)
    fleet.worker("model.py", "--name", "dials", connect=started, **workers)
    return started, fleet.client(started, workers=2)


def run_program(fleet, server, settings):
    words = [sys.executable, "-c", PROGRAM, server.address, json.dumps(PLAIN)]
    environment = clean_environment(**settings)
    ended = subprocess.run(words, cwd=fleet.folder, env=environment, capture_output=True, text=True, timeout=240)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def test_a_released_client_and_its_workers_with_this_server(fleet, release, released):
    server, client = start(fleet, server={}, workers=released)
    newer = [client.submit(Problem.from_dict(keys)) for keys in NEWER.values()]
    for run, keys in zip(newer, NEWER.values(), strict=True):
        assert run.problem.to_dict().items() >= keys.items()
    assert client.wait(newer[0]).design == {"x": 3}
    assert client.wait(newer[2]).improvement.mean == pytest.approx(9)
    assert [each.objectives[0].mean for each in client.wait(newer[3]).front] == [1, 2, 3]
    assert client.wait(newer[4]).design == {"staff": [1, 2], "kiosk": True}
    # Nothing in this problem tells of a vector.
    newer.append(client.submit(Problem.from_dict(PLAIN | {"subject_to": "load <= 1"})))
    assert [each.expression for each in client.wait(newer[-1]).constraints] == ["load[0]", "load[1]"]
    assert client.wait(newer[5]).design == {"x": 3, "kiosk": True} and client.wait(newer[6]).design == {"x": 3}
    client.cancel(newer[1])
    client.resume(newer[1], same_model=True)
    newer.append(client.submit(Problem.from_dict(PLAIN), designs=[{"x": 1}, {"x": 3}]))
    assert client.wait(newer[-1]).design == {"x": 3}
    newer.append(ordered := client.submit(Problem.from_dict(ORDER)))
    assert ordered.problem.to_dict().items() >= ORDER.items()
    assert client.wait(ordered).design == {"order": ["paint", "cut", "weld"]}
    newer.append(optional := client.submit(Problem.from_dict(OPTION)))
    assert client.wait(optional).unused == ("y",)
    assert "paint" in fleet.command("show", ordered.id, "--server", server.address, **released).stdout

    printed = run_program(fleet, server, released)
    assert printed["client"].startswith(released["PYTHONPATH"].split(":")[0])
    assert sorted(printed["earlier"]) == sorted(run.id for run in newer)
    shown = fleet.command("show", newer[0].id, "--server", server.address, "--json", **released)
    assert json.loads(shown.stdout)["design"] == {"x": 3}
    shown = fleet.command("show", newer[4].id, "--server", server.address, "--json", **released)
    staff = {"staff[0]": 1, "staff[1]": 2} if release == FIRST_RELEASE else {"staff": [1, 2]}
    assert json.loads(shown.stdout)["design"] == staff | {"kiosk": True}
    assert "staff" in fleet.command("show", newer[4].id, "--server", server.address, **released).stdout
    shown = fleet.command("show", newer[7].id, "--server", server.address, **released)
    assert "load[1] <= 1" in shown.stdout


def test_this_client_and_its_workers_with_a_released_server(fleet, release, released):
    server, client = start(fleet, server=released, workers={})
    assert run_program(fleet, server, {})["earlier"] == []
    # It ignores a filter, and its whole list must not pass for the matches.
    *_, oldest = runs = list(client.runs())
    assert runs[1:] and list(client.runs(search=oldest.id)) == [oldest]
    found = asyncio.run(RemoteSource(client).runs(PageRequest(), RunFilter(oldest.id)))
    assert (found.items, found.total) == ([oldest], 1)
    with pytest.raises(ProblemError, match=r"variables\.order\.permutation: is unknown to this server"):
        client.submit(Problem.from_dict(ORDER))
    with pytest.raises(ProblemError, match=r"variables\.y\.when: is unknown to this server"):
        client.submit(Problem.from_dict(OPTION))
    if release != FIRST_RELEASE:
        assert client.wait(client.submit(Problem.from_dict(NEWER["variables.staff.size"]))).design["staff"] == [1, 2]
        assert client.compare(Problem.from_dict(PLAIN), [{"x": 1}, {"x": 3}]).design == {"x": 3}
        return

    before = list(client.runs())
    for field, keys in NEWER.items():
        with pytest.raises(ProblemError, match="Upgrade the server") as refusal:
            client.submit(Problem.from_dict(keys))
        assert refusal.value.field == field
    with pytest.raises(InputError, match="A comparison is unknown to this server"):
        client.compare(Problem.from_dict(PLAIN), [{"x": 1}])
    refused = fleet.command("resume", before[0].id, "--budget", 30, "--same-model", "--server", server.address)
    assert refused.returncode == 2 and "--same-model is unknown to this server" in refused.stderr
    assert list(client.runs()) == before

    # Such a problem worked before, so it is not refused.
    (fleet.folder / "p.json").write_text(json.dumps(PLAIN | {"simulator": {"name": "dials", "python": "model.py"}}))
    submitted = fleet.command("submit", "p.json", "--server", server.address)
    assert submitted.returncode == 0 and "Warning: This server is too old to compare" in submitted.stderr
