"""The last step of a search: its design is judged on seeds that played no part in choosing it."""

from collections.abc import Iterable, Sequence

from seqopt.methods.base import Outcome, Request, Steps
from seqopt.methods.context import Context
from seqopt.methods.judging import USUAL_SAMPLE, Judge
from seqopt.methods.runners_up import runners_up, searched_candidates
from seqopt.numerics.formulation import Formulation
from seqopt_client.observations import Observation, Purpose
from seqopt_client.problem.variable import Design
from seqopt_client.results import Candidate, Verdict
from seqopt_client.runs import Event

_FIRST_LOOK = 30


def confirmation_reserve(formulation: Formulation, budget: int) -> int:
    """How many of `budget` replications a search should leave for `confirm`."""
    if not formulation.noisy_expressions:
        return 0
    return min(budget // 2, max(USUAL_SAMPLE, min(budget // 10, _FIRST_LOOK)))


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
) -> Steps[Outcome]:
    """Judge `design`, without changing it, within whatever budget remains. Use it with `yield from`.

    It looks once, and if that leaves the verdict open, once more with as many replications as should settle it.
    `searched` supplies the runners-up. With `batches`, it takes one long run of that many batches instead, or of as
    many as it can afford. `tolerance` is how near, as a share of its bound, a response must be to meet an equality.
    """
    judge = Judge(formulation, searched, confidence, leg=context.leg, tolerance=tolerance)
    fresh: list[Observation] = []
    if formulation.noisy_expressions and batches and context.remaining:
        length = min(batches, context.remaining)
        fresh += yield [Request(design, context.fresh_seeds(1)[0], Purpose.CONFIRMATION, batches=length)]
    elif formulation.noisy_expressions:
        fresh += yield from replicate_afresh(context, design, _FIRST_LOOK)
        if needed := judge.replications_to_settle(judge.candidate(design, fresh), fresh):
            fresh += yield from replicate_afresh(context, design, needed)
    chosen = judge.candidate(design, fresh)
    yield confirmation_event(chosen, iteration)
    return Outcome(
        chosen=chosen,
        confidence=confidence,
        stop_reason=stop_reason,
        runners_up=runners_up(formulation, chosen, searched_candidates(formulation, searched, confidence)),
        replications_to_settle=judge.replications_to_settle(chosen, fresh),
        notes=(*notes, *confirmation_notes(formulation, chosen, fresh)),
    )


def replicate_afresh(context: Context, design: Design, count: int) -> Steps[Sequence[Observation]]:
    """Up to `count` replications on fresh seeds, as the budget allows."""
    seeds = context.fresh_seeds(min(count, context.remaining))
    return (yield [Request(design, seed, Purpose.CONFIRMATION) for seed in seeds]) if seeds else ()


def confirmation_event(chosen: Candidate, iteration: int, accepted: bool | None = None) -> Event:
    message = f"Confirmation: {chosen.verdict}."
    return Event(iteration=iteration, message=message, tried=chosen, accepted=accepted, best=chosen)


def confirmation_notes(formulation: Formulation, chosen: Candidate, fresh: Sequence[Observation]) -> list[str]:
    """What the user should know before trusting the figures."""
    notes = []
    if formulation.noisy_expressions and not fresh:
        notes.append(
            "No budget was left to confirm the design, so its means come from the search and have no interval."
        )
    if failed := [each for each in fresh if each.error]:
        notes.append(f"{len(failed)} of {len(fresh)} confirmation runs failed, and the estimates leave them out.")
    for each in chosen.constraints:
        if each.verdict == Verdict.UNDECIDED and each.mean == each.bound and each.mean in (each.low, each.high):
            notes.append(
                f"{each.expression} was {each.bound:g} in every confirmation run, but no sample can show that it always"
                " is. Give the bound some room to get a firm verdict."
            )
    return notes
