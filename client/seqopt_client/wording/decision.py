"""What a decision rests on besides the verdict, in plain words: the baseline, the front and the promising design."""

from seqopt_client.answers.answer import Answer, BoundPrice, Candidate, ResultWarning
from seqopt_client.answers.estimates import Estimate, Verdict, figures, has_interval, with_interval
from seqopt_client.problem.names import flattened
from seqopt_client.problem.problem import Problem
from seqopt_client.text import counted, listing, number
from seqopt_client.wording.design_text import changes, used
from seqopt_client.wording.summary import baseline_wins, is_broken, listed, requirement, slack

PRICES_BASIS = "These are estimates from the search, and not confirmed. To rely on one, run again with that bound."
LONGEST_NAME, LONGEST_LABEL = 32, 110  # Characters of an objective, in a sentence and in a table.
_MOST_CHANGES = 6  # That the plain answer spells out.


def against_baseline(result: Answer, problem: Problem | None = None) -> str:
    """How the answer compares with the baseline, and whether that meets the constraints. Or nothing."""
    baseline = result.baseline
    if baseline is None:
        return ""
    if baseline.design == result.design:
        is_best = result.verdict == Verdict.FEASIBLE and not (result.front or result.promising)
        return "This is the baseline itself" + (": no better design was confirmed." if is_best else ".")
    if is_broken(result):  # No gain is claimed for a design that must not be used.
        return _standing(baseline, problem) or _advice(result, baseline)
    first, *second = objective_names(problem, len(baseline.objectives) or 1)
    gain = _gain(result, baseline, "" if first == "the objective" else f" in {first}")
    parts = (gain, _changes(result, baseline), *(_second(result, baseline, name) for name in second))
    return " ".join(filter(None, (*parts, _standing(baseline, problem), _advice(result, baseline))))


def front(result: Answer, problem: Problem | None) -> str:
    """What a front is and how far it reaches, or nothing."""
    if not result.front[1:]:
        return ""
    ends = zip(objective_names(problem, 2), result.front[0].objectives, result.front[-1].objectives, strict=False)
    spans = " while ".join(f"{name} goes from {figures(first)[0]} to {figures(last)[0]}" for name, first, last in ends)
    return (
        f"On the front, one objective improves only at the cost of the other: {spans}."
        " Its knee is where it bends most, and any of its designs may suit you better."
    )


def binding_scenario(result: Answer, problem: Problem | None) -> str:
    """Which scenario decides, or nothing."""
    if not (name := result.binding_scenario):
        return ""
    own = (each for each in result.constraints if f"['{name}']" in each.expression)
    return f'The scenario "{name}" binds: the tightest constraint is {requirement(min(own, key=slack), problem)}.'


def promising(result: Answer, problem: Problem | None = None) -> str:
    """The promising design, what it would gain and what it would take to settle. Or nothing."""
    better = result.promising
    if not (better and better.objective and result.objective) or is_broken(result):
        return ""
    # Where the objective is noisy, only figures from the search can be compared with the promising design's.
    rise = better.objective.mean - ((result.search_estimate or result).objective or result.objective).mean
    gain = abs(rise) if problem is None else rise if problem.maximize else -rise
    [name], changed = objective_names(problem, 1), changes(used(better), used(result), whole=True)
    other = (
        f"with {listing(changed, len(changed))}"
        if len(changed) <= _MOST_CHANGES
        else f"with {len(changed)} changes to the design"
    )
    amount = f" by {_about(gain, result)}" if gain > 0 else ""
    if baseline_wins(result) and result.baseline and result.improvement:  # Then that is the design to beat.
        if (gain := gain + result.improvement.mean) <= 0:
            return ""
        amount = f" than the baseline by {_about(gain, result.baseline)}"
    text = f"Promising: {name} would be better{amount} {other}. That design is probably feasible, but is not confirmed."
    if result.replications_to_settle or not better.replications_to_settle:
        return text
    return f"{text} About {counted(better.replications_to_settle, 'more replication')} would settle that."


def promising_design(result: Answer) -> str:
    """Its changes, if they are too many for `promising` to spell out. Otherwise nothing."""
    changed = changes(used(result.promising), used(result), whole=True) if result.promising else []
    return f"The promising design has {listing(changed, len(changed))}." if changed[_MOST_CHANGES:] else ""


def warnings(result: Answer) -> list[ResultWarning]:
    """Those to show beside `promising`, which says all that the warning of a better design would."""
    return [each for each in result.warnings if not (result.promising and each.code == "better_design_open")]


def knee(result: Answer) -> Candidate | None:
    return next((each for each in result.front if each.design == result.design), None)


def chosen(result: Answer) -> Candidate:
    """The answer as a candidate, which holds both objectives if there are two."""
    both = on_front.objectives if (on_front := knee(result)) else ()
    return Candidate(
        design=result.design,
        objective=result.objective,
        objectives=both,
        constraints=result.constraints,
        verdict=result.verdict,
        unused=result.unused,
    )


def objectives(candidate: Candidate | None) -> tuple[Estimate, ...]:
    """None, one or two."""
    return (candidate.objectives or (candidate.objective,)) if candidate and candidate.objective else ()


def objective_names(problem: Problem | None, count: int, longest: int = LONGEST_NAME) -> list[str]:
    """The user's own words, where they are known and short."""
    plain = ["the first objective", "the second objective"] if count == 2 else ["the objective"] * count
    texts = (problem.maximize or problem.minimize or "", problem.second_objective or "") if problem else ("", "")
    return [text if 0 < len(text) <= longest else instead for instead, text in zip(plain, texts, strict=False)]


def price_effect(price: BoundPrice, result: Answer) -> str:
    """As in "better by about 130 (4.2%)"."""
    return f"{'better' if price.gain > 0 else 'worse'} by {_about(abs(price.gain), result)}"


def _about(change: float, result: Answer | Candidate) -> str:
    share = _percentage(change, result.objective)
    return f"about {number(change, 3)} ({share})" if share else f"about {number(change, 3)}"


def _gain(result: Answer, baseline: Candidate, where: str) -> str:
    gain = result.improvement
    if gain is None:
        return "How it compares with the baseline is not known."
    it = "It" if result.verdict == Verdict.FEASIBLE else "If it proves feasible, it"
    if gain.low > 0:
        return f"{it} is better than the baseline by {with_interval(gain)}{where}{_of_baseline(gain, baseline)}."
    if gain.high < 0:
        loss = Estimate(-gain.mean, -gain.high, -gain.low)
        return f"It is worse than the baseline by {with_interval(loss)}{where}{_of_baseline(loss, baseline)}."
    if gain.low == gain.high:
        return f"The baseline is as good{where}."
    unknown = f"It is not known whether it is better than the baseline{where}"
    if not has_interval(gain):
        return f"{unknown}: there are too few replications to tell."
    return f"{unknown}: the gain is estimated at {figures(gain)[0]}, but could be anywhere from {figures(gain)[1]}."


def _changes(result: Answer, baseline: Candidate) -> str:
    """What it changes, unless that is everything."""
    here, today = used(result), used(baseline)
    changed = [each.removeprefix("and ") for each in changes(here, today)]
    if not changed or flattened(here).items().isdisjoint(flattened(today).items()):
        return ""
    is_gain = result.verdict == Verdict.FEASIBLE and result.improvement and result.improvement.low > 0
    opening = "The gain comes from" if is_gain else "It differs only in"
    return f"{opening} {listing(changed, len(changed))}, and everything else keeps today's value."


def _second(result: Answer, baseline: Candidate, name: str) -> str:
    """A gain in the first objective alone would hide what it costs."""
    if not (both := chosen(result).objectives):
        return ""
    here, today = (figures(each[1])[0] for each in (both, baseline.objectives))
    return f"In {name} it has {here}, against the baseline's {today}."


def _standing(baseline: Candidate, problem: Problem | None) -> str:
    broken, doubtful = (listed(baseline, each, problem) for each in (Verdict.INFEASIBLE, Verdict.UNDECIDED))
    if broken:
        return f"The baseline breaks {broken}."
    return f"It is not shown that the baseline meets {doubtful}." if doubtful else ""


def _advice(result: Answer, baseline: Candidate) -> str:
    if baseline.verdict != Verdict.FEASIBLE:
        return ""
    if result.verdict != Verdict.FEASIBLE:
        return "The baseline meets every constraint." if baseline.constraints else ""
    is_no_better = result.improvement is not None and result.improvement.high == 0 and not baseline.objectives
    return "Nothing here speaks for a change." if is_no_better else ""


def _of_baseline(change: Estimate, baseline: Candidate) -> str:
    share = _percentage(change.mean, baseline.objective)
    return f", or {share}" if share else ""


def _percentage(change: float, whole: Estimate | None) -> str:
    """A share of something that may be 0 says nothing."""
    if whole is None or not (whole.low > 0 or whole.high < 0):
        return ""
    return f"{number(100 * change / abs(whole.mean), 2)}%"
