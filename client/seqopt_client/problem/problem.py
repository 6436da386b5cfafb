"""The problem as a whole: what to optimize, over what, with which simulator and method."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.compiled import CompiledProblem
from seqopt_client.problem.declarations import read_baseline, read_variables, write_variable, write_vector
from seqopt_client.problem.durations import read_duration
from seqopt_client.problem.fields import Fields, shown
from seqopt_client.problem.goals import read_constraint_texts, read_objectives
from seqopt_client.problem.names import nested
from seqopt_client.problem.origin import Origin
from seqopt_client.problem.scenarios import Scenario, read_scenarios, shares_of, write_scenarios
from seqopt_client.problem.settings import MethodSettings, SimulatorSettings, read_method, read_simulator
from seqopt_client.problem.variable import Level, Variable

_TOP_KEYS = ("minimize", "maximize", "subject_to", "budget", "time_limit", "asynchronous", "seed")
_TABLES = ("variables", "baseline", "scenarios", "simulator", "method")
_KEYS = ("name", *_TOP_KEYS, *_TABLES)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A checked problem. Make one with `Problem.from_dict` or `load_problem`.

    `variables` and `baseline` have each element of a vector under its flat name, such as `staff[0]`.
    """

    name: str
    minimize: str | None
    maximize: str | None
    subject_to: tuple[str, ...]
    budget: int
    seed: int | None
    variables: tuple[Variable, ...]
    simulator: SimulatorSettings
    method: MethodSettings
    path: Path | None = field(default=None, compare=False)
    """The file that it came from. Relative paths in `simulator` start at that file's folder."""
    _origin: Origin | None = field(default=None, compare=False, repr=False)
    time_limit: float | None = None
    """In seconds. If it stands in place of a budget, `budget` is the largest that there can be."""
    asynchronous: bool = False
    baseline: Mapping[str, Level] | None = None
    second_objective: str | None = None
    """Of `minimize = [a, b]` or `maximize = [a, b]`, this is b, and the attribute of that name is a."""
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    _vectors: Mapping[str, int] = field(default_factory=dict, repr=False)
    """The size of each vector variable."""
    _response_sizes: InitVar[object] = None
    """Ignored. A release had it among the arguments."""

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, path: Path | None = None) -> "Problem":
        """Check the keys of a problem file. Raises ProblemError, which names the field at fault."""
        return cls._read(data, path, limits.PROBLEM_BYTES)._checked()

    @classmethod
    def _read(cls, data: Mapping[str, Any], path: Path | None, most_bytes: int | None) -> "Problem":
        fields = Fields(data, "", _KEYS)
        _check_placement(fields)
        if "minimize" in fields and "maximize" in fields:
            fields.refuse("maximize", 'cannot stand beside minimize. For two objectives, write minimize = ["a", "-b"].')
        variables, vectors = read_variables(fields)
        time_limit = read_duration(fields, "time_limit")
        if time_limit is None:
            fields.require("budget", "Say how many replications the run may use, such as budget = 200.")
        first, second = read_objectives(fields, "maximize" if "maximize" in fields else "minimize")
        problem = cls(
            name=fields.name("name", path.stem.encode(errors="replace").decode() if path else "problem"),
            minimize=first if "minimize" in fields else None,
            maximize=first if "maximize" in fields else None,
            second_objective=second,
            subject_to=read_constraint_texts(fields),
            budget=fields.integer("budget", limits.BUDGET, 1, limits.BUDGET),
            time_limit=time_limit,
            asynchronous=fields.flag("asynchronous", False),
            seed=fields.integer("seed", None, 0, 2**63 - 1),
            variables=variables,
            baseline=read_baseline(fields, variables, vectors),
            scenarios=read_scenarios(fields),
            _vectors=vectors,
            simulator=read_simulator(fields),
            method=read_method(fields),
            path=path,
        )
        if most_bytes and len(json.dumps(problem.to_dict(), ensure_ascii=False).encode()) > most_bytes:
            raise ProblemError("", f"The problem is larger than the limit of {most_bytes:,} bytes.")
        return problem

    def to_dict(self) -> dict[str, Any]:
        """The keys of a problem file, without those that have their default."""
        defaults = vars(SimulatorSettings())
        first = self.minimize if self.maximize is None else self.maximize
        data = {
            "name": self.name,
            self._compiled.objective_field: [first, self.second_objective]
            if self.second_objective is not None
            else first,
            "subject_to": list(self.subject_to),
            "budget": own_budget(self),
            "time_limit": self.time_limit,
            "asynchronous": self.asynchronous or None,
            "seed": self.seed,
            "variables": {
                name: write_vector(each) if isinstance(each, list) else write_variable(each)
                for name, each in self._compiled.declared.items()
            },
            "baseline": self.baseline and nested(self.baseline, self._vectors),
            "scenarios": write_scenarios(self.scenarios),
            "simulator": {key: value for key, value in vars(self.simulator).items() if value != defaults[key]},
            "method": {"name": self.method.name, **self.method.options},
        }
        return {key: _copied(value) for key, value in data.items() if value not in (None, [], {})}

    def override(
        self,
        *,
        seed: int | None = None,
        budget: int | None = None,
        method: str | None = None,
        time_limit: float | str | None = None,
        asynchronous: bool | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> "Problem":
        """A copy with other settings. Another method keeps only the `confidence` among the options.

        `parameters` are laid over those of the simulator.
        """
        given = (("seed", seed), ("budget", budget), ("time_limit", time_limit), ("asynchronous", asynchronous))
        changes: dict[str, Any] = {key: value for key, value in given if value is not None}
        if method not in (None, self.method.name):
            changes["method"] = {"name": method, "confidence": self.method.options.get("confidence")}
        data = self.to_dict() | changes
        if parameters:
            check_replaceable(self, parameters)
            data.setdefault("simulator", {})["parameters"] = {**self.simulator.parameters, **parameters}
        changed = accepted_problem(data, path=self.path)
        return with_origin(changed, self._origin and self._origin.without(list(changes)))

    @cached_property
    def responses(self) -> tuple[str, ...]:
        """The names that the simulator must return, in the order that the problem mentions them."""
        return self._compiled.responses

    @cached_property
    def _compiled(self) -> CompiledProblem:
        sense, first = ("minimize", self.minimize) if self.maximize is None else ("maximize", self.maximize)
        given = {sense: first, f"{sense}[1]": self.second_objective}
        objectives = {where: text for where, text in given.items() if text is not None}
        return CompiledProblem(
            self.variables, self._vectors, sense, objectives, self.subject_to, scenarios=shares_of(self.scenarios)
        )

    def _checked(self) -> "Problem":
        self._compiled.check()
        if not self._compiled.objectives and (self.method.name != "target" or not self.responses):
            raise ProblemError("minimize", "is missing. Give minimize or maximize, an expression in quotes.")
        for objective in self._compiled.objectives:
            explicit = self.baseline and self.baseline.keys() >= set(objective.names)
            if explicit and not math.isfinite(objective.evaluate(self.baseline or {})):
                raise ProblemError("baseline", f"is a design at which {shown(objective.text)} is undefined.")
        for name, scenario in self.scenarios.items():
            check_replaceable(self, scenario.parameters, f"scenarios.{name}.parameters")
        return self


# These are functions, since every method of Problem is public and must stay.


def compiled(problem: Problem) -> CompiledProblem:
    return problem._compiled


def accepted_problem(data: Mapping[str, Any], *, path: Path | None = None) -> Problem:
    """One that was checked before. A seed or a larger budget may since have taken it over the limit on size."""
    return Problem._read(data, path, None)._checked()


def unchanged_problem(data: Mapping[str, Any]) -> Problem:
    """Just as it was accepted. Its expressions, which can take seconds, are read only when they are needed."""
    return Problem._read(data, None, None)


def check_replaceable(problem: Problem, parameters: Iterable[str], where: str = "parameters") -> None:
    """A function says for itself which parameters it does not take. A program would silently ignore them."""
    listed = problem.simulator.parameters
    for name in (each for each in parameters if each not in listed):
        if name in problem._compiled.declared:
            advice = (
                "To try values of it, list the designs in a table with a column for each variable, and evaluate that."
            )
            raise ProblemError(f"{where}.{name}", f"is a variable, and not a parameter. {advice}")
        if problem.simulator.command:
            advice = suggestion(name, listed) or " List it there first, with its usual value."
            raise ProblemError(f"{where}.{name}", f"is not among the parameters in [simulator].{advice}")


def calls_of(problem: Problem) -> int:
    """How many calls of the model one replication takes. Each counts against the budget."""
    return len(problem.scenarios) or 1


def own_budget(problem: Problem) -> int | None:
    """None if a time limit stands in its place."""
    return None if problem.time_limit and problem.budget == limits.BUDGET else problem.budget


def origin_of(problem: Problem) -> Origin | None:
    return problem._origin


def with_origin(problem: Problem, origin: Origin | None) -> Problem:
    return replace(problem, _origin=origin)


def _copied(value: Any) -> Any:
    return json.loads(json.dumps(value))


def _check_placement(fields: Fields) -> None:
    """In TOML, a line that is added at the end of a file belongs to the last table."""
    for table in _TABLES:
        for key, value in fields.table(table).entries.items():
            is_variable = table == "baseline" and key in fields.table("variables").entries
            if key in _TOP_KEYS and not isinstance(value, Mapping) and not is_variable:
                fields.refuse(f"{table}.{key}", "belongs at the top of the file, above the first [table].")
