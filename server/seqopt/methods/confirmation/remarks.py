"""Warnings and notes on the chosen design.

A warning is what someone must know before acting on the answer, and the plain answer prints it. A note only informs.
Neither repeats the verdict or another remark.
"""

import math
import re
from collections.abc import Sequence
from itertools import compress

from seqopt.methods.candidates import by_design
from seqopt.methods.confirmation.batches import spacing
from seqopt.methods.confirmation.judging import Judge
from seqopt.methods.confirmation.range_ends import range_end
from seqopt.methods.confirmation.thin_budget import thin_budget
from seqopt.methods.context import Context
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.penalties import Penalties, Penalty
from seqopt.numerics.violation import holds
from seqopt.numerics.written_digits import holds_as_rounded
from seqopt_client.evaluations.observations import Observation, Purpose, model_failed
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, ConstraintEstimate, ResultWarning, Verdict
from seqopt_client.text import counted, listing

_LONGEST_ERROR = 120
_SPELT_OUT = 1e6  # A penalty from this size on is written with an exponent.
_AVOID_PENALTIES = ("auto", "annealing")

LOCAL_SEARCH = ResultWarning(
    "local_search",
    "The search had stopped making progress, and this method does not look everywhere. Other start values may help"
    " more than a larger budget.",
)


def notes_on(judge: Judge, fresh: Sequence[Observation] = ()) -> list[str]:
    formulation, notes = judge.formulation, []
    if formulation.problem.simulator.deterministic and formulation.noisy_expressions and judge.seed_matters is None:
        notes.append("No design was simulated twice, so nothing has checked that the model is deterministic.")
    if (step := spacing(formulation, fresh)) > 1:
        notes.append(
            f"The batches of the confirming run seem correlated, so the intervals rest on one batch in {step}. Longer"
            " batches would avoid that."
        )
    return notes


def warnings_on(
    chosen: Candidate,
    fresh: Sequence[Observation],
    judge: Judge,
    stop_reason: str,
    context: Context,
    to_settle: int | None,
    *,
    seeks_optimum: bool,
) -> tuple[ResultWarning | None, ...]:
    """Those that need no rival to compare with. The doubts on the figures come first, and then those on the search."""
    formulation = judge.formulation
    could_gain = seeks_optimum or chosen.verdict != Verdict.FEASIBLE
    penalties = Penalties(formulation, judge.run)
    results = list(compress(judge.run, ~penalties.hit))
    return (
        noise_misstated(judge),
        _not_confirmed(formulation, chosen, fresh),
        failures(judge.simulated(chosen.design)),
        _on_bound(chosen),
        penalty(chosen, penalties.found, judge),
        _failed_designs(chosen, judge),
        range_end(formulation, chosen, results) if could_gain else None,
        thin_budget(formulation, chosen, results, stop_reason, context, to_settle),
    )


def noise_misstated(judge: Judge) -> ResultWarning | None:
    """If the model has noise although it is declared deterministic, or the reverse."""
    is_declared = judge.formulation.problem.simulator.deterministic
    if is_declared and judge.seed_matters:
        return ResultWarning(
            "not_deterministic",
            "The model is declared deterministic, but its results change with the seed. The verdict allows for that,"
            " but the choice of designs did not. Remove `deterministic` from [simulator] and run again.",
        )
    if not is_declared and judge.seed_matters is False:
        return ResultWarning(
            "seed_unused",
            "No result ever changed with the seed, so the answer may hold for one set of random numbers only. Start"
            " the model's random generator from `seed`, or set `deterministic = true` in [simulator] if it has none.",
        )
    return None


def _not_confirmed(formulation: Formulation, chosen: Candidate, fresh: Sequence[Observation]) -> ResultWarning | None:
    estimates = [each for each in (chosen.objective, *chosen.objectives, *chosen.constraints) if each]
    if formulation.noisy_expressions and not fresh and any(math.isinf(each.high) for each in estimates):
        return ResultWarning(
            "not_confirmed",
            "The figures are not confirmed, because no budget was left for that. They come from the search, which"
            " tends to flatter the design it picks.",
        )
    if not spacing(formulation, fresh):
        return ResultWarning(
            "not_confirmed",
            "The figures are not confirmed, because the batches of the confirming run seem too correlated to show how"
            " far they may be off. Have the model make longer batches.",
        )
    return None


def _on_bound(chosen: Candidate) -> ResultWarning | None:
    if not (
        stuck := [f"{each.expression} was {each.bound:g}" for each in chosen.constraints if is_stuck_on_bound(each)]
    ):
        return None
    return ResultWarning(
        "on_bound",
        f"In every confirming replication {listing(stuck)}, right on its bound. No number of replications can show"
        " that it never goes beyond, so loosen the bound a little to get a firm verdict.",
    )


def is_stuck_on_bound(found: ConstraintEstimate) -> bool:
    """As for `waste <= 0` at a design that never had any."""
    return found.verdict == Verdict.UNDECIDED and found.mean == found.bound and found.mean in (found.low, found.high)


def failures(replications: Sequence[Observation]) -> ResultWarning | None:
    """Among the `replications` of the chosen design."""
    if not any(map(model_failed, replications)):
        return None
    return ResultWarning(
        "failures",
        f"{failed_in(replications, 'this design')} Its figures leave those out, so they may look better than they"
        " are. Fix the model, or have it return a bad value instead of failing.",
    )


def failed_in(replications: Sequence[Observation], design: str) -> str:
    failed, count = [each for each in replications if model_failed(each)], counted(len(replications), "replication")
    return f"The model failed in {len(failed):,} of {count} of {design} ({brief_error(failed[-1].error)})."


def _failed_designs(chosen: Candidate, judge: Judge) -> ResultWarning | None:
    """The others at which the model failed in half of the replications or more."""
    tried = by_design(each for each in judge.run if each.purpose != Purpose.IMPORTED).values()
    failing = [own for own in tried if own[0].design != chosen.design and 2 * sum(map(model_failed, own)) >= len(own)]
    if not failing:
        return None
    error = brief_error(next(filter(model_failed, failing[-1])).error)
    cause = "" if any(map(model_failed, judge.simulated(chosen.design))) else f" ({error})"  # `failures` names one.
    return ResultWarning(
        "failed_designs",
        f"The model failed at {len(failing):,} of the {len(tried):,} designs that were tried{cause}. Unless such"
        " designs are invalid, fix the model, since the search could not judge them.",
    )


def penalty(chosen: Candidate, found: Sequence[Penalty], judge: Judge) -> ResultWarning | None:
    if not (proven := [each for each in found if not len(each.to_repeat)]):
        return None
    first, others = proven[0], [each.response for each in proven[1:]]
    values = " or ".join(f"{each:.12g}" if abs(each) < _SPELT_OUT else f"{each:.4g}" for each in first.values)
    likewise = f" There are such values in {listing(others)} too." if others else ""
    if any(each.design == chosen.design for each in compress(judge.run, first.hit)):
        effect = "This design is one of them, and its figures include that value."
    elif judge.formulation.problem.method.name in _AVOID_PENALTIES:
        effect = "The search kept away from them."
    else:
        effect = "That may have misled this method, whereas 'auto' allows for it."
    tried = len(by_design(judge.run))
    return ResultWarning(
        "penalty",
        f"{first.response} was {values} at {first.designs:,} of the {tried:,} designs that were tried, which seems to"
        f" mark them as invalid.{likewise} {effect} If you can, rule such designs out in subject_to.",
    )


def exception_line(error: str) -> str:
    """The line that names the exception in a Python traceback, and otherwise the first."""
    _, traceback, rest = error.rpartition("Traceback (most recent call last):\n")
    lines = [line for line in rest.splitlines() if line.strip()]
    named = [line for line in lines if re.match(r"[\w.]+(:|$)", line)] if traceback else lines
    return (named or lines[-1:] or [""])[0].strip()


def brief_error(error: str) -> str:
    """Short enough to stand in brackets."""
    return exception_line(error)[:_LONGEST_ERROR].rstrip(".")


def rounding_notes(formulation: Formulation, designs: Sequence[Design]) -> list[str]:
    """For the listed `designs` that were simulated."""
    notes = []
    for each in (each for each in formulation.space.constraints if each.relation == "=="):
        values = [(float(each.expression.evaluate(one)), one) for one in designs if holds_as_rounded(each, one)]
        misses = [abs(value - each.bound) for value, design in values if not holds(each, value, design)]
        if misses:
            notes.append(
                f"In {counted(len(misses), 'design')}, {each.expression.text} misses {each.bound:g} by up to "
                f"{max(misses):.3g}. That is within the rounding of the values, so it counts as met. The model "
                "got the values as written."
            )
    return notes
