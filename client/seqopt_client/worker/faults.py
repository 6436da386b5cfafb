"""Errors of the worker kit that the server acts on.

They are known by their first words, which released workers send too.
"""

import inspect
import math
import re
from collections.abc import Callable, Sequence

from seqopt_client import limits
from seqopt_client.remedies import SAME_MODEL
from seqopt_client.text import listing

NO_NUMBER_PRINTED = 'The program printed no number as a response. Print {"cost": 1.5} or a line cost=1.5.'
VECTOR_FORM = (
    f"A vector response is a flat list of 1 to {limits.VECTOR_LENGTH} numbers, "
    "and all of a result's vectors together must fit into half of its size limit."
)
"""Why a list came as a label, for whoever finds that the problem needs it."""

_NOTHING = re.compile(
    r"The model returned (nothing|NoneType|nan|-?inf)\.|The program printed no number as a response\."
)
# An error with no traceback came from the call itself, before the model's first line.
_WRONG_CALL = re.compile(r"TypeError: \S+\(\) (takes|missing|got) ")
_WRONG_FORM = re.compile(
    r"The model returned (\w+\. It must return|a single number)|A steered model must yield"
    rf"|{_WRONG_CALL.pattern}|This simulator has no parameter "
)
_UNKNOWN_PARAMETER = re.compile(r"TypeError: \S+\(\) got an unexpected keyword argument '(.+?)'")
_EDITED = "The model was edited while it was being served"


class ModelError(Exception):
    """A failure whose message says it all, so that no traceback is shown."""


def wrong_return(returned: object) -> str:
    advice = 'It must return responses by name, as in {"cost": 1.5}.'
    if returned is None:
        return f"The model returned nothing. {advice} Is a `return` missing? To reject a design, raise an exception."
    is_refusal = isinstance(returned, float) and not math.isfinite(returned)
    return f"The model returned {returned if is_refusal else type(returned).__name__}. {advice}"


def single_number(needed: Sequence[str]) -> str:
    return (
        f"The model returned a single number, and the problem needs {len(needed)} responses: "
        f'{", ".join(map(repr, needed[:30]))}. It must return them by name, as in {{"{needed[0]}": 1.5, ...}}.'
    )


def returned_nothing(error: str) -> bool:
    """A slip as a rule, but some models say so that a design cannot be simulated."""
    return _NOTHING.match(error) is not None


def has_wrong_form(error: str) -> bool:
    """The model cannot be called, or returns what are no responses. Neither depends on the design or the machine."""
    return _WRONG_FORM.match(error) is not None and not returned_nothing(error)


def unknown_parameter(error: str) -> str:
    """The name of the parameter that a Python model does not take, if that is the error."""
    return found[1] if (found := _UNKNOWN_PARAMETER.match(error)) else ""


def with_advice_on_the_call(error: str, simulate: Callable[..., object]) -> str:
    """On a line of its own, if the function does not take the arguments that it was given."""
    if not _WRONG_CALL.match(error):
        return error
    if not unknown_parameter(error):
        return (
            f"{error}\nThe model is called with (design, seed, **parameters). `design` is a dictionary of the"
            " variables, and the parameters are those in [simulator]."
        )
    try:
        taken = list(inspect.signature(simulate).parameters)[2:]
    except ValueError:  # A compiled function may not say.
        return error
    if taken:
        return f"{error}\nAfter the seed, it takes {listing(taken, most=30)}."
    return f"{error}\nIt takes no parameters. Add this one after the seed."


def edited(changes: str) -> str:
    return (
        f"{_EDITED}: it differs in {changes}, and a run never mixes versions. Restore it and resume the run. "
        f"If it still behaves the same, restart any workers and {SAME_MODEL}."
    )


def was_edited(error: str) -> bool:
    return error.startswith(_EDITED)
