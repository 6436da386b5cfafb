"""`auto` with two objectives: it traces their trade-off and confirms its designs. See docs/methods/front.md."""

from seqopt.methods.auto.explicit import NOTHING_SIMULATED
from seqopt.methods.auto.front.confirmation import FrontConfirmation
from seqopt.methods.auto.front.search import FrontSearch
from seqopt.methods.auto.front.tracing import explicit_front
from seqopt.methods.base import Outcome, Steps
from seqopt.methods.confirmation import Confirmation, confirmation_event
from seqopt.methods.context import Context
from seqopt.numerics.formulation import Formulation


def trace_front(formulation: Formulation, context: Context, confidence: float, batch: int | None) -> Steps[Outcome]:
    if not formulation.noisy_expressions:
        confirmation = FrontConfirmation(Confirmation(formulation, context, (), confidence))
        yield from confirmation.first_look(explicit_front(formulation, context.rng), 0)
        outcome, iterations = confirmation.outcome(stop_reason="converged", notes=[NOTHING_SIMULATED]), 0
    else:
        search = FrontSearch(formulation, context, confidence, batch)
        stop_reason = yield from search.run()
        confirmation = FrontConfirmation(Confirmation(formulation, context, search.observations, confidence))
        yield from confirmation.first_look(*search.to_confirm())
        yield from confirmation.second_look()
        outcome = confirmation.outcome(
            stop_reason=stop_reason, notes=search.notes(), others_ruled_out=search.rules_out_all_others()
        )
        iterations = search.reporter.iteration
    yield confirmation_event(outcome.chosen, iterations + 1)
    return outcome
