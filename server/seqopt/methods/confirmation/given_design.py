"""The whole confirmation of a method that makes its own choice of a design, as the published ones do."""

from collections.abc import Iterable, Sequence

from seqopt.methods.base import Outcome, Steps
from seqopt.methods.confirmation.answer import answer, confirmation_event
from seqopt.methods.confirmation.procedure import Confirmation
from seqopt.methods.confirmation.remarks import LOCAL_SEARCH
from seqopt.methods.confirmation.sizes import USUAL_SAMPLE, distinct_seeds, distinct_seeds_wanted, stages
from seqopt.methods.context import Context
from seqopt.methods.prices import with_prices
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Verdict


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
    others_ruled_out: bool | None = None,
    has_stalled: bool = False,
) -> Steps[Outcome]:
    """Judge `design` on a sample that grows until the verdict is firm or the budget is spent.

    The first stage makes up the distinct seeds that the run lacks. With `batches`, the sample is the batch means of a
    long run. A search `has_stalled` if more budget would not move it. The other arguments are those of `answer`.
    """
    confirmation = Confirmation(formulation, context, searched, confidence)
    confirmation.recall()
    if batches:
        yield from confirmation.look_at_long_runs(design, batches)
    else:
        yield from confirmation.repeat_outliers(design)
        lacking = distinct_seeds_wanted(formulation, context.budget) - distinct_seeds(confirmation.judge.run)
        yield from confirmation.look_in_stages(design, stages(max(USUAL_SAMPLE, lacking), confirmation.affordable))
    look = confirmation.best()
    is_stuck = has_stalled and confirmation.judged(look).verdict == Verdict.INFEASIBLE and formulation.space.free.any()
    outcome = answer(
        confirmation,
        look,
        stop_reason=stop_reason,
        notes=notes,
        warnings=[LOCAL_SEARCH] if is_stuck else [],
        others_ruled_out=others_ruled_out,
    )
    yield confirmation_event(outcome.chosen, iteration)
    return outcome


def settle(formulation: Formulation, context: Context, confidence: float, batches: int = 0) -> Steps[Outcome | None]:
    """In place of a search, if a resume is meant for an open design or an interrupted look. Otherwise None."""
    confirmation = Confirmation(formulation, context, context.earlier, confidence)
    confirmation.recall()
    if not (yield from confirmation.take_up(batches)):
        return None
    outcome = answer(confirmation, confirmation.best(), stop_reason=context.earlier_stop_reason)
    yield confirmation_event(outcome.chosen, 0)
    return with_prices(outcome, formulation, context.earlier)
