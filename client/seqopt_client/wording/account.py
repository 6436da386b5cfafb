"""The one account of an answer. The terminal, notebooks, the report and the pages only lay it out.

Its sentences have the user's names as they are: whoever shows them applies `visible` or HTML escaping.
"""

import math
from dataclasses import dataclass, field

from seqopt_client.answers.answer import EVALUATED, Answer, Candidate, ResultWarning
from seqopt_client.answers.estimates import Estimate, has_interval
from seqopt_client.problem.problem import Problem
from seqopt_client.text import counted, percent
from seqopt_client.wording import alternatives, comparison, decision, evaluation, rare_events, summary
from seqopt_client.wording.requirements import Goal, Requirement, goals, requirements


@dataclass(frozen=True)
class Listing:
    """Sentences of one kind. `basis` says how far they can be trusted."""

    title: str
    items: list[str]
    basis: str = ""


@dataclass(frozen=True, kw_only=True)
class Account:
    """First what someone needs in order to decide, and then the details. What does not apply is empty."""

    headline: str
    advice: str = ""
    warnings: list[ResultWarning] = field(default_factory=list)
    goals: list[Goal] = field(default_factory=list)
    requirements: list[Requirement] = field(default_factory=list)
    statements: dict[str, str] = field(default_factory=dict)
    """What else the decision rests on, by topic and in the order of reading."""
    effort: str = ""

    basis: str = ""
    """Where the figures come from, and how to read them."""
    alternatives: Listing | None = None
    prices: Listing | None = None
    notes: tuple[str, ...] = ()

    @property
    def simulated(self) -> list[Estimate]:
        return _simulated(self.goals, self.requirements)


def account(result: Answer, problem: Problem | None) -> Account:
    """With the `problem`, it speaks in the user's own expressions."""
    caveat = rare_events.caveat(result)
    unseen = "" if caveat else rare_events.unseen_events(result)
    if result.stop_reason == EVALUATED:
        return Account(
            headline=evaluation.headline(result),
            warnings=list(result.warnings),
            statements=_stated(rows=evaluation.basis(result), **evaluation.remarks(result), rare_events=caveat),
            effort=summary.effort(result, problem),
            basis=unseen,
            notes=result.notes,
        )
    chosen = decision.chosen(result)
    objectives, required = goals(chosen, result.baseline, problem), requirements(chosen, result.baseline, problem)
    simulated = _simulated(objectives, required)
    others, prices = alternatives.alternatives(result, problem), alternatives.prices(result, problem)
    return Account(
        headline=summary.headline(result, problem),
        advice=summary.advice(result),
        warnings=decision.warnings(result),
        goals=objectives,
        requirements=required,
        statements=_stated(
            guarantee=comparison.guarantee(result),
            tolerance=summary.tolerance(result),
            gain=decision.against_baseline(result, problem),
            front=decision.front(result, problem),
            scenario=decision.binding_scenario(result, problem),
            promising=decision.promising(result, problem),
            cut_short=summary.cut_short(result),
            rare_events=caveat,
        ),
        effort=summary.effort(result, problem),
        basis=" ".join(filter(None, (_basis(result, simulated), unseen, summary.ending(result, problem)))),
        alternatives=_alternatives(result, others, bool(simulated)) if others else None,
        prices=Listing("What the bounds cost", prices, decision.PRICES_BASIS) if prices else None,
        notes=tuple(filter(None, (decision.promising_design(result), *result.notes))),
    )


def unconfirmed(best: Candidate, problem: Problem) -> Account:
    """Of a run that has no answer yet."""
    return Account(
        headline=f"This is the {'knee of the front' if best.objectives else 'best design'} so far.",
        advice="Its figures are not confirmed. They come from the search, which tends to flatter the design it picks.",
        goals=goals(best, None, problem),
        requirements=requirements(best, None, problem),
    )


def is_free_of_noise(result: Answer, simulated: list[Estimate]) -> bool:
    return not summary.has_confidence(result) and all(math.isfinite(each.high - each.low) for each in simulated)


def _stated(**statements: str) -> dict[str, str]:
    return {topic: text for topic, text in statements.items() if text}


def _simulated(objectives: list[Goal], required: list[Requirement]) -> list[Estimate]:
    found = [each.found for each in objectives if each.noisy]
    found += [one for each in required if each.noisy for one in each.elements]
    return [each for each in found if not math.isnan(each.mean)]


def _basis(result: Answer, simulated: list[Estimate]) -> str:
    if not simulated:
        return ""
    if is_free_of_noise(result, simulated):
        return "The simulated figures are treated as free of noise, so the verdict has no confidence level."
    if not (size := min(each.replications for each in simulated)):
        return "The simulated figures are not confirmed. They come from the search, which tends to flatter its choice."
    source = f"The simulated figures come from {counted(size, 'replication')}"
    if result.gap is None:
        source += " with fresh random numbers, which played no part in choosing the design."
    else:
        source += " of this design, and allow for the luck of being picked from a list."
    if not any(map(has_interval, simulated)):
        return source
    return (
        f"{source} Each interval contains the true long-run value with {percent(result.confidence)} confidence."
        " Single replications vary more than that."
    )


def _alternatives(result: Answer, items: list[str], is_simulated: bool) -> Listing:
    if result.front:
        return Listing("Its neighbours on the front", items)
    if result.gap is not None:
        return Listing("Nearest alternatives", items)
    return Listing("Runners-up", items, summary.runners_up_basis(result) if is_simulated else "")
