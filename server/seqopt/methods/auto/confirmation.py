"""Confirms the search's incumbent, and falls back on another design if fresh seeds speak against it."""

import math
from dataclasses import replace

import numpy as np

from seqopt.methods.auto import constants
from seqopt.methods.auto.predictions import Predictions
from seqopt.methods.auto.prices import bound_prices
from seqopt.methods.auto.search import Search
from seqopt.methods.base import Outcome, Steps
from seqopt.methods.confirmation import Confirmation, confirmation_event
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats, labels
from seqopt.numerics.sampling import distinct, random_points
from seqopt_client.results import Verdict


def confirm_incumbent(search: Search, context: Context, confidence: float, stop_reason: str) -> Steps[Outcome]:
    """A first look, and unless that passes, a second one at the same design or at a fallback."""
    models, allocation, judged = search.models, search.allocation, search.incumbent.points
    confirmation = Confirmation(models.formulation, context, search.observations, confidence)
    size, total = allocation.looks()
    first = yield from confirmation.first_look(models.space.design(judged[0]), size, total)
    search.learn(confirmation.observations)
    search.refit()
    behind = search.losses[search.seen.rows_of(judged)].min(initial=np.inf) - search.losses.min()
    if confirmation.affordable and (first.verdict != Verdict.FEASIBLE or behind > constants.DISCREDITED):
        learnt = len(confirmation.observations)
        if confirmation.affordable > 2 * max(total - size, allocation.most_confirmation):
            yield from search.run()
        if len(other := _fallback(search, judged, confirmation.affordable, size)):
            yield confirmation_event(first, search.reporter.iteration + 1, accepted=False)
            yield from confirmation.fall_back(models.space.design(other[0]), allocation.most_confirmation)
        else:
            yield from confirmation.second_look()
        search.learn(confirmation.observations[learnt:])
        search.refit()
        judged = np.vstack([judged, other])
    elif allocation.seeks_level and len(other := _cheaper(search, judged, confirmation.affordable)):
        yield from confirmation.fall_back(models.space.design(other[0]), confirmation.affordable)
        judged = np.vstack([judged, other])
    history, rivals = models.history, _rivals(search, judged)
    failing = int(np.count_nonzero(history.failures >= history.counts))
    others = np.vstack([rivals, random_points(models.space, context.rng, constants.LARGE_SAMPLE)])
    chances = np.exp(Predictions(models, others).log_feasible)[~np.isin(labels(others), labels(judged))]
    outcome = confirmation.outcome(
        stop_reason=stop_reason,
        notes=[f"The simulation failed at {failing} of the {len(history.points)} designs that were tried."][:failing],
        estimates=search.reporter.candidates(Predictions(models, rivals)),
        others_ruled_out=bool((chances < constants.NEGLIGIBLE_CHANCE).all()),
    )
    yield confirmation_event(outcome.chosen, search.reporter.iteration + 1)
    return replace(outcome, prices=bound_prices(models, outcome.chosen))


def _fallback(search: Search, first: Floats, remaining: int, done: int) -> Floats:
    """The design of least loss for the replications that remain, as a row. None if that is the first one."""
    seen, is_first = search.seen, search.seen.rows_of(first)
    # The first design keeps the fresh replications that it has had, which no other can match.
    sizes = remaining + done, min(remaining, search.allocation.most_confirmation)
    best = int(np.where(is_first, *(search.loss.of_simulated(seen, size) for size in sizes)).argmin())
    worth_it = remaining >= constants.LEAST_CONFIRMATION[0] and seen.log_feasible[best] >= math.log(constants.LIKELY)
    return seen.points[[best]] if worth_it and not is_first[best] else first[:0]


def _cheaper(search: Search, first: Floats, remaining: int) -> Floats:
    """The design that saves most on a confirmed one, times its chance to pass too, as a row. None if that is remote.

    The first look has shown the level far better than the search could, and nothing is lost if this one fails.
    """
    seen = search.seen
    chances = search.loss.chance_to_confirm(seen, remaining) * (remaining >= constants.LEAST_CONFIRMATION[1])
    gains = (Predictions(search.models, first).cost()[0] - seen.cost()) * (chances > constants.WORTH_A_TRY) * chances
    return seen.points[[gains.argmax()]] if gains.max() > 0 else first[:0]


def _rivals(search: Search, judged: Floats) -> Floats:
    """The judged designs, the simulated ones of least loss or least cost, and the neighbours on a grid."""
    space, seen = search.models.space, search.seen
    around = space.neighbours(judged)
    possible = np.where(seen.log_feasible > math.log(constants.NEGLIGIBLE_CHANCE), seen.cost(), np.inf)
    good = np.argsort([search.losses, possible], axis=1, kind="stable")[:, : constants.CONTENDERS].ravel()
    return distinct(np.vstack([judged, seen.points[good], around[space.allowed(around)]]))
