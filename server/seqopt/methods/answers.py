"""Puts what a method reports into the user's terms. Methods know vectors by element, and quantiles as shares."""

import math
from dataclasses import is_dataclass, replace
from functools import cache
from typing import Any, TypeVar, get_args

from seqopt.methods.base import Outcome
from seqopt.methods.confirmation.quantiles import ShareEstimate
from seqopt_client.answers.answer import ReportedDesign
from seqopt_client.answers.fields import field_types, without_none
from seqopt_client.problem.names import nested
from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.problem.statistics import requirement_behind
from seqopt_client.results.result import Candidate, ConstraintEstimate
from seqopt_client.results.runs import Event

Report = TypeVar("Report", Outcome, Event)


def stated(problem: Problem, report: Report) -> Report:
    """Designs and constraints are found by their types, wherever they lie within the report. Each candidate is told
    which variables it does not use."""
    vectors, conditions = compiled(problem).vectors, compiled(problem).conditions
    if not (vectors or conditions) and not any(each.expression.statistics for each in compiled(problem).constraints):
        return report  # Copying each event for nothing would slow a method with short steps by a tenth.

    def restated(value: Any) -> Any:
        if isinstance(value, ShareEstimate):
            return value.stated
        if isinstance(value, ConstraintEstimate) and requirement_behind(value.expression):
            # The t interval of a few replications can reach beyond what a share can be.
            return replace(value, mean=_as_share(value.mean), low=_as_share(value.low), high=_as_share(value.high))
        if isinstance(value, tuple):
            return tuple(map(restated, value))
        if isinstance(value, dict):
            return {key: restated(item) for key, item in value.items()}
        shape: type = type(value)
        changes = {
            name: nested(item, vectors) if is_design else restated(item)
            for name, is_design in _fields_to_restate(shape)
            if (item := getattr(value, name))
        }
        if conditions and isinstance(value, Candidate):
            changes["unused"] = compiled(problem).unused(value.design)
        return replace(value, **changes) if changes else value

    found: Report = restated(report)
    return found


def _as_share(value: float) -> float:
    return min(max(value, 0.0), 1.0) if math.isfinite(value) else value


@cache
def _fields_to_restate(shape: type) -> list[tuple[str, bool]]:
    """Those that can hold a design or a constraint, each with whether it is a design itself."""
    hints = field_types(shape).items()
    return [(name, without_none(hint) == ReportedDesign) for name, hint in hints if _needs_restating(hint)]


def _needs_restating(hint: Any) -> bool:
    if hint in (ReportedDesign, ConstraintEstimate):
        return True
    if isinstance(hint, type) and is_dataclass(hint):
        return bool(_fields_to_restate(hint))
    return any(map(_needs_restating, get_args(hint)))
