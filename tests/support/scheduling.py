"""A plugin for pytest: which tests are quick, and in what order and by how many processes tests are run."""

import os

import pytest

from seqopt_client.cli.startup import collect_garbage_seldom
from seqopt_client.system.resources import usable_cores

# Their tests are quick, except those that are marked slow or have one of the fixtures below.
_QUICK = (
    *(f"tests/{name}/" for name in ("files", "numerics", "problem", "service", "simulators", "store", "wire")),
    *(f"tests/cli/test_{name}.py" for name in ("as_read", "documented_commands", "vectors", "wording")),
    *(f"tests/engine/test_{name}.py" for name in ("imports", "replay", "seeds", "step_scheduler", "vectors")),
    *(f"tests/identity/test_{name}.py" for name in ("binding", "source")),
    *(
        f"tests/methods/test_{name}.py"
        for name in ("annealing", "compare", "cuts", "evaluate", "prices", "sao", "target")
    ),
    *(f"tests/methods/auto/test_{name}.py" for name in ("batch", "budget", "front", "loss")),
    *(f"tests/methods/confirmation/test_{name}.py" for name in ("baseline", "warnings")),
    "tests/release/test_public_names.py",
    "tests/test_links.py",
    *(f"tests/report/test_{name}.py" for name in ("account", "doubts", "effects", "scales", "statistics", "vectors")),
    *(f"tests/statistics/test_{name}.py" for name in ("expressions", "runs")),
    *(f"tests/timing/test_{name}.py" for name in ("asynchronous", "estimate")),
    *(f"tests/web/test_{name}.py" for name in ("api", "pacing")),
    *(f"tests/workers/test_{name}.py" for name in ("command_output", "returned")),
)
_SLOW_FIXTURES = {"fleet", "postgres"}
# Tests that share a server, a browser or stored runs go to one process, since each process would make them anew.
_SHARING = (
    "tests/faults/test_load.py::test_32_clients",
    "tests/faults/test_models.py",
    "tests/files/test_libreoffice.py",
    "tests/release/test_mixed_releases.py",
    "tests/report/",
    "tests/service/test_rpcs.py",
    "tests/web/",
    "tests/workers/test_returned.py",
)
_MOST_PROCESSES = 4


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes seconds or needs a system package. It begins early")
    config.addinivalue_line("markers", "quick: run by `make quick`. tests/support/scheduling.py hands it out")
    config.addinivalue_line("markers", "xdist_group: pytest-xdist's, which the tests under Wine go without")
    # For the processes that start from here. OpenBLAS's threads spin while they wait, on cores that other tests need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_garbage_seldom()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Two for each core, since tests of servers wait a good part of their time. Quick tests do not."""
    cores = usable_cores()
    return min(cores if config.option.markexpr == "quick" else 2 * cores, _MOST_PROCESSES)


def pytest_ignore_collect(collection_path, config):
    """Importing the other test files would add a tenth to the time of the quick tests."""
    if config.option.markexpr == "quick" and collection_path.match("test_*.py"):
        return not collection_path.relative_to(config.rootpath).as_posix().startswith(_QUICK) or None
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(_QUICK) and not _is_slow(item):
            item.add_marker("quick")
        if group := next(filter(item.nodeid.startswith, _SHARING), None):
            item.add_marker(pytest.mark.xdist_group(group))
    # The longest first and the shortest last, so that all processes end together.
    items.sort(key=lambda item: (not item.get_closest_marker("slow"), bool(item.get_closest_marker("quick"))))


def _is_slow(item):
    # The fixture `database` asks for `postgres` only once the test runs.
    on_postgres = hasattr(item, "callspec") and item.callspec.params.get("database") == "postgres"
    return item.get_closest_marker("slow") or on_postgres or not _SLOW_FIXTURES.isdisjoint(item.fixturenames)
