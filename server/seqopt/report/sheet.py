"""Fits the first page on one printed sheet. The page has no script to measure itself, so its height is estimated."""

import math
import re

from markupsafe import Markup

# In lines of body text, on the smaller of A4 and Letter, and in a wide font.
_LINES, _CHARACTERS_IN_A_LINE = 46, 88
_BLOCKS = {"h2": 1.9, "h3": 1.0, "p": 1.0, "li": 1.0, "tr": 1.0, "pre": 1.0}  # What each of its lines takes.
_MARGINS = {"h2": 1.0, "h3": 1.0, "p": 0.5, "li": 0.1, "tr": 0.6, "pre": 1.5}
_CARD_LINES, _CARD_PADDING = 3.3, 7
_PROFILE_LINES = 10.5
_SMALLEST = 0.6  # Of 10 points. What still does not fit goes on to a second sheet.


def print_zoom(markup: Markup) -> float:
    """The factor by which to shrink it in print: 1 unless it is crowded."""
    shown = re.sub(r"<details>.*?</details>", "", markup, flags=re.DOTALL)
    blocks = [
        (tag, _length(text)) for tag, text in re.findall(rf"<({'|'.join(_BLOCKS)})\b[^>]*>(.*?)</\1>", shown, re.S)
    ]
    cards = sum(_length(name) + _CARD_PADDING for name in re.findall(r"<dt>(.*?)</dt>", shown, re.DOTALL))

    def lines(zoom: float) -> float:
        width = _CHARACTERS_IN_A_LINE / zoom
        text = sum(_MARGINS[tag] + _BLOCKS[tag] * math.ceil(length / width) for tag, length in blocks)
        return zoom * (text + _PROFILE_LINES * shown.count("<figure") + _CARD_LINES * math.ceil(cards / width))

    zooms = (percent / 100 for percent in range(100, round(100 * _SMALLEST), -5))
    return next((zoom for zoom in zooms if lines(zoom) <= _LINES), _SMALLEST)


def _length(markup: str) -> int:
    return len(Markup(markup).striptags())
