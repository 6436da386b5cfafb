"""Builds the outcome of a search from its confirmation: the design, its rivals, and what the user should know."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from seqopt.methods.base import Outcome
from seqopt.methods.candidates import design_key
from seqopt.methods.confirmation import alternatives, remarks
from seqopt.methods.confirmation.procedure import Confirmation, Look
from seqopt.methods.confirmation.risk import allotment
from seqopt.methods.confirmation.sizes import with_baseline
from seqopt.methods.runners_up import runners_up, searched_candidates
from seqopt_client.evaluations.observations import Purpose
from seqopt_client.problem.variable import Level
from seqopt_client.results.result import Candidate, ResultWarning, Verdict
from seqopt_client.results.runs import Event, EventKind


def answer(
    confirmation: Confirmation,
    look: Look,
    *,
    stop_reason: str,
    notes: Iterable[str] = (),
    warnings: Iterable[ResultWarning] = (),
    chosen: Candidate | None = None,
    estimates: Sequence[Candidate] | None = None,
    basis: str = "sample_means",
    promising: Sequence[Candidate] | None = None,
    others_ruled_out: bool | None = None,
    resume_cost: Callable[[int], int] | None = None,
) -> Outcome:
    """The outcome with the design of `look`. The caller yields its `confirmation_event`.

    Args:
        chosen: That design's figures, if they are not those of the look alone.
        estimates: The search's figures for it and its rivals, on the `basis` that is named. By default they are the
            sample means of the search.
        promising: The rivals that are better and likely to be feasible, the most promising first. By default their
            figures decide that.
        others_ruled_out: Whether every other design is infeasible. By default the rivals' figures decide that too.
        resume_cost: What a resume must add to the budget for a look of a given size. By default that is the look
            itself with the baseline's replications.
    """
    formulation, context, judge = confirmation.formulation, confirmation.context, confirmation.judge
    confidence, chosen = confirmation.confidence, chosen or confirmation.judged(look)
    rivals = _rivals(confirmation, look, estimates)
    own = rivals.pop(design_key(chosen.design), None)

    def to_settle(open_design: Candidate) -> int | None:
        has_used_risk = any(each.fresh for each in confirmation.looks)
        risk = allotment(confidence, context.resumption.count + (1 if has_used_risk else 0))
        size = judge.replications_to_settle(open_design, risk)
        return size and (resume_cost(size) if resume_cost else with_baseline(formulation, size))

    needed, better = to_settle(chosen), None
    if chosen.verdict == Verdict.INFEASIBLE:
        if others_ruled_out is None:
            others_ruled_out = alternatives.searched_ruled_out(judge, chosen, list(rivals.values()), confidence)
        if not others_ruled_out:
            chosen = replace(chosen, verdict=Verdict.UNDECIDED)
    elif confirmation.seeks_optimum:
        if promising is None:
            promising = alternatives.likely_better(formulation, own or chosen, rivals.values())
        standing = [each for each in promising if design_key(each.design) in rivals]
        better = alternatives.first_to_settle(judge, standing, to_settle)
    if better:  # However well it did in the search, it has one verdict wherever it is listed.
        key = design_key(better.design)
        rivals[key] = replace(rivals[key], verdict=better.verdict)
    seeks_optimum = confirmation.seeks_optimum
    found = (
        *remarks.warnings_on(chosen, look.fresh, judge, stop_reason, context, needed, seeks_optimum=seeks_optimum),
        *warnings,
        alternatives.better_design_open(formulation, chosen, own, better) if better else None,
    )
    outcome = Outcome(
        chosen=chosen,
        confidence=confidence,
        stop_reason=stop_reason,
        runners_up=runners_up(formulation, chosen, rivals.values(), own),
        replications_to_settle=needed,
        notes=(*notes, *remarks.notes_on(judge, look.fresh)),
        warnings=tuple(filter(None, found)),
        unseen_event_rate=judge.unseen_event_rate(confidence),
        search_estimate=own,
        runners_up_basis=basis if own or rivals else "",
        promising=better,
    )
    return confirmation.baseline.compared(outcome, look.fresh, judge, look.objective_risk)


def confirmation_event(chosen: Candidate, iteration: int, accepted: bool | None = None) -> Event:
    kind, message = EventKind.CONFIRMATION, f"Confirmation: {chosen.verdict}."
    return Event(kind=kind, iteration=iteration, message=message, tried=chosen, accepted=accepted, best=chosen)


def _rivals(
    confirmation: Confirmation, chosen: Look, estimates: Sequence[Candidate] | None
) -> dict[tuple[Level, ...], Candidate]:
    """By `design_key`. What a look has shown of a rival outweighs what the search thought of it."""
    if estimates is None:
        searched = [each for each in confirmation.searched if each.purpose != Purpose.CONFIRMATION]
        looked_at = [each.design for each in confirmation.looks]
        estimates = searched_candidates(confirmation.formulation, searched, confirmation.confidence, looked_at)
    rivals = {design_key(each.design): each for each in estimates}
    for look in confirmation.looks:
        key, verdict = design_key(look.design), confirmation.judged(look).verdict
        if look.design != chosen.design and (rival := rivals.pop(key, None)) and verdict != Verdict.INFEASIBLE:
            rivals[key] = replace(rival, verdict=verdict)
    return rivals
