"""A few replications of a problem's model, to see whether a run would work and how long it would take."""

import asyncio
from bisect import bisect_right

import numpy as np

from seqopt.dispatch.requirements import Requirements, missing_response
from seqopt.methods.base import Method, Request
from seqopt.numerics.sampling import start_point
from seqopt.runs.validation import observe
from seqopt_client.evaluations.messages import Reply, Task
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.problem import own_budget
from seqopt_client.problem.variable import Design
from seqopt_client.text import counted, duration
from seqopt_client.worker.launch import Launch

_SEEDS = (1, 2, 1)  # A model that ignores its seed also differs on the second, so only the repeat gives it away.
_LEAST_USE = 0.5
_LEAST_SECONDS = 30.0  # Of a run in which idle workers are worth a word.


def first_design(method: Method) -> Design:
    """The start, or an allowed design near it. Raises ProblemError if the explicit constraints allow none."""
    space = method.formulation.space
    return space.design(start_point(space, np.random.default_rng(1)))


async def replicate(method: Method, launch: Launch, design: Design) -> list[Observation]:
    """On two seeds, on the first again, and once in each further scenario, until one fails.

    Raises ProblemError if the model does not fit.
    """
    problem, sized = method.formulation.problem, method.formulation.per_call
    settings, backend = problem.simulator, launch.backend(1)
    replies: asyncio.Queue[Reply] = asyncio.Queue()
    backend.on_reply = replies.put_nowait
    observations: list[Observation] = []
    first, *others = problem.scenarios or [""]
    requests = [Request(design, seed, scenario=first) for seed in _SEEDS]
    requests += [Request(design, _SEEDS[0], scenario=each) for each in others]
    try:
        await backend.start()
        if mismatch := Requirements(problem, method.abilities).mismatch(backend.info):
            raise mismatch
        for number, request in enumerate(requests, 1):
            backend.submit(
                Task(
                    id=str(number),
                    simulator=backend.info.name,
                    design=design,
                    seed=request.seed,
                    parameters=request.all_parameters(problem),
                    timeout=settings.timeout,
                    vectors=sized.vectors,
                )
            )
            reply = await replies.get()
            observation = observe(sized, request, reply, number)
            if not (observations or reply.error) and (
                missing := missing_response(sized, [*observation.responses, *observation.labels])
            ):
                raise missing
            observations.append(observation)
            if observation.error:
                break
            sized = sized.for_responses(observation.responses)
    finally:
        await backend.close()
    return observations


def estimate(method: Method, seconds: float, workers: int) -> list[str]:
    """Sentences on a run's duration. Replications are taken to last alike, so a model with stragglers needs longer."""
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
