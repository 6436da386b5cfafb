"""Checks the use of `mean` and `quantile`, which go across replications. Any other response is that of one of them."""

from collections.abc import Container
from dataclasses import replace

from seqopt_client.errors import ProblemError
from seqopt_client.problem.expression import (
    COMPARISONS,
    STATISTICS,
    Call,
    Chain,
    Constant,
    Expression,
    Indexed,
    Name,
    Node,
    signed_terms,
)
from seqopt_client.problem.fields import shown

_STEPS = ("ceil", "floor", *COMPARISONS)
_SHARE = "share of replications within the limit ("


def share_name(requirement: str) -> str:
    """What a search follows in place of a bounded quantile. The words come first, so that no shortening drops them."""
    return f"{_SHARE}{requirement})"


def requirement_behind(name: str) -> str:
    """The user's constraint, if `share_name` made this name, and otherwise nothing."""
    return name[len(_SHARE) : -1] if name.startswith(_SHARE) else ""


def with_checked_statistics(expression: Expression, variables: Container[str], field: str) -> Expression:
    """Either no statistic is left in its tree, or every response is within one.

    An expression stands for its mean anyway, so `2*mean(a) + mean(b)` becomes `2*a + b`, which every method takes.
    For the same reason `a + quantile(b, 0.9)` becomes `mean(a) + quantile(b, 0.9)`.
    """
    if not expression.statistics:
        return expression
    terms = [
        (sign, Call("mean", (term,)) if _responses(term, variables) and not term.has_statistic() else term)
        for sign, term in signed_terms(expression.tree)
    ]
    tree = expression.tree if len(terms) == 1 else Chain(Constant(0.0), tuple(terms))
    if objection := _objection(tree, variables):
        raise ProblemError(field, f"in {shown(expression.text)}, {objection}")
    return replace(expression, tree=tree.without_statistics() if _is_linear_in_means(tree) else tree)


def ratio_of_responses(node: Node, variables: Container[str]) -> tuple[str, str] | None:
    """The first names above and below the line, of a ratio that is taken in each replication without saying so."""
    if node.is_statistic():
        return None
    if isinstance(node, Chain) and node.rest[0][0] in "*/":
        factors = (("*", node.first), *node.rest)
        above, below = (
            [name for sign, each in factors if sign == wanted for name in _responses(each, variables)]
            for wanted in "*/"
        )
        if above and below:
            return above[0], below[0]
    return next(filter(None, (ratio_of_responses(child, variables) for child in node.children())), None)


def _objection(tree: Node, variables: Container[str]) -> str:
    if names := _responses(tree, variables):
        return f"{names[0]} is of one replication, and the rest of all. Write mean({names[0]})."
    for node in tree.walk():
        if not isinstance(node, Call):
            continue
        if node.function in _STEPS and node.has_statistic():
            return f"{node.function} turns a statistic into steps, which have no interval. Put it inside the statistic."
        if node.function in STATISTICS and node.arguments[0].has_statistic():
            return "one statistic stands within another. A variance can be written as mean(x^2) - mean(x)^2."
        if node.function in STATISTICS and not _responses(node.arguments[0], variables):
            average = " The average over a vector is its sum divided by its length." if node.function == "mean" else ""
            return f"{node.function} goes across replications, so it needs a response.{average}"
        if node.function == "quantile" and not _is_level(node.arguments[1]):
            return "the level of a quantile must be a number between 0 and 1, such as 0.9 for the 90th percentile."
    return ""


def _is_level(node: Node) -> bool:
    return isinstance(node, Constant) and not isinstance(node.value, str) and 0 < node.value < 1


def _responses(node: Node, variables: Container[str]) -> list[str]:
    """Those that stand outside any statistic."""
    if isinstance(node, Name | Indexed):
        return [] if node.name in variables else [node.name]
    return [] if node.is_statistic() else [name for child in node.children() for name in _responses(child, variables)]


def _is_linear_in_means(node: Node) -> bool:
    if not isinstance(node, Chain):
        return (isinstance(node, Call) and node.function == "mean") or not node.has_statistic()
    if node.rest[0][0] in "*/":
        noisy = [sign for sign, factor in (("*", node.first), *node.rest) if factor.has_statistic()]
        if noisy not in ([], ["*"]):
            return False
    return all(map(_is_linear_in_means, node.children()))
