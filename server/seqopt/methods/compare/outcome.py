"""What a comparison has shown: the choice, the gap, and the place of every design."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqopt.methods.base import Outcome
from seqopt.methods.compare import remarks
from seqopt.methods.compare.estimates import Estimates, unsimulated
from seqopt.methods.compare.prices import prices
from seqopt.methods.compare.selection import Selection
from seqopt.methods.confirmation import remarks as confirmation
from seqopt.methods.confirmation.alternatives import first_to_settle
from seqopt.methods.confirmation.sizes import unseen_event_rate
from seqopt.numerics.arrays import Mask
from seqopt_client.results.result import Candidate, ComparedDesign, Estimate, Verdict
from seqopt_client.wording import comparison

_RUNNERS_UP = 5


def outcome(selection: Selection, listed: Sequence[ComparedDesign], allowed: Mask, confidence: float) -> Outcome:
    """The selection had those of the `listed` designs that the explicit constraints `allowed`."""
    formulation, standings, judge = selection.formulation, selection.standings, selection.judge
    chosen = selection.chosen
    if chosen.verdict == Verdict.INFEASIBLE and standings.rivals.any():
        chosen = replace(chosen, verdict=Verdict.UNDECIDED)
    entries = _entries(selection, [each.name for each, kept in zip(listed, allowed, strict=True) if kept])
    entries[standings.leader] = replace(entries[standings.leader], **vars(replace(chosen, note=comparison.CHOSEN)))
    simulated = iter(entries)
    compared = tuple(
        next(simulated) if kept else _ruled_out(selection, each) for each, kept in zip(listed, allowed, strict=True)
    )
    own = selection.samples.observations(standings.leader)
    to_settle = judge.replications_to_settle(chosen, remarks.next_risk(standings))
    promising = _promising(selection, entries)
    warnings = (
        confirmation.noise_misstated(judge),
        confirmation.failures(own),
        remarks.failed_designs(entries),
        remarks.thin_budget(selection, to_settle),
        remarks.better_design_open(selection, entries, promising),
        remarks.many_left_out(compared, allowed),
    )
    noisy = formulation.noisy_expressions and judge.seed_matters is not False and not judge.deterministic
    return Outcome(
        chosen=chosen,
        confidence=confidence,
        stop_reason=remarks.stop_reason(selection),
        runners_up=tuple(map(comparison.as_runner_up, comparison.nearest(compared, _RUNNERS_UP))),
        runners_up_basis="comparison",
        replications_to_settle=to_settle,
        notes=(
            *confirmation.notes_on(judge),
            *remarks.notes(selection),
            *confirmation.rounding_notes(formulation, selection.samples.designs),
        ),
        warnings=tuple(each for each in warnings if each),
        unseen_event_rate=unseen_event_rate(int(standings.worked[standings.leader]), confidence) if noisy else None,
        prices=tuple(prices(formulation, chosen, compared, selection.tolerance)),
        gap=standings.gap,
        compared=compared,
        promising=promising,
    )


def _promising(selection: Selection, entries: Sequence[ComparedDesign]) -> Candidate | None:
    standings, judge = selection.standings, selection.judge
    rows = [
        row
        for row in np.argsort(-standings.advantages.estimates, kind="stable")
        if entries[row].note == comparison.BETTER_IF_FEASIBLE and standings.feasibility.likely[row]
    ]
    better = [Candidate(**{name: getattr(entries[row], name) for name in vars(selection.chosen)}) for row in rows]
    return first_to_settle(judge, better, lambda each: judge.replications_to_settle(each, remarks.next_risk(standings)))


def _entries(selection: Selection, names: Sequence[str]) -> list[ComparedDesign]:
    standings, sizes, sign = selection.standings, selection.samples.sizes, selection.formulation.objectives[0].sign
    estimates, contenders = Estimates(standings), standings.contenders(selection.tolerance)
    ahead, behind = standings.advantages, standings.against(standings.leader, -1.0)
    pairs = np.minimum(standings.worked, standings.worked[standings.leader] if standings.has_noisy_objective else 0)
    entries = []
    for row, name in enumerate(names):
        difference, most, least = None, float(ahead.upper[row]), -float(behind.upper[row])
        if not math.isnan(advantage := float(ahead.estimates[row])):
            low, high = sorted((-sign * most + 0.0, -sign * least + 0.0))
            difference = Estimate(-sign * advantage + 0.0, low, high, int(pairs[row]))
        if standings.failing[row]:
            note = comparison.FAILING
        elif standings.feasibility.broken[row]:
            note = comparison.BROKEN
        elif contenders[row]:
            note = comparison.BETTER_IF_FEASIBLE if least > 0 else comparison.OPEN
        else:
            note = comparison.WORSE if most < 0 else comparison.AS_GOOD
        stayed = contenders[row] or row == standings.leader
        entries.append(
            ComparedDesign(
                **vars(replace(estimates.candidate(row), note=note)),
                name=name,
                difference=difference,
                dropped_after=None if stayed else int(sizes[row]),
            )
        )
    return entries


def _ruled_out(selection: Selection, entry: ComparedDesign) -> ComparedDesign:
    found, difference = replace(unsimulated(selection.formulation, entry.design), note=comparison.BROKEN), None
    if found.objective and selection.chosen.objective:
        value = found.objective.mean - selection.chosen.objective.mean
        difference = Estimate(value, value, value)
    return ComparedDesign(**vars(found), name=entry.name, difference=difference, dropped_after=0)
