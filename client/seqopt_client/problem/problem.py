"""The problem as a whole: what to optimize, over what, with which simulator and method."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from seqopt_client import limits
from seqopt_client.errors import ProblemError
from seqopt_client.problem.baseline import read_baseline
from seqopt_client.problem.declarations import read_variables, write_variable, write_vector
from seqopt_client.problem.durations import read_duration
from seqopt_client.problem.expression import Constraint, Expression, Name
from seqopt_client.problem.fields import Fields, shown
from seqopt_client.problem.goals import check_text_use, read_constraint_texts, read_constraints, read_objectives
from seqopt_client.problem.names import element, nested, vector_of, vector_sizes
from seqopt_client.problem.origin import Origin
from seqopt_client.problem.parser import has_vectors_or_statistics, parse_expression
from seqopt_client.problem.settings import MethodSettings, SimulatorSettings, read_method, read_simulator
from seqopt_client.problem.variable import Level, Variable
from seqopt_client.problem.vectors import Shapes

_TOP_KEYS = ("minimize", "maximize", "subject_to", "budget", "time_limit", "asynchronous", "seed")
_TABLES = ("variables", "baseline", "simulator", "method")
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
    _vectors: Mapping[str, int] = field(default_factory=dict, repr=False)
    """The size of each vector variable."""
    _response_sizes: Mapping[str, int] | None = field(default=None, compare=False, repr=False)
    """That of each vector response, once a result has shown them: see `_for_responses`."""

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, path: Path | None = None) -> "Problem":
        """Check the keys of a problem file. Raises ProblemError, which names the field at fault."""
        return cls._read(data, path, limits.PROBLEM_BYTES)

    @classmethod
    def _of_any_size(cls, data: Mapping[str, Any], *, path: Path | None = None) -> "Problem":
        """For a problem that was accepted before. A seed or a larger budget may since have taken it over the limit."""
        return cls._read(data, path, None)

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
            _vectors=vectors,
            simulator=read_simulator(fields),
            method=read_method(fields),
            path=path,
        )
        if most_bytes and len(json.dumps(problem.to_dict(), ensure_ascii=False).encode()) > most_bytes:
            raise ProblemError("", f"The problem is larger than the limit of {most_bytes:,} bytes.")
        problem._check_expressions()
        return problem

    def to_dict(self) -> dict[str, Any]:
        """The keys of a problem file, without those that have their default."""
        defaults = vars(SimulatorSettings())
        first = self.minimize if self.maximize is None else self.maximize
        data = {
            "name": self.name,
            self._objective_field: [first, self.second_objective] if self.second_objective is not None else first,
            "subject_to": list(self.subject_to),
            "budget": self._own_budget,
            "time_limit": self.time_limit,
            "asynchronous": self.asynchronous or None,
            "seed": self.seed,
            "variables": {
                name: write_vector(each) if isinstance(each, list) else write_variable(each)
                for name, each in self._declared.items()
            },
            "baseline": self.baseline and nested(self.baseline, self._vectors),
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
    ) -> "Problem":
        """A copy with other settings. Another method keeps only the `confidence` among the options."""
        given = (("seed", seed), ("budget", budget), ("time_limit", time_limit), ("asynchronous", asynchronous))
        changes: dict[str, Any] = {key: value for key, value in given if value is not None}
        if method not in (None, self.method.name):
            changes["method"] = {"name": method, "confidence": self.method.options.get("confidence")}
        changed = Problem._of_any_size(self.to_dict() | changes, path=self.path)
        return replace(changed, _origin=self._origin and self._origin.without(list(changes)))

    @property
    def _own_budget(self) -> int | None:
        """None if a time limit stands in its place."""
        return None if self.time_limit and self.budget == limits.BUDGET else self.budget

    @cached_property
    def responses(self) -> tuple[str, ...]:
        """The names that the simulator must return, in the order that the problem mentions them."""
        return tuple(self._response_fields)

    @cached_property
    def _declared(self) -> dict[str, Variable | list[Variable]]:
        """The variables by the names that the user gave, a vector as the list of its elements."""
        return nested({each.name: each for each in self.variables}, self._vectors)

    @cached_property
    def _texts(self) -> dict[str, str]:
        """Each expression as it was written, by field."""
        where = self._objective_field
        texts = {where: self.maximize or self.minimize, f"{where}[1]": self.second_objective}
        texts |= {f"subject_to[{index}]": text for index, text in enumerate(self.subject_to)}
        return {key: text for key, text in texts.items() if text}

    @cached_property
    def _newer_fields(self) -> list[str]:
        """Those with a vector, a yes-or-no variable or a statistic, none of which the first release can read."""
        variables = [f"variables.{name}.size" for name in self._vectors]
        variables += [
            f"variables.{each.name}.{each.domain()[0]}" for each in self.variables if not each.in_first_release
        ]
        return variables + [key for key, text in self._texts.items() if has_vectors_or_statistics(text, key)]

    @property
    def _vector_responses(self) -> Mapping[str, int]:
        return self._response_sizes or {}

    def _whole_name(self, flat_name: str) -> str:
        """That of the vector, if this is an element of one."""
        vector = vector_of(flat_name)
        return vector if vector in self._vectors or vector in self._vector_responses else flat_name

    def _lacking(self, returned: Collection[str]) -> list[str]:
        """The responses that are not among these flat names, neither as a number nor as a vector."""
        return [name for name in self.responses if name not in returned and element(name, 0) not in returned]

    def _other_length(self, returned: Collection[str]) -> str:
        """A sentence on a response whose length is not the one that an earlier result showed, or nothing."""
        if self._response_sizes is None:
            return ""
        for name, size in self._response_sizes.items():
            if element(name, size - 1) not in returned or element(name, size) in returned:
                if length := vector_sizes([name], returned).get(name):
                    return f"The response {name!r} has length {length}, and had length {size} before."
                if name in returned:
                    return f"The response {name!r} is one number, and had length {size} before."
        grown = vector_sizes((name for name in self.responses if name not in returned), returned)
        return next(
            (f"The response {name!r} has length {grown[name]}, and was one number before." for name in grown), ""
        )

    def _for_responses(self, returned: Collection[str]) -> "Problem":
        """With its vector responses written out as long as they are among these flat names.

        Raises ProblemError if those lengths do not fit.
        """
        if self._response_sizes is not None:
            return self
        sizes = vector_sizes(self.responses, returned)
        try:
            return self._with_response_sizes(sizes)
        except ProblemError:
            # A list of one number comes both as that number and as a vector. The expressions say which is meant.
            if not (lone := [name for name in self.responses if name in returned and element(name, 0) in returned]):
                raise
            return self._with_response_sizes(sizes | dict.fromkeys(lone, 1))

    def _with_response_sizes(self, sizes: Mapping[str, int]) -> "Problem":
        if (key := tuple(sizes.items())) not in self._by_response_sizes:
            problem = replace(self, _response_sizes=sizes)
            problem._check_expressions()
            self._by_response_sizes[key] = problem
        return self._by_response_sizes[key]

    @cached_property
    def _by_response_sizes(self) -> dict[object, "Problem"]:
        return {}

    @cached_property
    def _shapes(self) -> Shapes:
        sizes = {**self._vectors, **(self._response_sizes or {})}
        return Shapes({each.name: each for each in self.variables}, sizes, self._response_sizes is not None)

    @cached_property
    def _objective(self) -> Expression | None:
        text = self.minimize if self.maximize is None else self.maximize
        return None if text is None else parse_expression(text, self._objective_field, self._shapes)

    @cached_property
    def _second_objective(self) -> Expression | None:
        text = self.second_objective
        return None if text is None else parse_expression(text, f"{self._objective_field}[1]", self._shapes)

    @property
    def _objective_field(self) -> str:
        return "minimize" if self.maximize is None else "maximize"

    @cached_property
    def _constraints(self) -> tuple[Constraint, ...]:
        return read_constraints(self.subject_to, self._shapes)

    @property
    def _expressions(self) -> list[tuple[str, Expression]]:
        objective = [(self._objective_field, self._objective)] if self._objective else []
        objective += [(f"{self._objective_field}[1]", self._second_objective)] if self._second_objective else []
        return objective + [(constraint.field, constraint.expression) for constraint in self._constraints]

    @cached_property
    def _response_fields(self) -> dict[str, str]:
        """For each response, the field that first mentions it."""
        variables = {variable.name for variable in self.variables}
        fields: dict[str, str] = {}
        for where, expression in self._expressions:
            for name in expression.names:
                if name not in variables:
                    fields.setdefault(name, where)
        return fields

    @cached_property
    def _explicit_texts(self) -> set[str]:
        """Those of the expressions that name no response."""
        return {each.text for _, each in self._expressions if self._response_fields.keys().isdisjoint(each.names)}

    @cached_property
    def _computed(self) -> tuple[Expression, ...]:
        """What each replication must give a finite value, besides the responses themselves."""
        found: list[Expression] = []
        for _, each in self._expressions:
            found += [Expression(f"A term of {each.text}", call.arguments[0]) for call in each.statistics] or [each]
        noisy = (each for each in found if any(name in self._response_fields for name in each.names))
        return tuple(dict.fromkeys(each for each in noisy if not isinstance(each.tree, Name)))

    def _check_expressions(self) -> None:
        worded = {each.name: each for each in self.variables if each.words}
        for where, expression in self._expressions:
            check_text_use(expression.tree, worded, where)
        if self._objective is None and (self.method.name != "target" or not self.responses):
            raise ProblemError("minimize", "is missing. Give minimize or maximize, an expression in quotes.")
        for objective in filter(None, (self._objective, self._second_objective)):
            explicit = self.baseline and self.baseline.keys() >= set(objective.names)
            if explicit and not math.isfinite(objective.evaluate(self.baseline or {})):
                raise ProblemError("baseline", f"is a design at which {shown(objective.text)} is undefined.")


def _copied(value: Any) -> Any:
    return json.loads(json.dumps(value))


def _check_placement(fields: Fields) -> None:
    """In TOML, a line that is added at the end of a file belongs to the last table."""
    for table in _TABLES:
        for key, value in fields.table(table).entries.items():
            is_variable = table == "baseline" and key in fields.table("variables").entries
            if key in _TOP_KEYS and not isinstance(value, Mapping) and not is_variable:
                fields.refuse(f"{table}.{key}", "belongs at the top of the file, above the first [table].")
