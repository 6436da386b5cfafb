"""`seqopt validate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt_client.observations import Observation
    from seqopt_client.problem.problem import Problem


@click.command(short_help="Check a problem, try its model, and estimate the run's duration.")
@click.argument("source", metavar="FILE|EXAMPLE")
@options.local_workers
@options.overrides
@options.warm_start
def validate(
    source: str, workers: int, seed: int | None, budget: int | None, method: str | None, warm_start: Path | None
) -> None:
    """Check a problem, run one replication of its model, and estimate how long a run would take. Nothing is stored.

    \b
    Example:
      seqopt validate problem.toml --workers 8
    """
    import asyncio

    from seqopt.cli import output, trial
    from seqopt.cli.inputs import earlier_results, find_problem
    from seqopt.cli.interrupts import orderly_interrupts
    from seqopt.local.models import local_launch
    from seqopt.methods.registry import prepare_method
    from seqopt_client import summary
    from seqopt_client.problem.origin import located

    problem = find_problem(source).override(seed=seed, budget=budget, method=method)
    with located(problem._origin):
        prepared = prepare_method(problem)
        design = trial.first_design(prepared)
        earlier_results(warm_start, problem)
        output.say(_outline(problem))
        if _runs_elsewhere(problem):
            output.say("The problem is valid. It does not say how to start its model, so no replication was run.")
            return
        launch = local_launch(problem)
        output.say(summary.one_line(f"Trying {', '.join(summary.settings(design, whole=True))} ..."))
        # A bundled simulator compiles itself in its first replication.
        is_bundled = not (problem.simulator.python or problem.simulator.command)
        with orderly_interrupts():
            observation = asyncio.run(trial.replicate(prepared, launch, design, warm_up=is_bundled))
    output.say(_findings(problem, observation, workers))


def _runs_elsewhere(problem: "Problem") -> bool:
    """Its model is a remote worker's, or is passed to `optimize`. A name close to a bundled one is a slip."""
    import difflib

    from seqopt_simulators import simulator_names

    simulator = problem.simulator
    bundled = difflib.get_close_matches(simulator.name.lower(), simulator_names(), cutoff=0.85)
    return not (simulator.python or simulator.command or bundled)


def _outline(problem: "Problem") -> str:
    from seqopt_client.summary import counted, one_line

    sizes = [counted(len(problem.variables), "variable"), counted(len(problem._constraints), "constraint")]
    budget = counted(problem.budget, "replication")
    return one_line(f"{problem.name}: {', '.join(sizes)}, a budget of {budget}, method {problem.method.name}.")


def _findings(problem: "Problem", observation: "Observation", workers: int) -> str:
    from seqopt_client.errors import SeqoptError
    from seqopt_client.summary import counted, duration, number, one_line

    if observation.error:
        raise SeqoptError(f"The replication failed, with seed {observation.seed}:\n{observation.error}")
    returned = [f"  {one_line(name)} = {number(observation.responses[name])}" for name in problem.responses]
    whole = duration(observation.seconds * problem.budget / min(workers, problem.budget))
    return "\n".join(
        [
            *returned,
            f"The problem is valid. One replication took {duration(observation.seconds)}.",
            f"At that pace the whole budget takes about {whole} of simulation on {counted(workers, 'worker')}.",
        ]
    )
