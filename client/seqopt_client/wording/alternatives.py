"""Other designs and other bounds, each in a sentence that sets it against the answer."""

import math
from collections.abc import Sequence
from typing import Any

from seqopt_client.answers.answer import Answer, BoundPrice, Candidate
from seqopt_client.answers.estimates import Estimate, has_interval
from seqopt_client.problem.problem import Problem
from seqopt_client.problem.statistics import requirement_behind
from seqopt_client.text import listing, number, percent
from seqopt_client.wording import comparison, decision, design_text, summary
from seqopt_client.wording.requirements import is_noisy

_MOST_COMPARED = 5
_NEGLIGIBLE = 0.01  # Of an interval's width. Its figures are printed with no digit for so small a difference.


def alternatives(result: Answer, problem: Problem | None) -> list[str]:
    """The knee's neighbours on a front, the nearest designs of a comparison, and otherwise the runners-up."""
    chosen = decision.chosen(result)
    noisy = list(map(is_noisy, decision.objectives(chosen)))
    others: Sequence[Candidate]
    if result.compared:
        # Differences on common seeds say more than those of the means.
        nearest = comparison.nearest(result.compared, _MOST_COMPARED)
        others = list(map(comparison.as_runner_up, nearest))
        rises = [[each.difference.mean if each.difference else math.nan] for each in nearest]
    else:
        # The answer's confirmed figures stand on another basis than the search's.
        others, reference = result.runners_up, result.search_estimate if any(noisy) else chosen
        if knee := decision.knee(result):
            at = result.front.index(knee)
            others, reference = (*result.front[:at][-1:], *result.front[at + 1 :][:1]), knee
        pairs = (zip(decision.objectives(reference), decision.objectives(each), strict=False) for each in others)
        rises = [[_rise(here, there) for here, there in each] for each in pairs]
    names, sentences = decision.objective_names(problem, len(noisy)), []
    needs_proof = result.constraints and not (result.front or result.compared or summary.is_broken(result))
    for other, changed, rise in zip(others, _changes(others, result), rises, strict=True):
        effects = listing(
            f"{name} {'looks' if is_estimated else 'is'} {_shift(amount, problem)}"
            for name, is_estimated, amount in zip(names, noisy, rise, strict=False)
            if math.isfinite(amount)
        )
        note = f" ({other.note})" if other.note else ""
        if needs_proof and problem and any(amount > 0 if problem.maximize else amount < 0 for amount in rise):
            note = ", but that design is not shown to be feasible"
        sentences.append(f"With {changed}: {effects}{note}." if effects else f"{changed}{note}")
    return sentences


def prices(result: Answer, problem: Problem | None) -> list[str]:
    [name] = decision.objective_names(problem, 1)
    sentences = []
    for each, changed in zip(result.prices, _changes(result.prices, result), strict=True):
        effect = decision.price_effect(each, result) + (f", at {changed}" if changed else "")
        sentences.append(f"{_other_bound(each)}: {name} would be {effect}.")
    return sentences


def _other_bound(price: BoundPrice) -> str:
    """A search prices a bounded quantile by its level, since it has no model of another limit."""
    if stated := requirement_behind(price.expression):
        other, now = percent(price.other_bound), percent(price.bound)
        return f"With {other} of the replications within the limit of {stated}, in place of {now}"
    bound = f"{' '.join(price.expression.split())} {price.relation} {price.other_bound:.12g}"
    return f"With {bound} in place of {price.bound:.12g}"


def _changes(others: Sequence[Candidate | BoundPrice], result: Answer) -> list[str]:
    designs = [design_text.used(each) if isinstance(each, Candidate) else _in_use(each, result) for each in others]
    return [", ".join(each) for each in design_text.telling_changes(designs, design_text.used(result))]


def _in_use(price: BoundPrice, result: Answer) -> dict[str, Any]:
    """A price does not say which variables it uses, but one that neither design uses has the same value in both."""
    return {name: value for name, value in price.design.items() if value != result.design.get(name)}


def _rise(here: Estimate, there: Estimate) -> float:
    rise = there.mean - here.mean
    return 0.0 if has_interval(here) and abs(rise) < _NEGLIGIBLE * (here.high - here.low) else rise


def _shift(rise: float, problem: Problem | None) -> str:
    if not rise:
        return "the same"
    words = ("lower", "higher") if not problem else ("worse", "better") if problem.maximize else ("better", "worse")
    return f"{words[rise > 0]} by {number(abs(rise), 3)}"
