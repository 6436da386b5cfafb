"""Every relative link in the Markdown files leads somewhere, and so does every page that the source names."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("benchmarks", "client", "deploy", "docs", "examples", "proto", "scripts", "server", "simulators", "tests")
NOT_OURS = {"node_modules", "__pycache__", "build"}
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)


def texts():
    """The text files of the project. It may be unpacked from an archive, so git is not asked."""
    for file in (*ROOT.glob("*"), *(each for folder in FOLDERS for each in (ROOT / folder).rglob("*"))):
        if file.is_file() and NOT_OURS.isdisjoint(file.relative_to(ROOT).parts):
            with file.open("rb") as start:
                if b"\0" not in start.read(1024):
                    yield file, file.read_text("utf-8", errors="replace")


def anchors(text):
    """As GitHub makes them from the headings. A repeated one gets a number."""
    headings = re.findall(r"^#+ (.+)$", FENCED.sub("", text), re.MULTILINE)
    names = Counter(re.sub(r"\]\(.*?\)|[^\w -]", "", each).lower().replace(" ", "-") for each in headings)
    return {f"{name}-{at}" if at else name for name, count in names.items() for at in range(count)}


def links(text):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", text))
    found = re.findall(r'(?:\]\(|<img src="|<a href=")([^)"\s]+)', prose)
    return [unquote(each) for each in found if not re.match(r"\w+:", each)]


def resolves(link, source):
    path, _, anchor = link.partition("#")
    target = source.parent / path if path else source
    return target.exists() and (not anchor or anchor in anchors(target.read_text("utf-8")))


def test_a_missing_page_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# What if `x`?\n```\n# code\n```\n[a](#what-if-x) [b](page.md#code) [c](no.md) [d](https://a.b)")
    assert [each for each in links(page.read_text()) if not resolves(each, page)] == ["page.md#code", "no.md"]


@pytest.mark.parametrize("in_markdown", [True, False], ids=["links", "pages named in the source"])
def test_all_resolve(in_markdown):
    found = []
    for file, text in texts():
        if file.suffix == ".md" and in_markdown:
            found += [(file, link, file) for link in links(text)]
        elif file.suffix != ".md" and not in_markdown:
            named = re.findall(r"(?<![\w/])docs/[\w/-]+\.(?:md|png)(?:#[\w-]+)?", text)
            found += [(file, link, ROOT / "README.md") for link in named]
    assert len(found) > 10
    assert [f"{file.relative_to(ROOT)}: {link}" for file, link, source in found if not resolves(link, source)] == []
