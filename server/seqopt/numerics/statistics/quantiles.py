"""Quantiles: ξ = the least t with P(W ≤ t) ≥ q. A bound on one is a bound on a share of the replications."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from seqopt.numerics.arrays import Floats
from seqopt.numerics.linear import linear_form
from seqopt.numerics.statistics.function import level_of
from seqopt_client.problem.expression import Call, Constant, Constraint, Expression, Name, Node
from seqopt_client.problem.statistics import share_name
from seqopt_client.results.result import Estimate

_DIGITS = 12  # So that 1 - 0.9 is 0.1, and 0.07 × 100 is 7.
_QUANTILE, _EXPLICIT = "quantile", "explicit"


def sample_quantile(values: Floats, level: float) -> float:
    """The ⌈q n⌉-th least of n values."""
    return float(np.sort(values)[max(math.ceil(round(level * len(values), _DIGITS)), 1) - 1])


def quantile_interval(values: Floats, level: float, below: float, above: float, failures: int = 0) -> Estimate:
    """Two order statistics. The truth lies `below` or `above` them with at most those chances, for any distribution.

    With B binomial(n, q), the ends are the l-th and the u-th least value, for the greatest l with P(B < l) ≤ `below`
    and the least u with P(B ≥ u) ≤ `above`. Without such a value an end is infinite. Each of the `failures` counts as
    a value beyond all others, on whichever side widens the interval.
    """
    count, ordered = len(values) + failures, np.concatenate([[-math.inf], np.sort(values), [math.inf]])
    at_most = bdtr(np.arange(count), count, level)
    first, last = np.count_nonzero(at_most <= below), 1 + np.count_nonzero(1 - at_most > above)
    low, high = ordered.take([first - failures, last], mode="clip")
    return Estimate(sample_quantile(values, level), float(low), float(high), len(values))


def fewest_to_show(share: float, risk: float) -> int:
    """How many replications, all on one side of a value, show that more than this share are: shareⁿ ≤ risk."""
    return math.ceil(math.log(risk) / math.log(share))


@dataclass(frozen=True)
class QuantileBound:
    """The `stated` constraint bounds the quantile of `quantity` at `level`. `share` says the same of a mean."""

    stated: Constraint
    quantity: Expression
    level: float
    share: Constraint


def quantile_bound(constraint: Constraint) -> QuantileBound | None:
    """`quantile(w, q) <= c` holds just if the share of replications with `w <= c` is at least q. None for other forms.

    Explicit terms and a constant factor may stand beside the quantile, which commutes with them. A negative factor
    turns q into 1 - q.
    """
    expression, relation, calls = constraint.expression, constraint.relation, constraint.expression.statistics
    if len(calls) != 1 or relation == "==" or (level := level_of(calls[0])) is None:
        return None
    linear = linear_form(_with_placeholders(expression.tree))
    if not (linear and (factor := linear.coefficients.get(_QUANTILE))):
        return None
    level = level if factor > 0 else round(1 - level, _DIGITS)
    quantity = Expression(expression.text, expression.tree.without_statistics())
    test = Call(relation, (quantity.tree, Constant(constraint.bound)))
    indicator = Expression(share_name(str(constraint)), test)
    least = level if "<" in relation else round(1 - level, _DIGITS)
    whole = constraint.whole and f"{share_name(constraint.whole)} >= {least:.12g}"
    return QuantileBound(constraint, quantity, level, Constraint(indicator, ">=", least, constraint.field, whole))


def _with_placeholders(node: Node) -> Node:
    """The quantile becomes one name, and each explicit part another."""
    if node.is_statistic():
        return Name(_QUANTILE)
    if not (isinstance(node, Constant) or node.has_statistic()):
        return Name(_EXPLICIT)
    return node.with_children(list(map(_with_placeholders, node.children())))
