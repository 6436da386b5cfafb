"""Keeps the history of a search with very many steps down to a few thousand events."""

_ALL_UP_TO = 500


def is_reported(step: int) -> bool:
    """True for each early step, and then for half as many each time that the count doubles."""
    return step % (1 << (step // _ALL_UP_TO).bit_length()) == 0
