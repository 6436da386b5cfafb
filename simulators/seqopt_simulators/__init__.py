"""Bundled simulators and their example problems.

A public module here is a simulator: `flow_line.simulator` is the one that workers advertise as "flow-line".
"""

import pkgutil
from pathlib import Path

_FOLDER = Path(__file__).parent


def simulator_names() -> list[str]:
    modules = pkgutil.iter_modules([str(_FOLDER)])
    return sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))


def simulator_reference(name: str) -> str:
    """The `module:attribute` from which a worker loads a bundled simulator."""
    return f"{__name__}.{name.replace('-', '_')}:simulator"


def example_files() -> dict[str, Path]:
    """The example problems by name. The first line of each is a comment that describes it."""
    return {path.stem: path for path in sorted((_FOLDER / "examples").glob("*.toml"))}
