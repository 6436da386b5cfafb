"""What a resumed run takes over from the confirmations before it."""

from seqopt.methods.candidates import by_design
from seqopt.methods.context import Context
from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.names import flattened
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Verdict
from seqopt_client.wording.summary import to_settle

# A resume with between these multiples of the suggested replications is meant to settle the open design.
_SUGGESTION_TAKEN = (0.5, 2.0)
_INTERRUPTED_GROWTH = 4  # With more than so many times an interrupted look still to spend, searching on is worth more.


def confirmed_before(context: Context) -> list[Observation]:
    """The confirming replications of the last answer, if that was shown feasible."""
    answer = context.resumption.answer
    if answer is None or answer.verdict != Verdict.FEASIBLE:
        return []
    design = flattened(answer.design)
    return [each for each in context.earlier if each.purpose == Purpose.CONFIRMATION and each.design == design]


def interrupted_looks(context: Context) -> list[list[Observation]]:
    """The confirming replications that led to no answer, by design with the latest last, if their looks should go on.

    Those after a missing one are left out, since they are only the quick ones among the seeds that were issued.
    """
    since = context.resumption.answered_observation
    stored = [each for each in context.earlier if each.purpose == Purpose.CONFIRMATION and each.number > since]
    if context.remaining > _INTERRUPTED_GROWTH * len(stored) or any(each.batches for each in stored):
        return []
    groups = sorted(by_design(stored).values(), key=lambda group: group[-1].number)
    return [[each for at, each in enumerate(group) if each.number == group[0].number + at] for group in groups]


def suggested_replications(context: Context) -> int:
    """How many the last answer said would settle its verdict, or else its promising design. Otherwise 0."""
    answer = context.resumption.answer
    return (to_settle(answer) or 0) if answer else 0


def design_to_settle(formulation: Formulation, context: Context) -> Design | None:
    """The design that the last answer left open, if the new budget is about what it suggested."""
    answer, suggested, (least, most) = context.resumption.answer, suggested_replications(context), _SUGGESTION_TAKEN
    if not (answer and suggested and least * suggested <= context.remaining <= most * suggested):
        return None
    design = answer.promising.design if answer.promising and not answer.replications_to_settle else answer.design
    return formulation.space.design(formulation.space.point(flattened(design)))
