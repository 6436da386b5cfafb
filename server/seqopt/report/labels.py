"""Labels that must fit beside a chart. None is cut short, since two could then read alike."""

import re
from collections.abc import Sequence
from itertools import takewhile

LONGEST_ROW_LABEL = 40  # As many characters as fit across a phone, or beside a chart on a laptop.


def fitting(labels: Sequence[str], longest: int) -> list[str] | None:
    """The labels whole, or else without the words with which all begin. None if some are still too long."""
    if all(len(each) <= longest for each in labels):
        return list(labels)
    # A value must keep its name, so only the words before the first setting may be left out.
    openings = [re.findall(r"[^ _]*[ _](?=.)", re.split(r"[^,]* = ", each)[0]) for each in labels]
    shared = takewhile(lambda words: len(set(words)) == 1, zip(*openings, strict=False))
    start = sum(len(words[0]) for words in shared) if labels[1:] else 0
    shorter = [f"…{each[start:]}" for each in labels]
    return shorter if all(len(each) <= longest for each in shorter) else None


def row_labels(labels: Sequence[str], numbers: Sequence[str]) -> tuple[list[str], list[str]]:
    """For a chart, and for its table. If they do not fit, the chart has the `numbers`, and the table explains those."""
    if short := fitting(labels, LONGEST_ROW_LABEL):
        return short, list(labels)
    return list(numbers), [": ".join(dict.fromkeys(pair)) for pair in zip(numbers, labels, strict=True)]
