"""The standings of single designs, as the estimates and verdicts of a result."""

import math
from collections.abc import Mapping

from seqopt.methods.candidates import judged_constraint, overall_verdict
from seqopt.methods.compare.looks import share
from seqopt.methods.compare.means import Means
from seqopt.methods.compare.standings import Standings
from seqopt.methods.confirmation.quantiles import with_quantiles
from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.intervals import exact
from seqopt_client.problem.expression import Constraint
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Candidate, Estimate

_UNKNOWN = Estimate(math.nan, -math.inf, math.inf)


class Estimates:
    """A constraint's interval is the one that the comparison went by, so its verdict is the comparison's."""

    def __init__(self, standings: Standings) -> None:
        self._standings, self._formulation = standings, standings.samples.formulation
        objective = self._formulation.objective
        self._objective = standings.means.get(objective.expression) if objective else None
        if found := self._objective:
            risks = standings.risks.objective * share(standings.samples.sizes)
            self._ends = found.means - found.margins(-1, risks), found.means + found.margins(1, risks)

    def candidate(self, row: int) -> Candidate:
        standings = self._standings
        design = standings.samples.designs[row]
        if not standings.worked[row]:
            return unsimulated(self._formulation, design)
        objective = None
        if found := self._objective:
            objective = _estimate(found, self._ends, row)
        constraints = {
            constraint: _estimate(standings.means[constraint.expression], ends, row)
            for constraint, ends in standings.feasibility.ends.items()
        }
        judged = _candidate(self._formulation, design, objective, constraints)
        if not self._formulation.quantile_bounds:
            return judged
        part, own = float(share(standings.samples.sizes[row])), standings.samples.observations(row)
        risks_of_look = (part * standings.risks.feasible, part * standings.risks.infeasible)
        return with_quantiles(self._formulation, judged, own, risks_of_look, is_exact=standings.exact)


def unsimulated(formulation: Formulation, design: Design) -> Candidate:
    """Only what follows from the variables is known."""
    unknown = _candidate(formulation, design, None, dict.fromkeys(formulation.noisy_constraints, _UNKNOWN))
    return with_quantiles(formulation, unknown, (), (0.0, 0.0))


def _estimate(found: Means, ends: tuple[Floats, Floats], row: int) -> Estimate:
    low, high = sorted(float(each[row]) for each in ends)
    return Estimate(float(found.means[row]), low, high, int(found.counts[row]))


def _candidate(
    formulation: Formulation, design: Design, objective: Estimate | None, noisy: Mapping[Constraint, Estimate]
) -> Candidate:
    if formulation.objective and not formulation.objective.noisy:
        objective = exact(float(formulation.objective.expression.evaluate(design)))
    constraints = []
    for each in formulation.constraints:
        found = noisy.get(each) or exact(float(each.expression.evaluate(design)))
        constraints.append(judged_constraint(each, found, design))
    verdict = overall_verdict(each.verdict for each in constraints)
    return Candidate(design=dict(design), objective=objective, constraints=tuple(constraints), verdict=verdict)
