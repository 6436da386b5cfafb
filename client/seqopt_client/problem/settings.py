"""The [simulator] and [method] tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from seqopt_client.problem.fields import Fields, as_plain, as_text

LOCAL_SETTINGS = ("python", "interpreter", "command")


@dataclass(frozen=True, kw_only=True)
class SimulatorSettings:
    """The [simulator] table. `python`, `interpreter` and `command` are for local runs, and never sent to a server."""

    name: str = ""
    version: str = ""
    python: str = ""
    interpreter: str = ""
    command: str | tuple[str, ...] = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    timeout: float = 86_400.0
    retries: int = 2
    deterministic: bool = False


@dataclass(frozen=True, kw_only=True)
class MethodSettings:
    """The [method] table. The method itself checks its options, when the run is created."""

    name: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)


def read_simulator(problem: Fields) -> SimulatorSettings:
    fields = problem.table("simulator", tuple(vars(SimulatorSettings())))
    if "python" in fields and "command" in fields:
        fields.refuse("command", "cannot stand beside python. Give one way to run the model.")
    if "interpreter" in fields and "python" not in fields:
        advice = "A command names its own." if "command" in fields else 'Give python = "model.py:simulate" too.'
        fields.refuse("interpreter", f"is only for a model that python names. {advice}")
    command: str | tuple[str, ...]
    if isinstance(fields.entries.get("command"), list | tuple):
        command = tuple(as_text(word, fields.field("command")) for word in fields.entries["command"])
    else:
        command = fields.text("command", "")
    return SimulatorSettings(
        name=fields.name("name", ""),
        version=fields.name("version", ""),
        python=fields.text("python", ""),
        interpreter=fields.text("interpreter", ""),
        command=command,
        parameters=as_plain(fields.table("parameters").entries, fields.field("parameters")),
        timeout=fields.number("timeout", SimulatorSettings.timeout, above=0, below=1e9),
        retries=fields.integer("retries", SimulatorSettings.retries, 0, 100),
        deterministic=fields.flag("deterministic", False),
    )


def read_method(problem: Fields) -> MethodSettings:
    fields = problem.table("method")
    options = {key: value for key, value in fields.entries.items() if key != "name"}
    return MethodSettings(name=fields.name("name", MethodSettings.name), options=as_plain(options, "method"))
