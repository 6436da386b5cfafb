"""Keeps the history of a search with very many steps down to a few thousand events, or to what can be shown."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")

_ALL_UP_TO = 500


def is_reported(step: int) -> bool:
    """True for each early step, and then for half as many each time that the count doubles."""
    return step % (1 << (step // _ALL_UP_TO).bit_length()) == 0


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[at] for at in np.linspace(0, len(items) - 1, most).round().astype(int)]
