"""Points out a ratio of two responses that is taken in each replication, which is seldom the quantity meant."""

from seqopt_client.problem.names import as_written
from seqopt_client.problem.parser import parse_trees
from seqopt_client.problem.problem import Problem
from seqopt_client.problem.statistics import ratio_of_responses


def ratio_remarks(problem: Problem) -> dict[str, str]:
    """A remark for each field in doubt. Without noise, the two quantities are one."""
    if problem.simulator.deterministic:
        return {}
    variables = {*problem._declared, *(each.name for each in problem.variables)}
    remarks = {}
    for field, text in problem._texts.items():
        ratios = (ratio_of_responses(tree, variables) for tree in parse_trees(text, field))
        if ratio := next(filter(None, ratios), None):
            above, below = map(as_written, ratio)
            remarks[field] = (
                f"{above}/{below} is taken in each replication, so it stands for the mean of the ratios. For the ratio "
                f"of the totals, write mean({above})/mean({below}). To keep it as it is, write mean({above}/{below})."
            )
    return remarks
