"""The objectives and constraints as the user stated them, each with its figures at a design and at the baseline."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from seqopt_client.answers.answer import Candidate
from seqopt_client.answers.estimates import ConstraintEstimate, Estimate, Verdict, has_interval
from seqopt_client.errors import ProblemError
from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.problem.statistics import requirement_behind, share_name
from seqopt_client.wording import decision, summary

STATUS = {Verdict.FEASIBLE: "holds", Verdict.UNDECIDED: "undecided", Verdict.INFEASIBLE: "broken"}
"""The verdict on one constraint, in a word."""

_WORST_FIRST = (Verdict.INFEASIBLE, Verdict.UNDECIDED, Verdict.FEASIBLE)
_INDEX = re.compile(r"\[[-:\d\s]*\]|\s")


@dataclass(frozen=True)
class Goal:
    """An objective. `sense` is "minimize" or "maximize", and it is empty like `text` if the problem is not known."""

    sense: str
    text: str
    noisy: bool
    found: Estimate
    baseline: Estimate | None


@dataclass(frozen=True)
class Requirement:
    """A constraint as it was stated. One on a vector has several `elements`.

    `whole` is the user's text, if no element reads like it. That is so for a vector, and for `a <= b`, which is
    judged as `a - b <= 0`.
    """

    whole: str
    noisy: bool
    elements: list[ConstraintEstimate]
    places: list[int]
    """Where the elements stand among the candidate's constraints."""
    baseline: "Requirement | None" = None

    @property
    def text(self) -> str:
        return self.whole or summary.requirement(self.found)

    @property
    def is_vector(self) -> bool:
        return len(self.elements) > 1

    @property
    def tightest(self) -> list[ConstraintEstimate]:
        """The elements by their verdicts, the worst first, and then by their slack."""
        return sorted(self.elements, key=lambda each: (_WORST_FIRST.index(each.verdict), summary.slack(each)))

    @property
    def found(self) -> ConstraintEstimate:
        return self.tightest[0]

    @property
    def verdict(self) -> Verdict:
        return self.found.verdict

    @property
    def status(self) -> str:
        """As in "holds", or for a vector "all hold" or "2 broken, 1 undecided"."""
        if not self.is_vector:
            return STATUS[self.verdict]
        counts = Counter(each.verdict for each in self.elements)
        return ", ".join(f"{counts[each]} {STATUS[each]}" for each in _WORST_FIRST[:2] if counts[each]) or "all hold"


def goals(candidate: Candidate, baseline: Candidate | None, problem: Problem | None) -> list[Goal]:
    found, today = decision.objectives(candidate), decision.objectives(baseline)
    texts = list(compiled(problem).objective_texts.values()) if problem else []
    sense = compiled(problem).objective_field if problem else ""
    return [
        Goal(sense, texts[at] if texts[at:] else "", is_noisy(each), each, today[at] if today[at:] else None)
        for at, each in enumerate(found)
    ]


def requirements(candidate: Candidate, baseline: Candidate | None, problem: Problem | None) -> list[Requirement]:
    """In the problem's order."""
    wholes, groups = _wholes(problem), dict[object, list[int]]()
    for at, each in enumerate(candidate.constraints):
        behind = requirement_behind(each.expression)
        exact, general = _keys(behind or summary.requirement(each))
        whole = wholes.get(exact, wholes.get(general, ""))
        whole = f"{share_name(whole)} >= {each.bound:.12g}" if whole and behind else whole
        groups.setdefault(whole or at, []).append(at)

    def at_design(design: Candidate, whole: str, places: list[int], today: Requirement | None = None) -> Requirement:
        elements = [design.constraints[at] for at in places]
        return Requirement(whole, any(map(is_noisy, elements)), elements, places, today)

    is_alike = baseline is not None and len(baseline.constraints) == len(candidate.constraints)
    stated = [(key if isinstance(key, str) else "", places) for key, places in groups.items()]
    return [
        at_design(candidate, *each, at_design(baseline, *each) if baseline and is_alike else None) for each in stated
    ]


def is_noisy(found: Estimate) -> bool:
    """Whether it comes from the simulation, and not from the variables alone."""
    return bool(found.replications) or has_interval(found) or not math.isfinite(found.high - found.low + found.mean)


def _wholes(problem: Problem | None) -> dict[object, str]:
    """For a constraint of a result, the `whole` of which it is an element.

    A problem does not say which responses are vectors. So where it has `wait <= 1`, a result may have `wait[3] <= 1`,
    which is the same but for its indices.
    """
    found: dict[object, str] = {}
    if problem is None:
        return found
    with suppress(ProblemError):  # A newer server may know expressions that this release cannot read.
        for each in compiled(problem).across_scenarios.constraints:
            exact, general = _keys(str(each))
            found[exact] = each.whole or each.written
            alike = [*found.get(general, "").split(" and "), found[exact] or str(each)]
            found[general] = " and ".join(filter(None, dict.fromkeys(alike)))
    return found


def _keys(constraint: str) -> tuple[object, object]:
    """For a constraint as it is, and for any element of it."""
    return (True, "".join(constraint.split())), (False, _INDEX.sub("", constraint))
