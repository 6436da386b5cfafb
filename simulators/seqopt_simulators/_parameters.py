"""Reads a simulator's parameters into a dataclass of amounts."""

from collections.abc import Mapping
from typing import Any, TypeVar

from seqopt_client.errors import suggestion
from seqopt_client.worker.faults import ModelError
from seqopt_simulators._checks import amount

_Parameters = TypeVar("_Parameters")


def read_parameters(kind: type[_Parameters], given: Mapping[str, Any]) -> _Parameters:
    known = kind.__annotations__
    for name in given:
        if name not in known:
            advice = suggestion(name, known) or f" It takes {', '.join(known)}."
            raise ModelError(f"This simulator has no parameter {name}.{advice}")
    return kind(**{name: amount(value, name) for name, value in given.items()})
