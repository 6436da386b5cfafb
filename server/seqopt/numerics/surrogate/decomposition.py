"""An expression as an exact part plus a multiple of something simulated.

Only the simulated part needs a surrogate. In `2*machines + 0.3*waste` that is `waste`, which is never negative and
mostly zero. The sum has neither property, and its slopes would have to be learnt from noise.
"""

from dataclasses import dataclass

from seqopt.numerics.formulation import Formulation
from seqopt.numerics.linear import linear_form
from seqopt_client.problem.expression import Chain, Constant, Expression, Name, Node, signed_terms


@dataclass(frozen=True)
class Decomposition:
    """`exact + factor × simulated`. An explicit expression has a factor of 0 and nothing simulated."""

    exact: Expression
    factor: float = 0.0
    simulated: Expression | None = None


def decompose(formulation: Formulation, expression: Expression) -> Decomposition:
    terms = signed_terms(expression.tree)
    noisy = [term for term in terms if formulation.is_noisy(Expression("", term[1]))]
    exact = Expression("", Chain(Constant(0.0), tuple(term for term in terms if term not in noisy)))
    if not noisy:
        return Decomposition(exact)
    tree: Node = Chain(Constant(0.0), tuple(noisy))
    linear = linear_form(tree)
    if linear and not linear.constant and len(linear.coefficients) == 1 and all(linear.coefficients.values()):
        ((name, factor),) = linear.coefficients.items()
        return Decomposition(exact, factor, Expression(name, Name(name)))
    is_whole = all(term in noisy or term[1] == Constant(0.0) for term in terms)
    # Reports show a fit under this name, so it must not pass for the whole expression.
    name = expression.text if is_whole else f"the simulated part of {expression.text}"
    if all(operator == "-" for operator, _ in noisy):
        negated = Chain(Constant(0.0), tuple(("+", node) for _, node in noisy))
        return Decomposition(exact, -1.0, Expression(f"the negative of {name}", negated))
    return Decomposition(exact, 1.0, Expression(name, tree))
