"""Build the image, then complete `four-station` with a server and a worker that run from it.

The image of examples/own-image is built and tried in the same way. Docker is used where an engine runs. Otherwise
it takes root, buildah and debootstrap, and a minimal Debian stands in for the base image.
"""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OWN_MODEL = ROOT / "examples" / "own-image"
IMAGE = "seqopt:" + tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
OWN_IMAGE = "seqopt-clinic:example"
TOKENS = {"SEQOPT_CLIENT_TOKEN": secrets.token_hex(), "SEQOPT_WORKER_TOKEN": secrets.token_hex()}
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"
PATIENCE_SECONDS = 300


def run(*words, **options):
    return subprocess.run([str(word) for word in words], check=True, text=True, **options)


def output(*words, **options):
    return run(*words, stdout=subprocess.PIPE, **options).stdout.strip()


def succeeds(*words):
    return bool(shutil.which(words[0])) and subprocess.run(words, capture_output=True).returncode == 0


class Docker:
    """Containers after the first share its network, so that they meet on its loopback."""

    def __init__(self, cleanup):
        self._cleanup, self._network = cleanup, "none"

    def build(self, image, folder, *options):
        run("docker", "build", "--tag", image, *options, folder)

    def start(self, image, arguments, settings):
        """Start a container, and return the words that run a further command in it."""
        options = ["--detach", "--read-only", "--tmpfs=/tmp", f"--network={self._network}"]
        options += [f"--env={name}={value}" for name, value in settings.items()]
        container = output("docker", "run", *options, image, *arguments)
        self._cleanup.callback(run, "docker", "rm", "--force", container)
        self._cleanup.callback(run, "docker", "logs", container)
        if self._network == "none":
            self._network = f"container:{container}"
        return ["docker", "exec", "--interactive", container]


class Buildah:
    """Needs no daemon and no registry. Containers share this machine's network."""

    _BUILDAH = ("buildah", "--storage-driver=vfs")
    _BASE = "localhost/seqopt-base"

    def __init__(self, cleanup):
        self._cleanup = cleanup
        self._scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        if not succeeds(*self._BUILDAH, "inspect", "--type=image", self._BASE):
            self._make_base()

    def build(self, image, folder, *options):
        # pip trusts what this machine trusts, during the build alone.
        settings = self._scratch / "pip.conf"
        settings.write_text(f"[global]\ncert = {CERTIFICATES}\n")
        mounts = [f"--volume={CERTIFICATES}:{CERTIFICATES}:ro", f"--volume={settings}:/etc/pip.conf:ro"]
        # Only Docker's format keeps the health check.
        fixed = ["--isolation=chroot", "--format=docker", "--pull-never", f"--build-arg=BASE_IMAGE={self._BASE}"]
        run(*self._BUILDAH, "build", *fixed, *mounts, "--tag", image, *options, folder)

    def start(self, image, arguments, settings):
        """As for Docker. `buildah run` ignores the entry point and the default command, so they are looked up."""
        config = json.loads(output(*self._BUILDAH, "inspect", "--type=image", image))["Docker"]["config"]
        container = self._container(image)
        variables = [f"--env={name}={value}" for name, value in settings.items()]
        inside = [*self._BUILDAH, "run", "--isolation=chroot", *variables, container, "--"]
        # On a signal buildah kills the entry point alone, and what that started runs on. So it is stopped from inside.
        noting_its_id = ["sh", "-c", 'echo $$ >/tmp/entry-point; exec "$@"', "sh"]
        process = subprocess.Popen([*inside, *noting_its_id, *config["Entrypoint"], *(arguments or config["Cmd"])])
        self._cleanup.callback(self._stop, inside, process)
        return inside

    def _stop(self, inside, process):
        if process.poll() is None:
            run(*inside, "sh", "-c", 'kill "$(cat /tmp/entry-point)"')
        if code := process.wait(PATIENCE_SECONDS):
            sys.exit(f"A container ended with code {code}.")

    def _container(self, image):
        container = output(*self._BUILDAH, "from", "--pull-never", image)
        self._cleanup.callback(output, *self._BUILDAH, "rm", container)
        return container

    def _make_base(self):
        root = self._scratch / "base"
        run("debootstrap", "--variant=minbase", "--include=python3,python3-venv,ca-certificates", "bookworm", root)
        container = self._container("scratch")
        run(*self._BUILDAH, "add", container, root, "/")
        run(*self._BUILDAH, "commit", container, self._BASE)


def start_healthy(engine, image, arguments, **settings):
    inside = engine.start(image, arguments, TOKENS | settings)
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not succeeds(*inside, "seqopt-health"):
        if time.monotonic() > give_up:
            sys.exit(f"The container of {image} did not become healthy.")
        time.sleep(2)
    if output(*inside, "id", "-u") == "0":
        sys.exit(f"{image} runs as root.")
    return inside


def complete(server, address, problem):
    words = [*server, "seqopt", "submit", problem, "--server", address, "--wait", "--json"]
    result = json.loads(output(*words, timeout=PATIENCE_SECONDS))
    if result["state"] != "completed":
        sys.exit(f"The run of {problem} ended as {result['state']}.")
    return f"{result['design']}, {result['verdict']}, after {result['replications']} replications"


def main():
    has_engine = succeeds("docker", "info")
    if not has_engine and not (shutil.which("buildah") and shutil.which("debootstrap") and os.geteuid() == 0):
        sys.exit("This needs a running Docker engine, or else root with buildah and debootstrap.")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with ExitStack() as cleanup:
        engine = (Docker if has_engine else Buildah)(cleanup)
        engine.build(IMAGE, ROOT)
        engine.build(OWN_IMAGE, OWN_MODEL, f"--build-arg=SEQOPT_IMAGE={IMAGE}")
        server = start_healthy(engine, IMAGE, ["serve", "--listen", address, "--db", "/tmp/runs.db"])
        start_healthy(engine, IMAGE, ["worker", "flow-line"], SEQOPT_CONNECT=address, SEQOPT_PROCESSES=1)
        start_healthy(engine, OWN_IMAGE, [], SEQOPT_CONNECT=address, SEQOPT_PROCESSES=1)
        output(*server, "tee", "/tmp/clinic.toml", input=(OWN_MODEL / "problem.toml").read_text())
        results = {problem: complete(server, address, problem) for problem in ("four-station", "/tmp/clinic.toml")}
    print(f"Built {IMAGE} with {type(engine).__name__}.")
    for problem, result in results.items():
        print(f"{Path(problem).stem}: {result}")


if __name__ == "__main__":
    main()
