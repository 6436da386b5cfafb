"""The looks of a confirmation, and the outcome that they support."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from seqopt.methods.base import Outcome, Request, Steps
from seqopt.methods.candidates import cost_of, design_key, total_violation
from seqopt.methods.confirmation import remarks
from seqopt.methods.confirmation.alternatives import better_design_open, searched_ruled_out
from seqopt.methods.confirmation.baseline import Baseline
from seqopt.methods.confirmation.judging import Judge, model_failed
from seqopt.methods.confirmation.risk import Risks
from seqopt.methods.confirmation.sizes import (
    DETERMINISTIC_SAMPLE,
    GROWTH,
    USUAL_SAMPLE,
    distinct_seeds,
    distinct_seeds_wanted,
    largest_look,
)
from seqopt.methods.context import Context
from seqopt.methods.runners_up import runners_up, searched_candidates, without_replications
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.outliers import outlying_designs
from seqopt_client.observations import Observation, Purpose
from seqopt_client.problem.variable import Design
from seqopt_client.results import Candidate, Verdict
from seqopt_client.runs import Event

_REPEATS = 2  # With the outlier they make three values, whose median shows which one is rare.
_MOST_OUTLIERS = 2
_REPLICATIONS_PER_OUTLIER = 12  # Of the confirmation's total, so that repeats take at most a sixth of it.
_LEAST_TOTAL = 300  # Of a planned pooled look. It settles a margin of a fifth of a standard deviation.
_BEST_SUPPORTED = (Verdict.FEASIBLE, Verdict.UNDECIDED, Verdict.INFEASIBLE)


@dataclass
class _Look:
    """A design's fresh replications, and the risks of its latest look."""

    design: Design
    fresh: list[Observation]
    risk: float
    objective_risk: float


class Confirmation:
    """A first look, then at most one second look and one fallback, in either order. Use each with `yield from`.

    Sizes are cut to the budget that remains. `searched` is read anew at each step, so the search may go on in between,
    and it may come to include `observations`. `tolerance` is how near, as a share of its bound, a response must be to
    meet an equality.
    """

    def __init__(
        self,
        formulation: Formulation,
        context: Context,
        searched: Sequence[Observation],
        confidence: float,
        *,
        tolerance: float = 0.0,
    ) -> None:
        self._formulation = formulation
        self._context = context
        self._searched = searched
        self._confidence = confidence
        self._tolerance = tolerance
        self._risks = Risks.of(confidence, context)
        self._looks: list[_Look] = []
        self._total = 0
        self._last_judge: tuple[tuple[int, int], Judge] | None = None
        self._baseline = Baseline(formulation)
        self.observations: list[Observation] = []
        """All that it has simulated but the baseline. That may include repeats of the search's outliers."""

    @property
    def affordable(self) -> int:
        """How many more replications a design can get, with the baseline's beside them."""
        return largest_look(self._context.remaining, self._baseline.wanted)

    def first_look(self, design: Design, size: int, total: int) -> Steps[Candidate]:
        """Judge `design` on `size` fresh seeds, and fix the `total` that a second look would have.

        If that leaves nothing for a second look, this one gets the risk of both.
        """
        assert not self._looks, "a confirmation has one first look"
        total = min(max(size, total), self.affordable)
        yield from self._repeat_outliers(design, total)
        self._total = min(total, self.affordable)
        risk = self._risks.first + (self._risks.pooled if size >= self._total else 0.0)
        self._looks.append(_Look(design, [], risk, (1 - self._confidence) / 2))
        return (yield from self._bring_to(self._looks[0], size))

    def second_look(self) -> Steps[Candidate]:
        """Bring the first design up to its total, and judge it on all its fresh seeds.

        If the budget no longer covers that, the first look stands: a size that depends on its result is not valid.
        """
        look = self._looks[0]
        if 0 < self._total - len(look.fresh) <= self.affordable:
            look.risk = self._risks.pooled
            return (yield from self._bring_to(look, self._total))
        return _judged(self._judge(), look)

    def fall_back(self, design: Design, size: int) -> Steps[Candidate]:
        """Judge another design, on `size` seeds of its own."""
        assert len(self._looks) == 1, "a confirmation has one fallback, after its first look"
        # The objective has now had two chances to be flattered, and its interval allows for that.
        self._looks.append(_Look(design, [], self._risks.fallback, self._looks[0].objective_risk / 2))
        return (yield from self._bring_to(self._looks[1], size))

    def long_run(self, design: Design, batches: int) -> Steps[Candidate]:
        """In place of the first and second look: judge `design` on the batch means of one long run."""
        assert not self._looks, "a confirmation has one first look"
        look = _Look(design, [], self._risks.first + self._risks.pooled, (1 - self._confidence) / 2)
        self._looks.append(look)
        if self._formulation.noisy_expressions and (length := min(batches, self.affordable)):
            request = Request(design, self._context.fresh_seeds(1)[0], Purpose.CONFIRMATION, batches=length)
            look.fresh += yield from self._simulate([request])
        return _judged(self._judge(), look)

    def planned_sizes(self, design: Design) -> tuple[int, int]:
        """A size and a total for `first_look`, from what the run has shown so far.

        The size makes up the distinct seeds that the run lacks, and the total should settle the verdict.
        """
        judge, risk = self._judge(), self._risks.pooled
        wanted = distinct_seeds_wanted(self._formulation, self._context.budget)
        size = max(USUAL_SAMPLE, wanted - distinct_seeds(judge.run))
        needed = judge.replications_to_settle(judge.candidate(design, (), risk, risk), risk) or 0
        return size, max(GROWTH * size, _LEAST_TOTAL, needed)

    def could_settle(self, judged: Candidate) -> bool:
        """Whether its verdict is open, and more replications could close it. After a failure they mostly cannot."""
        return self._judge().replications_to_settle(judged, self._risks.pooled) is not None

    def outcome(
        self,
        *,
        stop_reason: str,
        notes: Iterable[str] = (),
        estimates: Sequence[Candidate] | None = None,
        others_ruled_out: bool | None = None,
    ) -> Outcome:
        """The best supported of the judged designs, with runners-up and warnings. The caller yields its event.

        `estimates` are a surrogate's, of the judged designs and their rivals. Without them the search's sample means
        serve. Unless `others_ruled_out` says whether every other design is infeasible, the same figures decide that.
        """
        formulation, judge = self._formulation, self._judge()
        judged = [(_judged(judge, look), look) for look in self._looks]
        chosen, look = min(judged, key=lambda each: self._rank(*each))
        rejected = [each for each, _ in judged if design_key(each.design) != design_key(chosen.design)]
        rivals = self._rivals(estimates)
        own = rivals.pop(design_key(chosen.design), None)
        notes = [
            *remarks.determinism_notes(judge),
            *notes,
            *remarks.confirmation_notes(formulation, chosen, look.fresh),
        ]
        if look is not self._looks[0] and judged[0][0].verdict != Verdict.FEASIBLE:
            notes.insert(0, remarks.FALLBACK)
        if chosen.verdict == Verdict.INFEASIBLE:
            if others_ruled_out is None:
                others_ruled_out = searched_ruled_out(judge, chosen, list(rivals.values()), self._confidence)
            if not others_ruled_out:
                chosen = replace(chosen, verdict=Verdict.UNDECIDED)
                notes.append(remarks.OTHERS_OPEN)
        # What confirmation has shown of a design outweighs what the search thought of it.
        for each in rejected:
            if (rival := rivals.pop(design_key(each.design), None)) and each.verdict != Verdict.INFEASIBLE:
                rivals[design_key(each.design)] = replace(rival, verdict=each.verdict)
        to_settle = judge.replications_to_settle(chosen, self._risks.after_resume)
        warnings = (
            *remarks.warnings_on(chosen, judge, stop_reason, self._context, to_settle),
            better_design_open(judge, chosen, own, rejected, list(rivals.values()), self._risks.after_resume),
        )
        outcome = Outcome(
            chosen=chosen,
            confidence=self._confidence,
            stop_reason=stop_reason,
            runners_up=runners_up(formulation, chosen, rivals.values(), own),
            replications_to_settle=to_settle,
            notes=tuple(notes),
            warnings=tuple(each for each in warnings if each),
            unseen_event_rate=judge.unseen_event_rate(self._confidence),
            search_estimate=own,
            runners_up_basis="sample_means" if estimates is None else "surrogate",
        )
        return self._baseline.compared(outcome, look.fresh, judge, look.objective_risk)

    def _judge(self) -> Judge:
        """It reads the whole run, so it is kept until that has grown."""
        sizes = len(self._searched), len(self.observations)
        if not self._last_judge or self._last_judge[0] != sizes:
            run = {id(each): each for each in (*self._context.earlier, *self._searched, *self.observations)}
            self._last_judge = sizes, Judge(self._formulation, list(run.values()), self._tolerance)
        return self._last_judge[1]

    def _rivals(self, estimates: Sequence[Candidate] | None) -> dict[tuple[object, ...], Candidate]:
        if estimates is None:
            always = [look.design for look in self._looks]
            searched = [each for each in self._searched if each.purpose != Purpose.CONFIRMATION]
            found = searched_candidates(self._formulation, searched, self._confidence, always)
        else:
            found = [without_replications(each) for each in estimates]
        return {design_key(each.design): each for each in found}

    def _rank(self, judged: Candidate, look: _Look) -> tuple[float, ...]:
        """Lower is better supported. A design that got no replication is the last resort."""
        failing = sum(map(model_failed, look.fresh)) / len(look.fresh) if look.fresh else math.inf
        verdict = _BEST_SUPPORTED.index(judged.verdict)
        return verdict, failing, total_violation(judged), cost_of(self._formulation, judged)

    def _bring_to(self, look: _Look, size: int) -> Steps[Candidate]:
        if not self._formulation.noisy_expressions:
            return _judged(self._judge(), look)
        if self._formulation.problem.simulator.deterministic:
            if not look.fresh:
                known = any(not each.error for each in self._judge().simulated(look.design))
                look.fresh += yield from self._replicate(look.design, DETERMINISTIC_SAMPLE - known)
            if (judge := self._judge()).deterministic:
                return _judged(judge, look)
        look.fresh += yield from self._replicate(look.design, size - len(look.fresh))
        return _judged(self._judge(), look)

    def _repeat_outliers(self, design: Design, total: int) -> Steps[None]:
        most = min(_MOST_OUTLIERS, total // _REPLICATIONS_PER_OUTLIER)
        if most and not (judge := self._judge()).deterministic:
            for outlier in outlying_designs(self._formulation, judge.run, judge.noise, design)[:most]:
                yield from self._replicate(outlier, _REPEATS, Purpose.SEARCH)

    def _replicate(
        self, design: Design, count: int, purpose: Purpose = Purpose.CONFIRMATION
    ) -> Steps[Sequence[Observation]]:
        seeds = self._context.fresh_seeds(max(0, min(count, self.affordable)))
        return (yield from self._simulate([Request(design, seed, purpose) for seed in seeds]))

    def _simulate(self, requests: Sequence[Request]) -> Steps[Sequence[Observation]]:
        """The baseline goes into the same batch, and its observations are set aside."""
        beside = self._baseline.requests_beside([each for each in requests if each.purpose == Purpose.CONFIRMATION])
        observations = (yield [*requests, *beside]) if requests else ()
        self.observations += observations[: len(requests)]
        self._baseline.observations += observations[len(requests) :]
        return observations[: len(requests)]


def _judged(judge: Judge, look: _Look) -> Candidate:
    return judge.candidate(look.design, look.fresh, look.risk, look.objective_risk)


def confirm(
    formulation: Formulation,
    context: Context,
    design: Design,
    searched: Sequence[Observation],
    *,
    confidence: float,
    stop_reason: str,
    notes: Iterable[str] = (),
    iteration: int = 0,
    batches: int = 0,
    tolerance: float = 0.0,
    others_ruled_out: bool | None = None,
) -> Steps[Outcome]:
    """Judge `design`, without changing it, within whatever budget remains. Use it with `yield from`.

    It looks once, and if that leaves the verdict open, once more. With `batches`, it takes one long run of that many
    batches instead, or of as many as it can afford. The other arguments are those of `Confirmation`.
    """
    confirmation = Confirmation(formulation, context, searched, confidence, tolerance=tolerance)
    if batches:
        yield from confirmation.long_run(design, batches)
    else:
        judged = yield from confirmation.first_look(design, *confirmation.planned_sizes(design))
        if confirmation.could_settle(judged):
            yield from confirmation.second_look()
    outcome = confirmation.outcome(stop_reason=stop_reason, notes=notes, others_ruled_out=others_ruled_out)
    yield confirmation_event(outcome.chosen, iteration)
    return outcome


def confirmation_event(chosen: Candidate, iteration: int, accepted: bool | None = None) -> Event:
    message = f"Confirmation: {chosen.verdict}."
    return Event(iteration=iteration, message=message, tried=chosen, accepted=accepted, best=chosen)
