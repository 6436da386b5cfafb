"""Confirms the search's design, and falls back on a safer one if fresh seeds speak against it."""

import math
from dataclasses import replace

import numpy as np

from seqopt.methods.auto.beliefs import Outlook
from seqopt.methods.auto.search import Search
from seqopt.methods.base import Outcome, Steps
from seqopt.methods.confirmation import confirmation_event, confirmation_notes, replicate_afresh
from seqopt.methods.context import Context
from seqopt.methods.judging import Judge
from seqopt.methods.runners_up import runners_up
from seqopt.numerics.formulation import Formulation
from seqopt_client.results import Candidate, Verdict

_FIRST_SHARE = 0.6
_FEWEST_FOR_FALLBACK = 4


def conclude(
    formulation: Formulation, context: Context, search: Search, confidence: float, stop_reason: str
) -> Steps[Outcome]:
    """Two looks at most: the second is at the same design, with all its fresh seeds, or at another."""
    searched = list(search.history.observations)
    judge = Judge(formulation, searched, confidence, leg=context.leg)
    design = formulation.space.design(search.best)
    fresh = list((yield from replicate_afresh(context, design, _first_look(formulation, context, search))))
    chosen, notes = judge.candidate(design, fresh), []
    broken = 2 * sum(bool(each.error) for each in fresh) >= max(len(fresh), 1)
    if (chosen.verdict != Verdict.FEASIBLE or broken) and context.remaining:
        other = design
        if context.remaining >= _FEWEST_FOR_FALLBACK and search.beliefs.models:
            search.history.add(fresh)
            if search.history.usable.any():
                search.reconsider(context.remaining, len(fresh))
                other = formulation.space.design(search.best)
        if other != design:
            yield confirmation_event(chosen, search.reporter.iteration + 1)
            notes.append("The search's first choice did not pass confirmation, so a safer design was confirmed.")
            searched += fresh
            fresh = list((yield from replicate_afresh(context, other, search.chooser.most)))
            judge = Judge(formulation, searched, confidence, leg=context.leg)
            # The objective has now had two chances to be flattered, so its interval allows for that.
            wider = Judge(formulation, searched, confidence, leg=context.leg, looks=4).candidate(other, fresh)
            chosen = replace(judge.candidate(other, fresh), objective=wider.objective)
        elif chosen.verdict == Verdict.UNDECIDED:
            needed = judge.replications_to_settle(chosen, fresh) or 0
            fresh += yield from replicate_afresh(context, design, 2 * needed)
            chosen = judge.candidate(design, fresh)
    yield confirmation_event(chosen, search.reporter.iteration + 1)
    return Outcome(
        chosen=chosen,
        confidence=confidence,
        stop_reason=stop_reason,
        runners_up=runners_up(formulation, chosen, _rivals(search)),
        replications_to_settle=judge.replications_to_settle(chosen, fresh),
        notes=(*notes, *confirmation_notes(formulation, chosen, fresh), *_failure_notes(search)),
    )


def _first_look(formulation: Formulation, context: Context, search: Search) -> int:
    if not search.beliefs.models:
        return search.chooser.least
    reserve = search.reserve(Outlook(search.beliefs, search.best[None]))
    if not formulation.noisy_constraints or context.remaining >= 2 * reserve:
        return reserve
    return max(min(search.chooser.least, reserve), math.ceil(_FIRST_SHARE * context.remaining))


def _rivals(search: Search) -> list[Candidate]:
    """As the models see them: most were simulated too few times to be judged alone."""
    if not search.beliefs.models:
        return []
    window = search.beliefs.window
    points = search.history.points[window[search.history.usable[window]]]
    rivals = search.reporter.candidates(points) if len(points) else []
    return [each for each in rivals if each.objective and np.isfinite(each.objective.mean)]


def _failure_notes(search: Search) -> list[str]:
    history = search.history
    failing = int(np.count_nonzero(history.failures >= history.counts))
    if not failing:
        return []
    return [f"The simulation failed at {failing} of the {len(history.points)} designs tried, which were left out."]
