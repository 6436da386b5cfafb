"""How long a run would take, from the duration of one replication and the batches that its method asks for."""

from bisect import bisect_right

from seqopt.methods.base import Method
from seqopt_client.problem.problem import own_budget
from seqopt_client.text import counted, duration

_LEAST_USE = 0.5
_LEAST_SECONDS = 30.0  # Of a run in which idle workers are worth a word.


def estimate(method: Method, seconds: float, workers: int) -> list[str]:
    """Sentences. Replications are taken to last alike, so a model with stragglers needs longer."""
    problem, on_workers = method.formulation.problem, f"on {counted(workers, 'worker')}"
    budget, rounds = problem.budget, method.rounds(problem.budget, workers)
    if problem.time_limit and seconds * rounds > problem.time_limit:
        fitting = bisect_right(range(1, budget), problem.time_limit, key=lambda n: seconds * method.rounds(n, workers))
        budget, rounds = fitting, method.rounds(max(fitting, 1), workers)
        lines = [f"At that pace the time limit allows at most {counted(budget, 'replication')} {on_workers}."]
    else:
        whole = "the whole budget" if own_budget(problem) else counted(budget, "replication")
        lines = [f"At that pace {whole} takes about {duration(seconds * rounds)} of simulation {on_workers}."]
    if budget and (use := budget / rounds / workers) < _LEAST_USE and seconds * rounds >= _LEAST_SECONDS:
        could_help = method.can_be_asynchronous and not problem.asynchronous
        advice = " Set asynchronous = true to use more of them." if could_help else ""
        lines.append(f"The method would keep them busy about {use:.0%} of the time.{advice}")
    return lines
