"""Judges the designs of a front on fresh seeds, and names its knee.

The knee is picked after the results are in, and a reader may pick any other design. So the first look divides its risk
among them all (Bonferroni): at the stated confidence, every design that it calls feasible is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqopt.methods.auto.exploration import rules_out_all
from seqopt.methods.auto.front.budget import FIRST_LOOK_STAKE, RESUMED_SECOND_LOOK_SHARE, SECOND_LOOK_SHARE
from seqopt.methods.auto.front.strategy import FrontStrategy
from seqopt.methods.auto.front.tracing import LEAST_BULGE
from seqopt.methods.auto.search import Search
from seqopt.methods.base import Outcome, Steps
from seqopt.methods.candidates import design_key, penalized_designs, total_violation
from seqopt.methods.confirmation import Confirmation, Look, answer, confirmation_event
from seqopt.methods.confirmation.sizes import GROWTH
from seqopt.numerics.arrays import Floats
from seqopt.numerics.pareto import bulges, knee_scores, non_dominated
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, Verdict
from seqopt_client.text import counted

_NEAR_KNEE = 0.8  # A design with this share of the knee's bulge takes its place, if only it is shown to be feasible.

_ONE_DESIGN = "The front has only one design. Either the objectives do not conflict, or the run was too short."
_NO_BEND = "The front has no clear knee, so the answer is the design in its middle."


def search_and_confirm_front(search: Search, strategy: FrontStrategy) -> Steps[Outcome]:
    state, models = search.state, search.state.models
    yield from search.initial_design()
    stop_reason = yield from search.run()
    front = FrontConfirmation(Confirmation(models.formulation, state.context, state.observations, state.confidence))
    yield from front.first_look(*strategy.to_confirm())
    yield from front.second_look()
    ruled_out = rules_out_all(models, strategy.tried, strategy.tried[:0], state.rng)
    outcome = front.outcome(stop_reason=stop_reason, others_ruled_out=ruled_out)
    yield confirmation_event(outcome.chosen, search.reporter.iteration + 1)
    return outcome


class FrontConfirmation:
    """A first look at every design, and a second at the knee if its verdict is open. Use each with `yield from`."""

    def __init__(self, confirmation: Confirmation) -> None:
        self._confirmation, self._formulation = confirmation, confirmation.formulation
        self._judged: list[Candidate] = []

    def first_look(self, points: Floats, sample: int) -> Steps[None]:
        designs = [self._formulation.space.design(point) for point in points]
        self._judged = yield from self._confirmation.look_together(designs, sample, FIRST_LOOK_STAKE)
        self._confirmation.baseline.is_complete = True

    def second_look(self) -> Steps[None]:
        """On seeds of the knee's own, so its risk need not be divided. They judge only the constraints: the objectives
        keep the seeds that they share with the other designs."""
        confirmation, knee = self._confirmation, self._pick_knee(self._front())
        needed = confirmation.judge.replications_to_settle(knee, confirmation.risk)
        if needed and confirmation.affordable > len(self._first_look_at(knee.design).fresh):
            size = max(GROWTH * needed, int(SECOND_LOOK_SHARE * confirmation.context.budget))
            again = yield from confirmation.look(knee.design, size)
            self._judged[self._judged.index(knee)] = replace(knee, constraints=again.constraints, verdict=again.verdict)

    def outcome(self, *, stop_reason: str, notes: Sequence[str] = (), others_ruled_out: bool = True) -> Outcome:
        front = self._front()
        knee = self._pick_knee(front)
        front = [] if knee.verdict == Verdict.INFEASIBLE else front
        outcome = answer(
            self._confirmation,
            self._first_look_at(knee.design),
            chosen=knee,
            stop_reason=stop_reason,
            notes=(*notes, *self._shape_notes(front)),
            estimates=(),
            others_ruled_out=others_ruled_out,
            resume_cost=self._resume_cost,
        )
        return replace(
            outcome,
            front=tuple(replace(each, note="knee") if each is knee else each for each in front),
            notes=(*outcome.notes, *self._baseline_notes(outcome.baseline, front)),
        )

    def _resume_cost(self, size: int) -> int:
        """A resumed run confirms its whole front anew, and searches on a little."""
        first_look = sum(len(self._first_look_at(each.design).fresh) for each in self._judged)
        return first_look + round(size / RESUMED_SECOND_LOOK_SHARE)

    def _front(self) -> list[Candidate]:
        """The designs whose means meet the constraints and are not dominated, in the order of the first objective.

        Failing any, the one that comes closest.
        """
        penalized = penalized_designs(self._formulation, self._confirmation.judge.run)
        valid = (each for each in self._judged if design_key(each.design) not in penalized)
        working = [each for each in valid if self._worked(each)] or self._judged
        meeting = [each for each in working if each.verdict != Verdict.INFEASIBLE and not total_violation(each)]
        if not (meeting and np.isfinite(costs := self._costs(meeting)).all()):
            return [min(working, key=total_violation)]
        return sorted((meeting[row] for row in non_dominated(costs)), key=lambda each: each.objectives[0].mean)

    def _pick_knee(self, front: Sequence[Candidate]) -> Candidate:
        if len(front) == 1:
            return front[0]
        scores = knee_scores(self._costs(front), LEAST_BULGE)
        shown = np.array([each.verdict == Verdict.FEASIBLE for each in front])
        return front[int(np.lexsort((scores, shown & (scores >= _NEAR_KNEE * scores.max())))[-1])]

    def _shape_notes(self, front: Sequence[Candidate]) -> list[str]:
        if len(front) == 1:
            return [_ONE_DESIGN]
        return [_NO_BEND] if front and bulges(self._costs(front)).max() < LEAST_BULGE else []

    def _baseline_notes(self, baseline: Candidate | None, front: Sequence[Candidate]) -> list[str]:
        """The knee may well be worse than today in one objective. This says whether any design need be."""
        if not (baseline and front and np.isfinite(today := self._costs([baseline])).all()):
            return []
        costs = self._costs(front)
        if count := int(np.count_nonzero((costs <= today).all(axis=1) & (costs < today).any(axis=1))):
            designs = f"{counted(count, 'design')} on the front {'beats' if count == 1 else 'beat'}"
            return [f"As estimated, {designs} the baseline in one objective with no loss in the other."]
        return ["As estimated, no design on the front beats the baseline in one objective with no loss in the other."]

    def _costs(self, candidates: Sequence[Candidate]) -> Floats:
        signs = [each.sign for each in self._formulation.objectives]
        return np.asarray(np.array([[found.mean for found in each.objectives] for each in candidates]) * signs)

    def _worked(self, judged: Candidate) -> bool:
        """In most of its fresh replications, if it had any."""
        fresh = self._first_look_at(judged.design).fresh
        failures = sum(bool(each.error) for each in fresh)
        return 2 * failures <= len(fresh) and bool(np.isfinite(self._costs([judged])).all())

    def _first_look_at(self, design: Design) -> Look:
        return next(each for each in self._confirmation.looks if each.design == design)
