"""Long lists, a page at a time. A token is the position after which the next page begins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from seqopt_client.errors import ProblemError

Item = TypeVar("Item")

RUNS_PER_PAGE = 100
ROWS_PER_PAGE = 2_000
DESIGNS_PER_PAGE = 5_000
TOKEN_DIGITS = 9


@dataclass(frozen=True)
class PageRequest:
    """An empty token asks for the first page, and size 0 for the largest."""

    token: str = ""
    size: int = 0

    def span(self, most: int) -> tuple[int, int]:
        """The position that the token stands for, and the size of the page."""
        token = self.token or "0"
        if not (token.isascii() and token.isdigit() and len(token) <= TOKEN_DIGITS):
            raise ProblemError("page_token", "is not one that this server gave out.")
        if self.size < 0:
            raise ProblemError("page_size", "cannot be negative.")
        return int(token), min(self.size or most, most)


@dataclass(frozen=True)
class Page(Generic[Item]):
    """`next_token` is empty on the last page. With the items' `positions`, an API can end the page sooner."""

    items: Sequence[Item]
    next_token: str = ""
    positions: Sequence[int] = ()

    def token_after(self, count: int) -> str:
        """For an API that passes on only the first `count` items."""
        return str(self.positions[count - 1]) if count < len(self.items) else self.next_token


@dataclass(frozen=True)
class CountedPage(Page[Item]):
    """`offset` of all the `total` items come before it. `previous_token` is empty if it leads to the first page.

    An older server gives none of the three.
    """

    total: int | None = None
    offset: int = 0
    previous_token: str = ""


def descending_page(numbers: Sequence[int], request: PageRequest, most: int) -> CountedPage[int]:
    """Of numbers that count down. New ones come at the front, and move no later page."""
    position, size = request.span(most)
    offset = sum(each >= position for each in numbers) if position else 0
    items = numbers[offset : offset + size]
    following = str(items[-1]) if offset + size < len(numbers) else ""
    previous = str(numbers[offset - size - 1]) if offset > size else ""
    return CountedPage(items, following, items, len(numbers), offset, previous)


def numbered_page(items: Sequence[Item], numbers: Sequence[int], last_number: int) -> Page[Item]:
    """Of a history whose entries count up to `last_number`."""
    return Page(items, str(numbers[-1]) if numbers and numbers[-1] < last_number else "", numbers)


def page_of(whole: Sequence[Item], request: PageRequest, most: int) -> Page[Item]:
    position, size = request.span(most)
    items = whole[position : position + size]
    return numbered_page(items, range(position + 1, position + 1 + len(items)), len(whole))
