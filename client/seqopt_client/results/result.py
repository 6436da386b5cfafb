"""What a run finds: estimates, verdicts and the result."""

import math
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    """Whether constraints hold at the stated confidence. Compares equal to its text."""

    FEASIBLE = "feasible"
    UNDECIDED = "undecided"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Estimate:
    """An expected value and its interval. An exact value has low == high; an unknown end is infinite."""

    mean: float
    low: float
    high: float
    replications: int = 0

    def __str__(self) -> str:
        from seqopt_client.wording.summary import with_interval

        return with_interval(self)


@dataclass(frozen=True, kw_only=True)
class ConstraintEstimate(Estimate):
    """The estimate of `expression`, judged against `relation bound`."""

    expression: str
    relation: str
    bound: float
    verdict: Verdict


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A design with what is known of it. For a runner-up, `note` says why it is listed.

    In `design`, as in every design of a result, a vector is a list.
    """

    design: dict[str, Any]
    objective: Estimate | None = None
    constraints: tuple[ConstraintEstimate, ...] = ()
    verdict: Verdict = Verdict.UNDECIDED
    note: str = ""
    objectives: tuple[Estimate, ...] = ()
    """With two objectives, both of them."""
    replications_to_settle: int | None = None
    """Of a promising design: about how many more replications would show whether it is feasible."""


@dataclass(frozen=True, kw_only=True)
class BoundPrice:
    """An unconfirmed estimate: with `other_bound` in place of `bound`, `design` would be better by `gain`."""

    expression: str
    relation: str
    bound: float
    other_bound: float
    design: dict[str, Any]
    gain: float


@dataclass(frozen=True, kw_only=True)
class ComparedDesign(Candidate):
    """One design of a comparison. `difference` is its objective minus the chosen design's, on common seeds."""

    name: str = ""
    difference: Estimate | None = None
    dropped_after: int | None = None
    """How many replications it had when it was dropped. None if it stayed to the end."""


@dataclass(frozen=True)
class ResultWarning:
    """A reason to doubt the answer. `code` is a short snake_case word, and `message` says what to do."""

    code: str
    message: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The answer of a completed run. `objective` is None only for a `target` problem that has none."""

    run: str
    design: dict[str, Any]
    objective: Estimate | None
    constraints: tuple[ConstraintEstimate, ...]
    verdict: Verdict
    confidence: float
    replications: int
    failures: int
    stop_reason: str
    seed: int
    runners_up: tuple[Candidate, ...] = ()
    replications_to_settle: int | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[ResultWarning, ...] = ()
    unseen_event_rate: float | None = None
    """An event that strikes a smaller share of replications than this could have gone unseen. None without noise."""
    search_estimate: Candidate | None = None
    """The chosen design on the same basis as the runners-up, which is the one to compare them with."""
    runners_up_basis: str = ""
    """Where their figures come from: "surrogate", "sample_means" or "comparison". Empty if it does not say."""
    baseline: Candidate | None = None
    """The problem's baseline, on the seeds that confirmed the answer."""
    improvement: Estimate | None = None
    """The paired difference in the objective. Positive means better than the baseline."""
    front: tuple[Candidate, ...] = ()
    """With two objectives, the trade-off in the order of the first. `design` is its knee."""
    prices: tuple[BoundPrice, ...] = ()
    gap: float | None = None
    """Of a comparison: at the stated confidence, no feasible design in the list is better by more than this."""
    compared: tuple[ComparedDesign, ...] = ()
    """Of a comparison: every design, in the list's order. A listing of runs leaves them out."""
    promising: Candidate | None = None
    """A design that is better than the answer and more likely feasible than not, but was not shown to be."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON: a number that is not finite becomes None."""
        return {key: json_ready(value) for key, value in asdict(self).items()}

    def __repr__(self) -> str:
        from seqopt_client.wording.display import result_text

        return result_text(self)

    def _repr_html_(self) -> str:
        from seqopt_client.wording.display import result_html

        return result_html(self)


def json_ready(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, StrEnum):
        return value.value
    return None if isinstance(value, float) and not math.isfinite(value) else value
