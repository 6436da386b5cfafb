"""The result of a run, which shows itself as text and as HTML, with the parts that it is made of."""

import math
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from seqopt_client.answers.answer import (
    Answer,
    BoundPrice,
    Candidate,
    ComparedDesign,
    Effect,
    EvaluatedDesign,
    ResultWarning,
)
from seqopt_client.answers.estimates import ConstraintEstimate, Estimate, Verdict
from seqopt_client.wording.display import result_html, result_text

__all__ = [
    "BoundPrice",
    "Candidate",
    "ComparedDesign",
    "ConstraintEstimate",
    "Effect",
    "Estimate",
    "EvaluatedDesign",
    "Result",
    "ResultWarning",
    "Verdict",
    "json_ready",
]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Answer):
    """The answer of a completed run. `objective` is None only for a `target` problem that has none."""

    # Its run lends it the problem, so that it can speak in the user's own expressions. That is no part of its data.
    __slots__ = ("_problem",)

    def details(self) -> str:
        """The printed answer, with the runners-up, the prices of the bounds, the effects and the notes."""
        return result_text(self, getattr(self, "_problem", None), details=True)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON: a number that is not finite becomes None."""
        return {key: json_ready(value) for key, value in asdict(self).items()}

    def __repr__(self) -> str:
        return result_text(self, getattr(self, "_problem", None))

    def _repr_html_(self) -> str:
        return result_html(self, getattr(self, "_problem", None))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def json_ready(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, StrEnum):
        return value.value
    return None if isinstance(value, float) and not math.isfinite(value) else value
