"""The answer in plain words, and numbers as people read them. The terminal, notebooks and the report share these.

Sentences come back with the user's names as they are: whoever shows them applies `visible` or HTML escaping.
"""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from seqopt_client.problem.names import flattened
from seqopt_client.problem.variable import Level
from seqopt_client.results.result import ConstraintEstimate, Estimate, Result, Verdict

_MOST_NAMED = 6
_MOST_ELEMENTS = 24  # Of a vector within a line of text: a day's hours.
_ROUND_OFF = 1e-12  # Relative. An interval this narrow is a single value.
# Confirmation may need less than was set aside for it, so a spent budget is only the search's.
_ENDINGS = {
    "budget_spent": "used its share of the budget",
    "time_limit": "used its share of the time limit",
    "finished": "was asked to finish",
}
_BASES = {"surrogate": "the surrogate's estimates", "sample_means": "sample means"}
_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def headline(result: Result) -> str:
    """One sentence that gives the verdict."""
    confidence = at_confidence(result)
    if result.verdict == Verdict.INFEASIBLE:
        return f"No design was found that meets the constraints. The closest breaks {_judged(result) or 'them'}."
    # With targets alone, a search stops at the first design that will do.
    found = "This is the best design found" if result.objective else "This is the design found"
    if result.front[1:]:
        found = f"This is the knee of a front of {len(result.front)} designs"
    if result.gap is not None:
        found = _choice(result)
    if broken := _judged(result, Verdict.INFEASIBLE):
        return f"{found}, but it breaks {broken}" + (f", {confidence}." if confidence else ".")
    if result.verdict == Verdict.UNDECIDED:
        doubt = f"whether it meets {_judged(result)}" if _judged(result) else "how well it does"
        return f"{found}, but the replications do not show {doubt}" + (f" {confidence}." if confidence else ".")
    if not result.constraints:
        return f"{found}."
    what = "the constraint" if len(result.constraints) == 1 else "every constraint"
    certain = all(each.low == each.high and not each.replications for each in result.constraints)
    meets = ". It meets" if result.front[1:] or result.gap is not None else " that meets"
    return f"{found}{meets} {what}" + (f", {confidence}." if confidence and not certain else ".")


def has_confidence(result: Result) -> bool:
    """Whether the confidence level means anything. It does not where no figure varied with the seed."""
    if _is_warned(result, "seed_unused"):
        return False
    estimates = (result.objective, *result.constraints)
    return result.unseen_event_rate is not None or any(has_interval(each) for each in estimates if each)


def at_confidence(result: Result) -> str:
    """As in "at 95% confidence", or nothing."""
    return f"at {percent(result.confidence)} confidence" if has_confidence(result) else ""


def unseen_events(result: Result) -> str:
    """How rare an event the intervals may have missed, or nothing if the result does not say."""
    rate = result.unseen_event_rate
    if not rate or not has_confidence(result):
        return ""
    if rate > 0.5:
        return "With so few replications, even a common event could have gone unseen."
    # Rounded down, so as not to claim more than is known.
    return (
        f"An event that strikes fewer than 1 in {math.floor(round(1 / rate, 6)):,} replications could have gone unseen."
    )


def runners_up_basis(result: Result) -> str:
    """Where the runners-up's figures come from, and what they may be compared with."""
    if result.gap is not None:
        return "The runners-up have their figures from the comparison."
    source = f"{_BASES.get(result.runners_up_basis, 'figures')} from the search, which are not confirmed"
    if result.search_estimate:
        return f"The answer and the runners-up are compared on {source}."
    return f"The runners-up have {source} and cannot be compared with the answer's."


def advice(result: Result) -> str:
    """What to do about a verdict that is not `feasible`, or nothing."""
    if result.verdict == Verdict.INFEASIBLE:
        searching = "Widen the variables' ranges, ease a constraint, or search longer."
        return searching if result.gap is None else "Add designs to the list, or ease a constraint."
    if result.verdict == Verdict.FEASIBLE:
        return ""
    if _judged(result, Verdict.INFEASIBLE):
        return "Other designs have not been ruled out, so more replications may find one that is feasible."
    if result.replications_to_settle:
        return f"About {counted(result.replications_to_settle, 'more replication')} would settle it."
    if _is_warned(result, "failures"):
        return "More replications may not settle it while the model fails at this design."
    return "More replications may settle it."


def to_settle(result: Result) -> int | None:
    """The replications that a resume should add: for an open verdict, or else for the promising design."""
    return result.replications_to_settle or (result.promising.replications_to_settle if result.promising else None)


def effort(result: Result) -> str:
    """What the run used, and why it stopped."""
    failed = f", of which {result.failures:,} failed" if result.failures else ""
    used = counted(result.replications, "replication")
    ending = _ENDINGS.get(result.stop_reason, f"ended by its own rule ({stop_reason(result.stop_reason)})")
    what = "search" if result.gap is None else "comparison"
    return f"Run {result.run} used {used}{failed}, with seed {result.seed}. The {what} {ending}."


def _choice(result: Result) -> str:
    """Of a comparison. A listing of runs leaves its designs out."""
    name = next((each.name for each in result.compared if each.design == result.design), "")
    among = counted(len(result.compared), "design") if result.compared else "the list"
    return f'The choice from {among} is "{name}"' if name else f"This is the choice from {among}"


def _is_warned(result: Result, code: str) -> bool:
    return any(each.code == code for each in result.warnings)


def _judged(result: Result, verdict: Verdict | None = None) -> str:
    """The constraints with this verdict, or else with the result's own."""
    return listing(requirement(each) for each in result.constraints if each.verdict == (verdict or result.verdict))


def requirement(constraint: ConstraintEstimate) -> str:
    return f"{' '.join(constraint.expression.split())} {constraint.relation} {constraint.bound:.12g}"


def slack(constraint: ConstraintEstimate) -> tuple[float, float]:
    """A key that puts the tightest first: how far it lies inside its bound, as a share of that and as an amount."""
    gap = constraint.bound - constraint.mean
    inside = {"<": gap, ">": -gap, "=": -abs(gap)}[constraint.relation[0]]
    share = inside / (abs(constraint.bound or constraint.mean) or 1.0)
    return (share, inside) if math.isfinite(share) else (math.inf, math.inf)


def listing(items: Iterable[str], most: int = 3) -> str:
    """As in "a, b and c"."""
    words = list(items)
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "unknown"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:,.{digits}g}"


def level(value: Level | Sequence[Level]) -> str:
    """Yes, no and vectors are spelled as in a problem file."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(level, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def has_interval(estimate: Estimate) -> bool:
    """Its ends are known, and lie apart."""
    size = max(abs(estimate.mean), abs(estimate.low), abs(estimate.high))
    return _ROUND_OFF * size < estimate.high - estimate.low < math.inf


def open_ends(estimate: Estimate) -> str:
    """Which ends are unknown although there were replications to go by, as when others failed. Or nothing."""
    ends = [name for name, end in (("lower", estimate.low), ("upper", estimate.high)) if not math.isfinite(end)]
    return f"no {' or '.join(ends)} limit" if len(ends) == 1 or (ends and estimate.replications > 1) else ""


def figures(estimate: Estimate) -> tuple[str, str]:
    """The mean, and the interval if there is one."""
    mean, *ends = numerals(estimate)
    return mean, " to ".join(ends)


def numerals(estimate: Estimate) -> list[str]:
    """The mean, then the interval's ends if it has any, with as many decimals as its width deserves."""
    values = (estimate.mean, estimate.low, estimate.high)
    width, size = estimate.high - estimate.low, max(map(abs, values))
    if not has_interval(estimate):
        return [number(estimate.mean, 7 if math.isfinite(width) else 4)]
    decimals = 1 - math.floor(math.log10(width))
    if isinstance(estimate, ConstraintEstimate) and estimate.verdict == Verdict.UNDECIDED:
        # An end that is rounded onto the bound would seem to contradict the verdict.
        gap = min(abs(end - estimate.bound) for end in values[1:])
        decimals += sum(0 < gap < 0.5 * 10.0 ** -(decimals + more) for more in range(3))
    if 1e-4 <= size < 1e9:
        return [f"{value:z,.{max(decimals, 0)}f}" for value in values]
    digits = max(math.floor(math.log10(size)) + decimals, 1)
    return [f"{value:.{digits}e}" if value else "0" for value in values]


def with_interval(estimate: Estimate) -> str:
    """As in "5.87 (5.80 to 5.94)"."""
    mean, interval = figures(estimate)
    return f"{mean} ({interval})" if interval else mean


def settings(design: Mapping[str, Any], beside: Mapping[str, Any] | None = None, whole: bool = False) -> list[str]:
    """Of a large design, only what differs from the one `beside` it, and unless `whole` only the first few."""
    return changes(design, beside, whole) if beside and len(flattened(design)) > _MOST_NAMED else _listed(design, whole)


def changes(design: Mapping[str, Any], beside: Mapping[str, Any], whole: bool = False) -> list[str]:
    """Only the variables and elements that differ from the design `beside` it, and unless `whole` the first few."""
    other = flattened(beside)
    return _listed({name: value for name, value in flattened(design).items() if value != other.get(name)}, whole)


def _listed(design: Mapping[str, Any], whole: bool) -> list[str]:
    def shown(value: Any) -> str:
        is_cut = not whole and isinstance(value, list) and len(value) > _MOST_ELEMENTS
        return level([*value[: _MOST_ELEMENTS - 1], "..."] if is_cut else value)

    items = [f"{name} = {shown(value)}" for name, value in design.items()]
    if whole or len(items) <= _MOST_NAMED + 1:
        return items
    return [*items[:_MOST_NAMED], f"and {len(items) - _MOST_NAMED} more"]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("seconds", 1)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.{0 if seconds >= 10 * length else 1}f} {unit}"
    if seconds >= 0.1:
        return f"{seconds:.1f} seconds"
    return f"{1000 * seconds:.2g} ms" if seconds >= 0.0001 else "under 0.1 ms"


def stop_reason(reason: str) -> str:
    return reason.replace("_", " ")


def visible(text: str) -> str:
    """With an escape in place of each character that would steer a terminal or reorder the words around it."""
    if text.isprintable():
        return text
    return "".join(ascii(each)[1:-1] if _is_unshowable(each) else each for each in text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    """Visible, and unable to begin a line that looks like ours."""
    return visible(" ".join(text.split()))


def _is_unshowable(character: str) -> bool:
    hidden = unicodedata.category(character) in ("Cc", "Cs") or character in _DIRECTION_CONTROLS
    return hidden and character not in "\n\t"
