"""How far an estimate is from meeting a noisy constraint, in units that let constraints be added up."""

from seqopt_client.problem.expression import Constraint


def bound_scale(constraint: Constraint) -> float:
    return abs(constraint.bound) or 1.0


def shortfall(constraint: Constraint, value: float, tolerance: float = 0.0) -> float:
    """As a share of the bound, and 0 if the constraint is met. An equality is met within `tolerance`."""
    gap = (value - constraint.bound) / bound_scale(constraint)
    if constraint.relation == "==":
        return max(0.0, abs(gap) - tolerance)
    return max(0.0, gap if "<" in constraint.relation else -gap)
