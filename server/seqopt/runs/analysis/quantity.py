"""What the report's charts and columns follow: an objective, or what some constraints bound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seqopt.numerics.formulation import Formulation
from seqopt_client.problem.expression import Constraint, Expression
from seqopt_client.results.result import Candidate, ConstraintEstimate, Estimate
from seqopt_client.wording import decision, summary

_OBJECTIVE_LENGTH, _CONSTRAINT_LENGTH = 32, 110  # A constraint has no short name that would say as much.
_UNKNOWN = Estimate(np.nan, -np.inf, np.inf)


@dataclass(frozen=True)
class Quantity:
    """An objective, or what some constraints bound, or both. Either is known by its place in the problem.

    One that `is_vector` stands for a constraint on a vector, and at each design for its tightest element. One with
    `percentiles` is the share of replications within a limit, which a search follows in place of those expressions.
    """

    expression: Expression
    noisy: bool
    objective: int | None
    constraints: dict[int, Constraint]
    short_name: str = ""
    is_vector: bool = False
    percentiles: frozenset[str] = frozenset()

    @property
    def is_objective(self) -> bool:
        return self.objective is not None

    @property
    def name(self) -> str:
        return self.expression.text

    @property
    def label(self) -> str:
        """Short enough to head a column, and unlike that of any other quantity."""
        text = self.name
        if self.is_objective and len(text) > _OBJECTIVE_LENGTH:
            text = self.short_name
        elif len(text) > _CONSTRAINT_LENGTH:
            text = f"{text[: _CONSTRAINT_LENGTH // 2]}… (constraint {min(self.constraints) + 1})"
        return f"{text}, tightest element" if self.is_vector else text

    @property
    def width(self) -> int:
        """Of its column at the least, in characters."""
        return max(map(len, self.label.split()))

    def reported(self, candidate: Candidate) -> Estimate:
        """For a share, a confirmed design reports the percentile itself."""
        # A result has its second objective only in its front, and an infeasible one has no front.
        if self.objective is not None and self.objective < len(objectives := decision.objectives(candidate)):
            return objectives[self.objective]
        # A design from before the first result knows nothing of that result's vectors.
        if not self.constraints or max(self.constraints) >= len(candidate.constraints):
            return _UNKNOWN
        found = [candidate.constraints[at] for at in self.constraints]
        return min(found, key=summary.slack) if self.is_vector else found[0]

    def estimate(self, candidate: Candidate) -> Estimate:
        """As `reported`, but unknown where that is in other units."""
        found = self.reported(candidate)
        if not isinstance(found, ConstraintEstimate):
            return found
        texts = (each.expression.text for each in self.constraints.values())
        is_same = found.expression not in self.percentiles if self.percentiles else found.expression in texts
        return found if is_same else _UNKNOWN


def single_quantities(formulation: Formulation, constraints: Sequence[Constraint]) -> list[Quantity]:
    """The objectives, and each simulated expression. Each element of a vector is one."""
    objectives = [each.expression for each in formulation.objectives]
    short_names = ("First objective", "Second objective") if objectives[1:] else ("Objective",)
    bounding: dict[Expression, dict[int, Constraint]] = {}
    for at, each in enumerate(constraints):
        bounding.setdefault(each.expression, {})[at] = each
    return [
        Quantity(
            expression,
            formulation.is_noisy(expression),
            objectives.index(expression) if expression in objectives else None,
            bounding.get(expression, {}),
            short_names[objectives.index(expression)] if expression in objectives else "",
            percentiles=_percentiles(formulation, bounding.get(expression, {})),
        )
        for expression in dict.fromkeys([*objectives, *filter(formulation.is_noisy, bounding)])
    ]


def whole_quantities(formulation: Formulation, constraints: Sequence[Constraint]) -> list[Quantity]:
    """As `single_quantities`, with one in place of the elements of each constraint on a vector."""
    singles = single_quantities(formulation, constraints)
    kept = [each for each in singles if each.is_objective or not all(one.whole for one in each.constraints.values())]
    for group in as_stated(constraints):
        first = next(iter(group.values()))
        if first.whole and is_simulated(formulation, group):
            whole, percentiles = Expression(first.whole, first.expression.tree), _percentiles(formulation, group)
            kept.append(Quantity(whole, True, None, group, is_vector=True, percentiles=percentiles))
    return kept


def _percentiles(formulation: Formulation, group: Mapping[int, Constraint]) -> frozenset[str]:
    bounds = formulation.quantile_bounds.items()
    return frozenset(each.stated.expression.text for at, each in bounds if group.get(at) == each.share)


def as_stated(constraints: Sequence[Constraint]) -> list[dict[int, Constraint]]:
    """By their places, with the elements of each constraint on a vector together."""
    groups: dict[object, dict[int, Constraint]] = {}
    for at, each in enumerate(constraints):
        groups.setdefault((each.field, each.whole) if each.whole else at, {})[at] = each
    return list(groups.values())


def is_simulated(formulation: Formulation, group: Mapping[int, Constraint]) -> bool:
    return any(formulation.is_noisy(each.expression) for each in group.values())
