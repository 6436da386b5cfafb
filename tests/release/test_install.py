"""Installed outside the checkout, the package has all that it needs."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.release.contract import contract_in
from tests.support.processes import KEEP_BYTECODE, clean_environment
from tests.support.system import require

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_four_station_runs_from_an_installed_package(tmp_path, source):
    def run(*words):
        environment = clean_environment(PYTHONPATH="", **KEEP_BYTECODE)
        return subprocess.run(words, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE).stdout

    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    else:
        require((ROOT / ".git").exists(), "A git checkout")
        package = f"git+{ROOT.as_uri()}"
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/python*/site-packages")
    # The dependencies are borrowed, to save installing them. The checkout is not: its own .pth file is never read.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = ("install", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile", package)
    run(home / "bin/python", "-m", "pip", *install)

    assert run(home / "bin/python", "-c", "import seqopt; print(seqopt.__file__)").decode().startswith(str(packages))
    printed = run(home / "bin/seqopt", "run", "four-station", "--json", "--workers", "1", "--report", "report.html")
    assert json.loads(printed)["state"] == "completed"
    assert "four-station" in (tmp_path / "report.html").read_text()

    run(home / "bin/seqopt", "protos")
    assert contract_in(tmp_path / "proto") == contract_in(ROOT / "proto")
    assert b"--connect" in run(home / "bin/seqopt-worker", "--help")

    # The advice for a model's environment leads back to where this package came from.
    advise = "from seqopt.local.kit_source import install_advice; print(install_advice('python', has_pip=True))"
    advice = run(home / "bin/python", "-c", advise).decode()
    if source == "git":
        commit = run("git", "-C", ROOT, "rev-parse", "HEAD").decode().strip()
        assert f"{package}@{commit}#subdirectory=client" in advice
    else:
        assert "pip install SOURCE/client" in advice
        kit = package.with_name(package.name.replace("seqopt-", "seqopt_client-"))
        kit.touch()
        assert str(kit) in run(home / "bin/python", "-c", advise).decode()
