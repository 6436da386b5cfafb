"""A report's text, as a reader would see it."""

import re
from html import unescape


def section(page, name):
    return re.search(f'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1]


def words(page, name):
    """The text of one section, on one line."""
    return _words(section(page, name))


def rows(page, name):
    """The cells of the section's first table, without its head."""
    table = re.search(r"</thead>(.*?)</table>", section(page, name), re.DOTALL)[1]
    return [[_words(cell) for cell in re.findall(r"<td.*?</td>", row, re.DOTALL)] for row in table.split("<tr")[1:]]


def verbatim(page, name):
    """The content of a box that is meant to be copied."""
    return unescape(re.search(f'<pre id="{name}">(.*?)</pre>', page, re.DOTALL)[1])


def _words(markup):
    joined = re.sub(r"</?(?:bdi|strong|span|a|code)\b[^>]*>", "", markup)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", joined)).split())
