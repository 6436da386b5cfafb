"""Points out a ratio of two responses that is taken in each replication, which is seldom the quantity meant."""

from collections.abc import Container

from seqopt_client.problem.expression import REDUCTIONS, Call, Indexed, Name, Node
from seqopt_client.problem.parser import parse_trees
from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.problem.statistics import ratio_of_responses


def ratio_remarks(problem: Problem) -> dict[str, str]:
    """A remark for each field in doubt. Without noise, the two quantities are one."""
    if problem.simulator.deterministic:
        return {}
    variables = {*compiled(problem).declared, *(each.name for each in problem.variables)}
    remarks = {}
    for field, text in compiled(problem).texts.items():
        trees = (_spelled_out(tree, text, variables) for tree in parse_trees(text, field))
        if ratio := next(filter(None, (ratio_of_responses(tree, variables) for tree in trees)), None):
            above, below = ratio
            remarks[field] = (
                f"{above}/{below} is taken in each replication, so it stands for the mean of the ratios. For the ratio "
                f"of the totals, write mean({above})/mean({below}). To keep it as it is, write mean({above}/{below})."
            )
    return remarks


def _spelled_out(node: Node, text: str, variables: Container[str]) -> Node:
    """With each response named as the advice must repeat it, such as `calls[3]` or `sum(calls)`."""
    if isinstance(node, Name | Indexed):
        return node if node.name in variables else Name(text[slice(*node.span)])
    parts = [_spelled_out(each, text, variables) for each in node.children()]
    match node, parts:
        case Call(function), [Name(name)] if function in REDUCTIONS and name not in variables:
            return Name(f"{function}({name})")
    return node.with_children(parts)
