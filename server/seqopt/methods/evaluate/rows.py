"""What an evaluation shows of each design under each setting of the parameters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from seqopt.methods.base import Outcome
from seqopt.methods.candidates import design_key, overall_verdict
from seqopt.methods.confirmation import remarks
from seqopt.methods.confirmation.differences import paired_difference
from seqopt.methods.confirmation.judging import Judge
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.intervals import exact
from seqopt.numerics.written_digits import admitted
from seqopt_client import limits
from seqopt_client.answers.answer import EVALUATED, EvaluatedDesign
from seqopt_client.evaluations.observations import Observation, model_failed
from seqopt_client.problem.expression import Expression, Name
from seqopt_client.results.result import Candidate, ComparedDesign, Estimate, ResultWarning
from seqopt_client.text import listing
from seqopt_client.wording.evaluation import NOT_SIMULATED


class Row:
    """Each is judged on its own replications, since other parameters may bring quite another noise."""

    def __init__(self, formulation: Formulation, entry: ComparedDesign, parameters: Mapping[str, Any]) -> None:
        self.formulation, self.name, self.design, self.parameters = formulation, entry.name, entry.design, parameters
        self.observations: list[Observation] = []

    @property
    def is_allowed(self) -> bool:
        space = self.formulation.space
        is_baseline = self.design == self.formulation.problem.baseline
        return is_baseline or bool(admitted(space, [self.design])[0])

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.formulation, self.observations)

    @cached_property
    def responses(self) -> dict[str, Expression]:
        """Those that are a finite number in every replication that worked, the problem's own first."""
        worked = [each.responses for each in self.observations if not each.error]
        names = dict.fromkeys((*self.formulation.compiled.responses, *sorted(worked[0]))) if worked else ()
        usable = [name for name in names if all(math.isfinite(each.get(name, math.nan)) for each in worked)]
        return {name: Expression(name, Name(name)) for name in usable if name not in self.design}

    def evaluated(self, first: "Row", risk: float) -> EvaluatedDesign:
        judged = self.judge.candidate(self.design, self.observations, risk, risk)
        responses = dict(list(self.responses.items())[: limits.EVALUATED_RESPONSES])
        differences = {
            name: found
            for name, each in responses.items()
            if name in first.responses and (found := self._difference(each, first, risk))
        }
        objective = self.formulation.objective
        return EvaluatedDesign(
            **vars(replace(judged, note=self._note())),
            name=self.name,
            parameters=self.parameters,
            responses={
                name: self.judge.estimate(each, self.design, self.observations, risk, risk)
                for name, each in responses.items()
            },
            difference=self._difference(objective.expression, first, risk) if objective else None,
            differences=differences,
        )

    def _difference(self, expression: Expression, first: "Row", risk: float) -> Estimate | None:
        if self is first:
            return None
        if all(name in self.design for name in expression.names):
            return exact(float(expression.evaluate(self.design) - expression.evaluate(first.design)))
        return paired_difference(expression, (self.observations, self.judge), (first.observations, first.judge), risk)

    def _note(self) -> str:
        if failed := [each for each in self.observations if model_failed(each)]:
            return f"{len(failed):,} of {len(self.observations):,} failed ({remarks.brief_error(failed[-1].error)})"
        return "" if self.observations else NOT_SIMULATED


def outcome(rows: Sequence[Row], confidence: float, risk: float) -> Outcome:
    """With `risk` at each end of each interval. The first design stands for the whole, where it fares worst."""
    evaluated = tuple(each.evaluated(rows[0], risk) for each in rows)
    of_first = [each for each in evaluated if each.design == evaluated[0].design]
    worst = next(each for each in of_first if each.verdict == overall_verdict(each.verdict for each in of_first))
    simulated = {design_key(each.design): each.design for each in rows if each.observations}
    judges = [each.judge for each in rows if each.observations]
    judge = next((each for each in judges if each.seed_matters), judges[0]) if judges else None
    return Outcome(
        chosen=Candidate(**{name: getattr(worst, name) for name in Candidate.__dataclass_fields__}),
        confidence=confidence,
        stop_reason=EVALUATED,
        evaluated=evaluated,
        notes=(
            *(remarks.notes_on(judge) if judge else ()),
            *remarks.rounding_notes(rows[0].formulation, list(simulated.values())),
            *_left_out(rows, evaluated),
        ),
        warnings=tuple(filter(None, _warnings(rows, judge))),
        unseen_event_rate=judge.unseen_event_rate(confidence) if judge else None,
    )


def _left_out(rows: Sequence[Row], evaluated: Sequence[EvaluatedDesign]) -> Iterator[str]:
    returned = {name for row in rows for each in row.observations if not each.error for name in each.responses}
    shown = {name for each in evaluated for name in (*each.responses, *each.design)}
    if names := sorted(returned - shown):
        yield (
            f"The table leaves out {listing(names)}. It has up to {limits.EVALUATED_RESPONSES} responses, and only"
            " those that are a finite number in every replication. The export has them all."
        )


def _warnings(rows: Sequence[Row], judge: Judge | None) -> Iterator[ResultWarning | None]:
    if judge:
        yield remarks.noise_misstated(judge)
    if any(model_failed(each) for row in rows for each in row.observations):
        yield ResultWarning(
            "failures",
            "The model failed in some replications. The figures leave those out, and may look better than they are.",
        )
    for name in rows[0].parameters:
        if _has_no_effect(name, [each for each in rows if any(not one.error for one in each.observations)]):
            yield ResultWarning(
                "parameter_unused", f"No response changed with {name!r}. Check that the model reads this parameter."
            )


def _has_no_effect(name: str, rows: Sequence[Row]) -> bool:
    """Whether some rows differ in this parameter alone, and all such rows have the same results."""
    alike: dict[str, list[Row]] = {}
    for row in rows:
        alike.setdefault(repr((row.design, {**row.parameters, name: None})), []).append(row)
    pairs = [(first, other) for first, *others in alike.values() for other in others]
    return bool(pairs) and all(
        one.responses == other.responses
        for first, second in pairs
        for one, other in zip(first.observations, second.observations, strict=True)
    )
