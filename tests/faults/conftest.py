import pytest

from tests.support.bowls import Calls


@pytest.fixture
def calls(tmp_path):
    return Calls(tmp_path)


@pytest.fixture
def gate(tmp_path):
    """A closed gate: a worker that is given it holds each evaluation until the file is removed."""
    file = tmp_path / "gate"
    file.touch()
    return file


@pytest.fixture
def held(calls, gate):
    """The environment of a worker that logs its evaluations and waits at the gate."""
    return {"BOWL_CALLS": str(calls.file), "BOWL_GATE": str(gate)}
