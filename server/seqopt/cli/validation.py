"""What `seqopt validate` checks, and how it words its findings."""

import asyncio
import difflib
import math
import textwrap
from pathlib import Path

from seqopt.allowance import allowance
from seqopt.cli import trial
from seqopt.cli.inputs import earlier_results, tell_remarks
from seqopt.cli.interrupts import orderly_interrupts
from seqopt.local.models import local_launch
from seqopt.methods.registry import prepare_method
from seqopt.terminal.variables import variables_text
from seqopt_client.cli import output
from seqopt_client.errors import SeqoptError
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.compiled import CompiledProblem
from seqopt_client.problem.names import nested
from seqopt_client.problem.origin import located
from seqopt_client.problem.problem import Problem, compiled, origin_of
from seqopt_client.text import counted, duration, level, listing, number, one_line
from seqopt_client.wording import design_text
from seqopt_simulators import simulator_names


def validate_problem(problem: Problem, warm_start: Path | None, workers: int) -> None:
    with located(origin_of(problem)):
        prepared = prepare_method(problem)
        design = trial.first_design(prepared)
        earlier_results(warm_start, problem)
        output.say(_outline(problem))
        output.say(variables_text(problem, output.width()))
        tell_remarks(problem)
        if _runs_elsewhere(problem):
            output.say("The problem is valid. It does not say how to start its model, so no replication was run.")
            return
        launch = local_launch(problem)
        settings = design_text.settings(
            nested(compiled(problem).conditions.used(design), compiled(problem).vectors), whole=True
        )
        where = f" in the scenario {next(iter(problem.scenarios))!r}" if problem.scenarios else ""
        output.say(_wrapped(f"Trying {', '.join(settings)}{where} ..."))
        with orderly_interrupts():
            observations = asyncio.run(trial.replicate(prepared, launch, design))
        findings = _findings(problem, observations, workers)
    output.say(findings)


def _runs_elsewhere(problem: Problem) -> bool:
    """Its model is a remote worker's, or is passed to `optimize`. A name close to a bundled one is a slip."""
    simulator = problem.simulator
    bundled = difflib.get_close_matches(simulator.name.lower(), simulator_names(), cutoff=0.85)
    return not (simulator.python or simulator.command or bundled)


def _outline(problem: Problem) -> str:
    sizes = [counted(len(problem.variables), "variable"), counted(len(compiled(problem).constraints), "constraint")]
    sizes += [counted(len(problem.scenarios), "scenario")] if problem.scenarios else []
    method = problem.method.name + (", asynchronous" if problem.asynchronous else "")
    return one_line(f"{problem.name}: {', '.join(sizes)}, {allowance(problem)}, method {method}.")


def _findings(stated: Problem, tried: list[Observation], workers: int) -> str:
    first, last = tried[0], tried[-1]
    if first.error:
        raise SeqoptError(f"The replication failed, with seed {first.seed}:\n{first.error}")
    if last.error and last.scenario != first.scenario:
        raise SeqoptError(f"The scenario {last.scenario!r} failed, with seed {last.seed}:\n{last.error}")
    observations = [each for each in tried if each.scenario == first.scenario]
    sized = compiled(stated).for_responses(first.responses)
    method, constraints = prepare_method(stated, sized), len(sized.constraints)
    # The first call may have had to import or compile the model.
    seconds = [each.seconds for each in observations if not each.error][-1]
    lines = _responses(sized, first)
    if constraints > len(compiled(stated).constraints):
        lines.append(f"With one for each element, there are {counted(constraints, 'constraint')}.")
    lines += [
        _use_of_seeds(sized, stated.simulator.deterministic, observations),
        f"The problem is valid. One replication took {duration(seconds)}.",
        *trial.estimate(method, seconds, workers),
    ]
    return "\n".join(filter(None, lines))


def _responses(problem: CompiledProblem, observation: Observation) -> list[str]:
    """Those that the problem uses, and a vector as a whole."""
    values = nested({name: number(value) for name, value in observation.responses.items()}, problem.vector_responses)
    lines = []
    for name in dict.fromkeys(map(problem.whole_name, problem.responses)):
        length = f" (a vector of length {len(values[name])})" if name in problem.vector_responses else ""
        lines.append(_wrapped(f"{name} = {level(values[name])}{length}", indent="  "))
    return lines


def _wrapped(text: str, indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(output.width(), indent, "    ", break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(one_line(text))


def _changed(problem: CompiledProblem, first: Observation, later: Observation) -> list[str]:
    """Only the responses that the problem uses count: another, such as the time taken, may change by itself."""
    names = (
        one_line(problem.whole_name(name))
        for name in problem.responses
        if not math.isclose(first.responses[name], later.responses[name], rel_tol=1e-12)
    )
    return list(dict.fromkeys(names))


def _use_of_seeds(problem: CompiledProblem, deterministic: bool, observations: list[Observation]) -> str:
    if (last := observations[-1]).error:
        which = "second" if len(observations) == 2 else "third"
        return f"Warning: a {which} replication failed, with seed {last.seed}:\n{last.error}"
    first, second, repeat = observations
    changed = _changed(problem, first, second)
    if changed and deterministic:
        return (
            f"Warning: a second seed changed {listing(changed)}, although the problem says deterministic = true.\n"
            "Remove that key, since the model has noise."
        )
    if unsteady := _changed(problem, first, repeat):
        return (
            f"Warning: {listing(unsteady)} changed when the first seed was given again.\n"
            "A run could not be repeated, and would need more replications to tell designs apart.\n"
            "Draw every random number from the seed, as with random.Random(seed), and keep nothing between calls."
        )
    if changed:
        return f"A second seed changed {listing(changed)}, as it should."
    if deterministic:
        return "A second seed changed nothing, as deterministic = true says."
    if not problem.responses:
        return ""
    return (
        "Warning: a second seed changed nothing. If the model is random, make sure that it draws from its seed.\n"
        "If it has no noise, set deterministic = true under [simulator]."
    )
