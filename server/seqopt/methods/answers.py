"""Puts what a method reports into the user's terms. Methods know vectors by element, and quantiles as shares."""

from dataclasses import replace
from typing import TypeVar

from seqopt.methods.base import Outcome
from seqopt.methods.confirmation.quantiles import ShareEstimate
from seqopt_client.problem.names import nested
from seqopt_client.problem.problem import Problem
from seqopt_client.results.result import Candidate
from seqopt_client.results.runs import Event

Some = TypeVar("Some", bound=Candidate)


def stated_event(problem: Problem, event: Event) -> Event:
    tried, best = (each and _stated(problem, each) for each in (event.tried, event.best))
    return replace(event, tried=tried, best=best)


def stated_outcome(problem: Problem, outcome: Outcome) -> Outcome:
    return replace(
        outcome,
        chosen=_stated(problem, outcome.chosen),
        runners_up=tuple(_stated(problem, each) for each in outcome.runners_up),
        search_estimate=outcome.search_estimate and _stated(problem, outcome.search_estimate),
        baseline=outcome.baseline and _stated(problem, outcome.baseline),
        front=tuple(_stated(problem, each) for each in outcome.front),
        prices=tuple(replace(each, design=nested(each.design, problem._vectors)) for each in outcome.prices),
        compared=tuple(_stated(problem, each) for each in outcome.compared),
        promising=outcome.promising and _stated(problem, outcome.promising),
    )


def _stated(problem: Problem, candidate: Some) -> Some:
    constraints = tuple(each.stated if isinstance(each, ShareEstimate) else each for each in candidate.constraints)
    return replace(candidate, design=nested(candidate.design, problem._vectors), constraints=constraints)
