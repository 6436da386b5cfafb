"""Real programs, run by the command worker."""

import asyncio
import json
import signal
import sys
from pathlib import Path

import psutil
import pytest

import seqopt
from seqopt_client.errors import InputError
from seqopt_client.evaluations.messages import Task
from seqopt_client.worker.backend import CANCELLED
from seqopt_client.worker.launch import Launch
from tests.support.processes import is_running
from tests.support.system import eventually

# It leaves a child, and says where both are.
HANGS = """sleep 600 &
echo stuck >&2
touch "$SEQOPT_SCRATCH/half-done"
echo "$$ $! $SEQOPT_SCRATCH" >partial && mv partial traces
wait
"""


def script(folder, text, name="model.sh"):
    (folder / name).write_text(f"#!/bin/sh\n{text}")
    (folder / name).chmod(0o755)


def evaluate(folder, command, *, design=None, parameters=None, timeout=0.0, cancel_when=None):
    async def main():
        backend, answer = Launch(folder=str(folder), command=command).backend(1), asyncio.Queue()
        backend.on_reply = answer.put_nowait
        try:
            await backend.start()
            backend.submit(
                Task(id="a", simulator="", design=design or {}, seed=7, parameters=parameters or {}, timeout=timeout)
            )
            if cancel_when:
                await asyncio.to_thread(eventually, cancel_when)
                backend.cancel("a")
            reply = await answer.get()
            if (folder / "traces").exists():  # Before closing, which would clean up too.
                await asyncio.to_thread(assert_nothing_is_left, folder)
            return reply
        finally:
            await backend.close()

    return asyncio.run(main())


def assert_nothing_is_left(folder):
    *ids, scratch = (folder / "traces").read_text().split()

    def is_gone(pid):
        try:
            return not is_running(psutil.Process(int(pid)))
        except psutil.NoSuchProcess:
            return True

    eventually(lambda: all(map(is_gone, ids)) and not Path(scratch).exists())


def test_values_arrive_as_text_and_as_json(tmp_path):
    folder = tmp_path / "my models"
    folder.mkdir()
    (folder / "data.txt").write_text("2.5")
    (folder / "my model.py").write_text(
        "import json, os, sys\n"
        "given = json.load(sys.stdin)\n"
        "assert given.pop('scratch') == sys.argv.pop() == os.environ['TMPDIR']\n"
        "assert not os.listdir(os.environ['TMPDIR'])\n"
        "print(json.dumps({'cost': float(open('data.txt').read()), 'seen': json.dumps([given, sys.argv[1:]])}))\n"
    )
    design, parameters = {"n": 3, "rule": "a b; $(touch x) {seed} 'é"}, {"rates": [0.1, 2], "warm": True}
    arguments = """--n={n} {rule} {seed} {rates} {warm} '{"k": {"n": {n}}}' {{n}} '${n}' '{print}' '>' {scratch}"""
    reply = evaluate(folder, f"{sys.executable} 'my model.py' {arguments}", design=design, parameters=parameters)
    assert reply.responses == {"cost": 2.5}, reply.error
    given, words = json.loads(reply.labels["seen"])
    assert given == {"design": design, "seed": 7, "parameters": parameters}
    assert words == ["--n=3", design["rule"], "7", "[0.1, 2]", "true", '{"k": {"n": 3}}', "{n}", "${n}", "{print}", ">"]


def test_a_program_can_be_run_inside_its_scratch_folder(tmp_path):
    script(tmp_path, "echo cost=1 >out.txt; cat out.txt", name="sim")
    command = ("env", "-C", "{scratch}", "{folder}/sim")
    assert evaluate(tmp_path, command).responses == {"cost": 1}
    assert Launch(folder=str(tmp_path), command=command).name == "sim"
    assert not (tmp_path / "out.txt").exists()


def test_input_that_is_never_read_and_a_flood_of_output(tmp_path):
    script(tmp_path, "yes working | head -c 20000000; yes oh | head -c 5000000 >&2; echo; echo n=3; echo cost=1")
    reply = evaluate(tmp_path, "./model.sh", design={"n": 3}, parameters={"table": "x" * 500_000})
    assert reply.responses == {"cost": 1}


def test_a_child_that_holds_the_pipes_is_ended(tmp_path):
    script(tmp_path, 'sleep 600 &\necho "$! $SEQOPT_SCRATCH" >traces\necho cost=1')
    assert evaluate(tmp_path, "./model.sh").responses == {"cost": 1}


def test_no_setting_of_ours_reaches_the_program(tmp_path, monkeypatch):
    for name in ("SEQOPT_WORKER_TOKEN", "SEQOPT_CLIENT_TOKEN_FILE", "SEQOPT_DB"):
        monkeypatch.setenv(name, "hush")
    monkeypatch.setenv("LICENCE_PORT", "27000")
    script(tmp_path, 'echo "secrets=$(env | grep -c hush)"; echo "port=$LICENCE_PORT"')
    assert evaluate(tmp_path, "./model.sh").responses == {"secrets": 0, "port": 27000}


@pytest.mark.parametrize(
    ("text", "arguments", "said"),
    [
        ("echo cost=1; printf 'no licence \\377' >&2; exit 3", "{seed}", ["code 3", "no licence", "./model.sh 7"]),
        ("kill -SEGV $$", "", ["killed by SIGSEGV"]),
        ("echo 'The cost is 3'", "", ["printed no number", "The cost is 3"]),
        ("echo cost=1", "--doors={dors}", ["{dors}", "Did you mean 'doors'?"]),
    ],
)
def test_a_failure_says_what_happened(tmp_path, text, arguments, said):
    script(tmp_path, text)
    reply = evaluate(tmp_path, f"./model.sh {arguments}", design={"doors": 1})
    assert not reply.responses and all(part in reply.error for part in said), reply.error


def test_a_script_with_windows_line_ends(tmp_path):
    script(tmp_path, "")
    (tmp_path / "model.sh").write_bytes(b"#!/bin/sh\r\necho cost=1\r\n")
    assert "Windows line end" in evaluate(tmp_path, "./model.sh").error


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("no-such-simulator", "not on the PATH"),
        ("model.sh", "write ./model.sh"),
        ("./absent", "does not exist"),
        ("./notes.txt", "not executable"),
        ("sh modle.sh", "Did you mean 'model.sh'"),
        ("./model.sh 'open", "No closing quotation"),
        ("./model.sh | tail", "no shell runs it"),
        ("./{rule}", "must be fixed"),
        (" ", "empty"),
    ],
)
def test_a_bad_command_is_refused_at_the_start(tmp_path, command, said):
    script(tmp_path, "echo cost=1")
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match=said):
        evaluate(tmp_path, command)


def test_a_deadline_ends_the_whole_group(tmp_path):
    script(tmp_path, HANGS)
    error = evaluate(tmp_path, "./model.sh", timeout=3).error
    assert "deadline of 3 s" in error and "stuck" in error
    assert_nothing_is_left(tmp_path)


def test_a_cancellation_ends_the_whole_group(tmp_path):
    script(tmp_path, HANGS)
    assert evaluate(tmp_path, "./model.sh", cancel_when=(tmp_path / "traces").exists).error.startswith(CANCELLED)


def test_nothing_outlives_a_killed_worker(fleet, tmp_path):
    script(tmp_path, HANGS)
    worker = fleet.worker("--command=./model.sh")
    fleet.start("check-worker", worker.address)
    eventually((tmp_path / "traces").exists)
    family = worker.family()
    worker.signal(signal.SIGKILL)
    assert_nothing_is_left(tmp_path)
    eventually(lambda: not any(map(is_running, family)))


def test_the_version_follows_the_script_and_not_its_output(tmp_path):
    def info():
        async def main():
            backend = Launch(folder=str(tmp_path), command="sh model.sh out.txt").backend(1)
            await backend.start()
            await backend.close()
            return backend.info

        return asyncio.run(main())

    script(tmp_path, "echo cost=1")
    first = info()
    (tmp_path / "out.txt").write_text("log")
    assert info() == first and first.name == "model"
    script(tmp_path, "echo cost=2")
    assert info().version != first.version


def test_optimize_and_a_remote_worker_give_the_same_run(fleet, tmp_path):
    script(tmp_path, 'echo "cost=$((($1 - 4) * ($1 - 4) * 100 + $2 % 10))"')
    command = "./model.sh {x} {seed}"
    keys = {"minimize": "cost", "budget": 40, "seed": 1, "variables": {"x": {"min": 1, "max": 9}}}
    problem = seqopt.Problem.from_dict(keys | {"simulator": {"command": command}}, path=tmp_path / "problem.toml")
    local = seqopt.optimize(problem, workers=2)
    server = fleet.server()
    fleet.worker(f"--command={command}", connect=server)
    remote = fleet.client(server).optimize(problem)
    assert local.design == remote.design == {"x": 4}
    assert local.objective == remote.objective


def test_a_program_that_prints_no_response_is_started_only_a_few_times(tmp_path):
    script(tmp_path, "echo >> calls; echo '[1.5, 2]'")
    keys = {"minimize": "cost", "budget": 500, "variables": {"x": {"min": 1, "max": 99}}}
    problem = seqopt.Problem.from_dict(keys | {"simulator": {"command": "sh model.sh"}}, path=tmp_path / "p.toml")
    with pytest.raises(seqopt.RunFailedError, match="printed no number"):
        seqopt.optimize(problem)
    assert len((tmp_path / "calls").read_text()) <= 8
