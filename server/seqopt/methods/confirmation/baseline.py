"""Today's design beside the answer: it gets the confirming seeds too, and the improvement is the paired difference."""

import math
from collections.abc import Sequence
from dataclasses import replace

from seqopt.methods.base import Outcome, Request
from seqopt.methods.confirmation.batches import about_mean_of_all, spaced, spacing
from seqopt.methods.confirmation.differences import paired_difference
from seqopt.methods.confirmation.judging import Judge
from seqopt.methods.confirmation.remarks import failed_in
from seqopt.methods.confirmation.sizes import baseline_sample
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.intervals import exact
from seqopt_client.evaluations.observations import Observation, model_failed
from seqopt_client.results.result import Candidate, Estimate, ResultWarning

_UNKNOWN = Estimate(math.nan, -math.inf, math.inf)


class Baseline:
    """Its `observations` are kept from the search and from the answer's intervals: it may lie outside the space, and
    be far noisier than any design within. Without a baseline in the problem, this asks for nothing and adds nothing."""

    def __init__(self, formulation: Formulation, earlier: Sequence[Observation] = ()) -> None:
        self._formulation, self._design = formulation, dict(formulation.problem.baseline or {})
        self._most, self._earlier = baseline_sample(formulation), earlier
        self.is_complete = False
        """Set it if later looks need no baseline beside them."""
        self.observations: list[Observation] = []

    @property
    def wanted(self) -> int:
        """How many more confirming seeds it would be simulated on."""
        done = sum(len(each.batches) or 1 for each in self.observations)
        return 0 if self.is_complete else max(self._most - done, 0)

    def requests_beside(self, confirming: Sequence[Request]) -> list[Request]:
        """One on each seed of these, unless the baseline is among their designs."""
        if not self.wanted or any(each.design == self._design for each in confirming):
            return []
        return [
            Request(self._design, each.seed, each.purpose, batches=min(each.batches, self.wanted))
            for each in list({each.seed: each for each in confirming}.values())[: self.wanted]
        ]

    def compared(self, outcome: Outcome, fresh: Sequence[Observation], judge: Judge, risk: float) -> Outcome:
        """With the baseline and the improvement. The chosen design's objective rests on `fresh`, with `risk` at each
        end of its interval, and so will the improvement. `judge` has seen the rest of the run."""
        formulation, chosen, objective = self._formulation, outcome.chosen, self._formulation.objective
        if not (self._design and objective):
            return outcome
        if chosen.design == self._design:
            return replace(outcome, baseline=replace(chosen, note=""), improvement=exact(0.0))
        seeds = {each.seed for each in fresh}
        known = [*self._earlier, *self.observations]
        own = [each for each in known if each.seed in seeds or not formulation.has_noisy_objective]
        own = own or [each for each in judge.run if each.design == self._design and each.seed in seeds]
        judge = Judge(formulation, [*judge.run, *known])
        baseline = judge.candidate(self._design, own, risk, risk)
        if objective.noisy and not judge.deterministic:
            improvement = self._paired(own, fresh, judge, risk)
            if improvement and (steps := {spacing(formulation, each) for each in (own, fresh)}) != {1}:
                step = max(steps) if min(steps) else 0
                wider = self._paired(spaced(own, step), spaced(fresh, step), judge, risk) or _UNKNOWN
                improvement = about_mean_of_all(wider, improvement.mean, improvement.replications)
        else:
            improvement = _exact_improvement(baseline, chosen, objective.sign)
        if any(map(model_failed, own)):
            message = f"{failed_in(own, 'the baseline')} The comparison with the baseline leaves those out."
            outcome = replace(outcome, warnings=(*outcome.warnings, ResultWarning("baseline_failed", message)))
        elif self._most and not own:
            outcome = replace(outcome, notes=(*outcome.notes, "No budget was left to simulate the baseline."))
        return replace(outcome, baseline=baseline, improvement=improvement)

    def _paired(
        self, own: Sequence[Observation], fresh: Sequence[Observation], judge: Judge, risk: float
    ) -> Estimate | None:
        objective = self._formulation.objective
        assert objective
        worse, better = (own, fresh) if objective.sign > 0 else (fresh, own)
        return paired_difference(objective.expression, (worse, judge), (better, judge), risk)


def _exact_improvement(baseline: Candidate, chosen: Candidate, sign: float) -> Estimate | None:
    assert baseline.objective
    assert chosen.objective
    gain = sign * (baseline.objective.mean - chosen.objective.mean) + 0.0
    return exact(gain, baseline.objective.replications) if math.isfinite(gain) else None
