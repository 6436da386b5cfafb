"""Which runs someone is looking for. The store and the clients judge by these same rules."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from seqopt_client import limits
from seqopt_client.errors import ProblemError
from seqopt_client.problem.fields import Fields, as_text
from seqopt_client.results.result import Verdict
from seqopt_client.results.runs import Run, RunState

_SHORTEST_ID = 4  # Characters. Otherwise "line 3" would find every line whose id begins with 3.
_ACCENTS = re.compile("[\u0300-\u036f]")
_STROKES = str.maketrans("øłđħ\u0131", "oldhi")  # Unicode does not take these apart into a letter and an accent.


@dataclass(frozen=True)
class RunFilter:
    """A run must meet all three. One that is empty is met by every run."""

    search: str = ""
    states: frozenset[RunState] = frozenset()
    verdicts: frozenset[Verdict] = frozenset()

    @classmethod
    def read(cls, search: object = None, state: object = None, verdict: object = None) -> "RunFilter":
        """Several states or verdicts come in a list, or with commas. Raises ProblemError."""
        text = as_text("" if search is None else search, "search").strip()
        if len(text) > limits.NAME_LENGTH:
            raise ProblemError("search", f"is longer than the limit of {limits.NAME_LENGTH} characters.")
        return cls(text, _members(RunState, state, "state"), _members(Verdict, verdict, "verdict"))

    def __bool__(self) -> bool:
        return bool(self.search or self.states or self.verdicts)

    def matches(self, run: Run) -> bool:
        return (
            self.finds(run.id, run.problem.name)
            and (not self.states or run.state in self.states)
            and (not self.verdicts or (run.result is not None and run.result.verdict in self.verdicts))
        )

    def finds(self, run_id: str, name: str) -> bool:
        """Whether each word of the search is part of the name, or the beginning of the id."""
        name = _folded(name)
        return all(word in name or (len(word) >= _SHORTEST_ID and run_id.startswith(word)) for word in self._words)

    @cached_property
    def _words(self) -> list[str]:
        return _folded(self.search).split()


ALL_RUNS = RunFilter()


def _folded(text: str) -> str:
    """In lower case, and without accents."""
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold().translate(_STROKES)


def _members(kind: type[RunState | Verdict], given: object, field: str) -> frozenset[Any]:
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else ["" if given is None else given]
    words = [word.strip() for text in texts for word in as_text(text, field).split(",")]
    allowed = [each.value for each in kind]
    return frozenset(kind(Fields({field: word}, "").one_of(field, allowed, "")) for word in words if word)
