"""Two replications of a problem's model, to see whether a run would work and how long it would take."""

import asyncio

import numpy as np

from seqopt.dispatch.requirements import Requirements, missing_response
from seqopt.methods.base import Method, Request
from seqopt.numerics.sampling import start_point
from seqopt.runs.validation import observe
from seqopt_client.evaluations.messages import Reply, Task
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.variable import Design
from seqopt_client.worker.launch import Launch

_SEEDS = (1, 2)


def first_design(method: Method) -> Design:
    """The start, or an allowed design near it. Raises ProblemError if the explicit constraints allow none."""
    space = method.formulation.space
    return space.design(start_point(space, np.random.default_rng(1)))


async def replicate(method: Method, launch: Launch, design: Design) -> list[Observation]:
    """One for each of two seeds, or only the first if it fails. Raises ProblemError if the model does not fit."""
    problem, sized = method.formulation.problem, method.formulation.compiled
    settings, backend = problem.simulator, launch.backend(1)
    replies: asyncio.Queue[Reply] = asyncio.Queue()
    backend.on_reply = replies.put_nowait
    observations: list[Observation] = []
    try:
        await backend.start()
        if mismatch := Requirements(problem, method.abilities).mismatch(backend.info):
            raise mismatch
        for number, seed in enumerate(_SEEDS, 1):
            backend.submit(
                Task(
                    id=str(number),
                    simulator=backend.info.name,
                    design=design,
                    seed=seed,
                    parameters=settings.parameters,
                    timeout=settings.timeout,
                    vectors=sized.vectors,
                )
            )
            reply = await replies.get()
            observation = observe(sized, Request(design, seed), reply, number)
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
