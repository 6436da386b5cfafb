"""A run keeps to its model, through every interface."""

import json
import subprocess
import sys

import pytest

import seqopt
from tests.support.shop import append, write_shop
from tests.support.system import eventually


def problem_in(folder):
    return seqopt.load_problem(folder / "problem.toml")


def waiting_message(client, run):
    return eventually(lambda: client.get(run).message)


def test_two_models_of_one_name_on_one_server(fleet, tmp_path):
    ada, bob = write_shop(tmp_path / "ada", best=2), write_shop(tmp_path / "bob", best=3)
    server = fleet.server()
    fleet.worker(bob / "model.py", connect=server)
    client = fleet.client(server, workers=1)

    run = client.submit(problem_in(ada))
    assert "is connected differs in parts/settings.py." in waiting_message(client, run)
    assert client.optimize(problem_in(bob)).design == {"x": 3}

    # Neither a restart nor a resume makes the run forget.
    client.cancel(run)
    server.restart()
    client = fleet.client(server, workers=1)
    assert "is connected differs in parts/settings.py." in waiting_message(client, client.resume(run))

    copy = write_shop(tmp_path / "copy", best=2)
    append(copy / "model.py", "# On the cluster.\n")
    fleet.worker(copy / "model.py", connect=server)
    result = client.wait(run)
    assert (result.design, result.failures) == ({"x": 2}, 0)

    [version] = {each.simulators[0].version for each in client.workers()} - {client.get(run).simulator_version}
    append(ada / "problem.toml", f'version = "{version}"\n')
    assert client.optimize(problem_in(ada)).design == {"x": 3}


def test_resuming_through_a_server_after_an_edit(fleet, tmp_path):
    shop, server = write_shop(tmp_path / "shop"), fleet.server()
    worker = fleet.worker(shop / "model.py", connect=server)
    client = fleet.client(server, workers=1)
    first, second = (client.optimize(problem_in(shop)).run for _ in range(2))
    worker.kill()
    eventually(lambda: not list(client.workers()))
    with pytest.raises(seqopt.RunStateError, match="none serves 'model'"):
        client.resume(first, budget=60, same_model=True)
    client.resume(second, budget=60)

    append(shop / "parts/costs.py", "UNUSED = 1\n")
    worker.start()
    client = fleet.client(server, workers=1)
    with pytest.raises(seqopt.InputError, match=r"differs in parts/costs\.py.*--same-model"):
        client.resume(first, budget=60)
    assert client.get(first).state == "completed"
    resumed = fleet.command("resume", first, "--budget", 60, "--same-model", "--server", server.address, "--wait")
    assert resumed.returncode == 0, resumed.stderr

    assert "resume with --same-model" in waiting_message(client, second)
    assert (
        f"seqopt resume {second} --same-model --server"
        in fleet.command("show", second, "--server", server.address).stderr
    )
    other = fleet.worker(write_shop(tmp_path / "other", best=4) / "model.py", connect=server)
    fleet.client(server, workers=2)
    with pytest.raises(seqopt.RunStateError, match="several models named 'model'"):
        client.resume(second, same_model=True)
    other.kill()
    eventually(lambda: len(list(client.workers())) == 1)
    assert client.wait(client.resume(second, same_model=True)).design == {"x": 2}


def test_a_failed_run_goes_on_with_the_mended_model_and_not_with_a_bystander(fleet, tmp_path):
    shop, server = write_shop(tmp_path / "shop", best="None"), fleet.server()
    fleet.worker(write_shop(tmp_path / "other", best=4) / "model.py", connect=server)
    worker = fleet.worker(shop / "model.py", connect=server)
    client = fleet.client(server, workers=2)
    append(shop / "problem.toml", "retries = 0\n")
    with pytest.raises(seqopt.RunFailedError, match="TypeError") as failure:
        client.optimize(problem_in(shop))
    worker.kill()
    eventually(lambda: len(list(client.workers())) == 1)

    write_shop(shop, best=2)
    worker.start()
    fleet.client(server, workers=2)
    assert client.wait(client.resume(failure.value.run)).design == {"x": 2}


def test_resuming_a_local_run_after_an_edit(fleet):
    write_shop(fleet.folder)
    run = json.loads(fleet.command("run", "problem.toml", "--workers", 1, "--json").stdout)["run"]
    database = fleet.folder / "seqopt.db"

    append(fleet.folder / "model.py", "# A remark.\n")
    assert seqopt.resume(run, db=database, budget=25).design == {"x": 2}

    append(fleet.folder / "parts/settings.py", "UNUSED = 1\n")
    with pytest.raises(seqopt.InputError, match=r"differs in parts/settings\.py.*--same-model"):
        seqopt.resume(run, db=database, budget=30)
    accepted = fleet.command("resume", run, "--budget", 30, "--workers", 1, "--same-model")
    assert accepted.returncode == 0, accepted.stderr
    assert seqopt.resume(run, db=database, budget=35).design == {"x": 2}


SCRIPT = """
import sys
import seqopt
from parts.costs import cost

def scale():
    return 1

def simulate(design, seed):
    return {"cost": scale() * cost(design["x"]) + seed % 7 / 100}

"""


def test_resuming_a_function_of_a_script_after_an_edit(tmp_path):
    def run(script):
        (tmp_path / "study.py").write_text(script)
        ended = subprocess.run([sys.executable, "-B", "study.py"], cwd=tmp_path, capture_output=True, text=True)
        return ended.stdout.strip() or ended.stderr

    write_shop(tmp_path)
    run_id = run(SCRIPT + "print(seqopt.optimize(seqopt.load_problem('problem.toml'), simulate, db='runs.db').run)")
    resume = f"print(seqopt.resume({run_id!r}, simulate, db='runs.db', budget=30).design)"
    assert run(SCRIPT + resume) == "{'x': 2}"

    append(tmp_path / "parts/settings.py", "UNUSED = 1\n")
    edited = SCRIPT.replace("return 1", "return 1.0")
    assert "differs in parts/settings.py, scale()" in run(edited + resume.replace("budget=30", "budget=40"))
    assert run(edited + resume.replace("budget=30", "budget=40, same_model=True")) == "{'x': 2}"


def test_a_script_that_is_edited_during_a_run_stops_it(tmp_path):
    # At its fifth call it edits itself, as its author might.
    original = 'echo >> calls\necho "cost=$1"\nif [ "$(wc -l < calls)" -eq 5 ]; then echo "echo cost=-1" >> "$0"; fi\n'
    (tmp_path / "model.sh").write_text(original)
    keys = {"minimize": "cost", "budget": 12, "variables": {"x": {"min": 1, "max": 20}}}
    problem = seqopt.Problem.from_dict(keys | {"simulator": {"command": "sh model.sh {x}"}}, path=tmp_path / "p.toml")
    with pytest.raises(
        seqopt.RunFailedError, match=r"edited while it was being served: it differs in model\.sh"
    ) as stop:
        seqopt.optimize(problem, db=tmp_path / "runs.db")

    (tmp_path / "model.sh").write_text(original)
    result = seqopt.resume(stop.value.run, db=tmp_path / "runs.db")
    assert (result.failures, result.objective.mean) == (0, result.design["x"])
