"""A run's problem as named entries of text, to be read or to be held against another's. No value is rounded or cut."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import chain
from typing import Any, TypeAlias

from seqopt.terminal.variables import domain
from seqopt_client.inputs.designs import EVALUATE
from seqopt_client.problem.names import nested
from seqopt_client.problem.problem import compiled, own_budget
from seqopt_client.problem.scenarios import shares_of
from seqopt_client.results.runs import Run
from seqopt_client.text import percent
from seqopt_client.wording.evaluation import parameter_text


class Part(StrEnum):
    OBJECTIVE = "Objective"
    CONSTRAINTS = "Constraints"
    WHAT_IF = "What if"
    PARAMETERS = "Parameters"
    SCENARIOS = "Scenarios"
    VARIABLES = "Variables"
    BASELINE = "Baseline"
    MODEL = "Model"
    SEARCH = "Settings"


Key: TypeAlias = tuple[Part, str]
Statement: TypeAlias = dict[Key, str]

SEED, MODEL_VERSION, METHOD = (Part.SEARCH, "seed"), (Part.MODEL, "version"), (Part.SEARCH, "method")
JOINTS = dict.fromkeys(Part, " ") | {Part.VARIABLES: ": "}
"""What stands between a name and its text, within a line."""
JOINTS |= dict.fromkeys((Part.WHAT_IF, Part.PARAMETERS, Part.SCENARIOS, Part.BASELINE), " = ")

_PLAIN_DATA = (Part.PARAMETERS, Part.SCENARIOS, Part.BASELINE)  # Their lists are written as JSON.
_TOKENS = re.compile(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[][()]|[<>]=?|==")


def statement(run: Run) -> Statement:
    problem, simulator = run.problem, run.problem.simulator
    sense, options = compiled(problem).objective_field, dict(problem.method.options)
    varied = options.pop("parameters", None) if problem.method.name == EVALUATE else None
    varied = varied if isinstance(varied, Mapping) else {}
    parameters = {name: value for name, value in simulator.parameters.items() if name not in varied}
    shares = shares_of(problem.scenarios)
    scenarios = {
        f"{scenario}: {name}": text
        for scenario, each in problem.scenarios.items()
        for name, text in [("weight", percent(shares[scenario])), *_leaves(each.parameters)]
    }
    baseline = nested(problem.baseline or {}, compiled(problem).vectors)
    parts: dict[Part, Mapping[str, str | None]] = {
        Part.OBJECTIVE: {sense: problem.maximize or problem.minimize, f"and {sense}": problem.second_objective},
        Part.CONSTRAINTS: _constraints(problem.subject_to),
        Part.WHAT_IF: {
            name: parameter_text(values).removeprefix("[").removesuffix("]") for name, values in varied.items()
        },
        Part.PARAMETERS: dict(_leaves(parameters)),
        Part.SCENARIOS: scenarios,
        Part.VARIABLES: {name: domain(each, whole=True) for name, each in compiled(problem).declared.items()},
        Part.BASELINE: dict(_leaves(baseline)),
        Part.MODEL: {
            "name": simulator.name,
            MODEL_VERSION[1]: run.simulator_version or simulator.version,
            "deterministic": "true" if simulator.deterministic else None,
        },
        Part.SEARCH: {
            METHOD[1]: problem.method.name,
            **dict(_leaves({name: each for name, each in options.items() if each is not None})),
            "budget": f"{problem.budget:,}" if own_budget(problem) else None,
            "time limit": f"{problem.time_limit:,.12g} seconds" if problem.time_limit else None,
            "asynchronous": "true" if problem.asynchronous else None,
            SEED[1]: None if problem.seed is None else str(problem.seed),
        },
    }
    return {(part, name): text for part, entries in parts.items() for name, text in entries.items() if text}


def by_element(statements: Sequence[Statement], longest: int) -> Sequence[Statement]:
    """A list that differs among them, and has more than `longest` characters, is replaced by its elements."""

    def is_split(key: Key) -> bool:
        texts = {each[key] for each in statements if key in each}
        return len(texts) > 1 and max(map(len, texts)) > longest and all(each[0] == "[" for each in texts)

    def entries(key: Key, text: str) -> Iterator[tuple[Key, str]]:
        elements = {f"{key[1]}[{at}]": each for at, each in enumerate(json.loads(text))}
        return (((key[0], name), each) for name, each in _leaves(elements))

    split = {key for key in set().union(*statements) if key[0] in _PLAIN_DATA and is_split(key)}
    if not split:
        return statements
    parts = ([entries(key, text) if key in split else [(key, text)] for key, text in one.items()] for one in statements)
    return by_element([dict(chain.from_iterable(each)) for each in parts], longest)


def _leaves(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _leaves({f"{name}.{key}": each for key, each in value.items()})
        else:
            yield name, f'"{value}"' if isinstance(value, str) else parameter_text(value).removesuffix(".0")


def _constraints(texts: tuple[str, ...]) -> dict[str, str]:
    """By their left sides, so that a constraint with another bound is still the same entry."""
    found: dict[str, str] = {}
    for left, rest in map(sides, texts):
        found[left] = f"{found[left]} and {rest}" if left in found else rest
    return found


def sides(constraint: str) -> tuple[str, str]:
    """What stands before the first relation that is outside all brackets, and the rest."""
    depth = 0
    for token in _TOKENS.finditer(constraint):
        depth += (token[0] in "([") - (token[0] in ")]")
        if not depth and token[0][0] in "<>=":
            left, right = constraint[: token.start()], constraint[token.end() :]
            return " ".join(left.split()), " ".join([token[0], *right.split()])
    return constraint, "holds"
