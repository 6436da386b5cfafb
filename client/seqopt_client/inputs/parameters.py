"""Other values for the simulator's parameters, as they are typed on a command line or into a form."""

import tomllib
from collections.abc import Iterable
from typing import Any

from seqopt_client.errors import InputError, suggestion
from seqopt_client.problem.fields import shown
from seqopt_client.problem.problem import Problem


def typed_value(text: str) -> Any:
    """What it would be in a problem file. Anything else is text, which so needs no quotes."""
    text = text.strip()
    try:
        found = tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
    is_plain = len(found) == 1 and isinstance(found["value"], bool | int | float | str | list | dict)  # Not a date.
    return found["value"] if is_plain else text


def typed_values(text: str) -> list[Any]:
    """With commas between them."""
    found = typed_value(f"[{text}]")
    return found if isinstance(found, list) and found else [typed_value(each) for each in text.split(",")]


def assignments(texts: Iterable[str]) -> dict[str, str]:
    """The text of the value by name, from each NAME=VALUE."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (each.strip() for each in text.partition("="))
        if not (name and value):
            raise InputError(f"{shown(text)} does not set a parameter. Write NAME=VALUE, such as demand=1.2.")
        if name in found:
            raise InputError(f"The parameter {name!r} is set twice.")
        found[name] = value
    return found


def unlisted_remarks(problem: Problem, names: Iterable[str]) -> list[str]:
    """A model may have parameters that the problem leaves at their defaults, but so may a name be misspelt."""
    listed = problem.simulator.parameters
    return [
        f"The parameter {name!r} is not listed in [simulator], and is passed to the model all the same."
        + suggestion(name, listed)
        for name in names
        if name not in listed
    ]
