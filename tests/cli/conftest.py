import json
import logging
from dataclasses import dataclass
from pathlib import Path

import pytest

import seqopt
from seqopt.cli import main
from tests.cli.bakery import MODEL, PROBLEM


@dataclass
class Ended:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, which is far cheaper than starting one, in a folder with a small problem."""
    monkeypatch.chdir(tmp_path)
    logger = logging.getLogger("seqopt")
    level = logger.level
    for name in ("handlers", "propagate"):
        monkeypatch.setattr(logger, name, getattr(logger, name))
    Path("bakery.py").write_text(MODEL)
    Path("bakery.toml").write_text(PROBLEM)

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in arguments])
        return Ended(ended.value.code, *capsys.readouterr())

    yield call
    logger.setLevel(level)


@pytest.fixture
def stored(cli):
    """The result of a completed run in ./seqopt.db."""
    namespace = {}
    exec(MODEL, namespace)
    return seqopt.optimize(seqopt.load_problem("bakery.toml"), namespace["simulate"], db="seqopt.db")
