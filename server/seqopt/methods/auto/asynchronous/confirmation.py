"""The confirmation of an asynchronous run: the default's looks, with the search going on in the slots that they free.

A look is judged on exactly the seeds that it issued, however long the last one takes. The quick ones are no fair
sample, since a congested system is often slower to simulate.
"""

from collections.abc import Sequence

from seqopt.methods.auto.asynchronous.pending import key_of
from seqopt.methods.auto.asynchronous.search import AsynchronousSearch
from seqopt.methods.auto.confirmation import SearchAndConfirmation
from seqopt.methods.base import Outcome, Refill, Request, Steps
from seqopt.methods.context import FINISHED, Context
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.results.runs import Event


def search_asynchronously(
    formulation: Formulation, context: Context, confidence: float, batch: int | None
) -> Steps[Outcome]:
    search = AsynchronousSearch(formulation, context, confidence, batch)
    steps = SearchAndConfirmation(search, context, confidence).run()
    try:
        step = next(steps)
        while True:
            if isinstance(step, Event | Refill):
                step = steps.send((yield step))
            elif any(each.purpose == Purpose.CONFIRMATION for each in step):
                step = steps.send((yield from _look(search, context, step)))
            else:  # Repeats of outliers. They join the search's requests, which the look will wait for.
                step = steps.send((yield from search.exchange(step, reserve=None)))
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome


def _look(search: AsynchronousSearch, context: Context, batch: Sequence[Request]) -> Steps[list[Observation]]:
    """Its observations, in the order of issue.

    It also waits for what the search had issued before it, unless time is up: the interval allows for the rare
    events that the run has met, and those may be just the slow replications.
    """
    allocation = search.allocation
    arrived = search.receive((yield Refill(batch, most=allocation.most_pending, urgent=True)))
    while len(arrived) < len(batch) or (search.awaited and context.has_time):
        most = 0 if context.stop_reason == FINISHED else min(allocation.overlap, context.remaining)
        requests = search.beside(len(batch) - len(arrived), most)
        allocation.spend_overlap(len(requests))
        arrived += yield from search.exchange(requests, reserve=None if len(arrived) < len(batch) else 0)
    by_key = {key_of(each): each for each in arrived}
    return [by_key[key_of(request)] for request in batch]
