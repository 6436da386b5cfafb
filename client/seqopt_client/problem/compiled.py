"""A problem as the code computes with it: flat names, and expressions with vectors and statistics resolved."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from seqopt_client.errors import ProblemError
from seqopt_client.lazy import cached_property
from seqopt_client.problem.conditions import Conditions
from seqopt_client.problem.expression import Chain, Constant, Constraint, Expression, Name
from seqopt_client.problem.goals import check_text_use, read_constraints
from seqopt_client.problem.names import element, nested, vector_of, vector_sizes
from seqopt_client.problem.parser import has_vectors_or_statistics, in_scenario, parse_expression
from seqopt_client.problem.scenarios import scoped
from seqopt_client.problem.variable import Design, Variable
from seqopt_client.problem.vectors import Shapes


@dataclass(frozen=True, eq=False)
class CompiledProblem:
    """Get one from `compiled(problem)`. Settings such as the budget stay with the `Problem`.

    A problem does not say which responses are vectors. Each counts as one number until `for_responses` is given the
    names in a result.
    """

    variables: tuple[Variable, ...]
    vectors: Mapping[str, int]
    """The size of each vector variable."""
    objective_field: str
    """Either "minimize" or "maximize"."""
    objective_texts: Mapping[str, str]
    """By field."""
    subject_to: tuple[str, ...]
    response_sizes: Mapping[str, int] | None = None
    """The size of each vector response, or None until a result has shown them."""
    scenarios: Mapping[str, float] = field(default_factory=dict)
    """The share of each in the objective."""
    per_call: "CompiledProblem | None" = None
    """Of one that `across_scenarios` gave, the one that it came from."""
    _explicit: dict[tuple[str, str], tuple[list[Constraint], int]] = field(default_factory=dict, repr=False)
    """All forms of a problem share `Shapes.explicit`."""

    @cached_property
    def across_scenarios(self) -> "CompiledProblem":
        """As a method sees it: with a response and a constraint for each scenario, and the weighted objective.

        This one stays the problem as one call of the model must answer it.
        """
        if self.per_call or not self.scenarios:
            return self
        sizes = {scoped(name, each): size for name, size in self.vector_responses.items() for each in self.scenarios}
        return replace(self, per_call=self, response_sizes=None if self.response_sizes is None else sizes)

    @cached_property
    def declared(self) -> dict[str, Variable | list[Variable]]:
        """The variables by the names that the user gave, a vector as the list of its elements."""
        return nested({each.name: each for each in self.variables}, self.vectors)

    @cached_property
    def orders(self) -> list[str]:
        """The names of the vectors that are permutations."""
        return list(dict.fromkeys(vector_of(each.name) for each in self.variables if each.is_sequence))

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.variables)

    @cached_property
    def conditional(self) -> list[str]:
        """The names of the variables and vectors that have a `when`."""
        return list(dict.fromkeys(self.whole_name(each.name) for each in self.variables if each.when))

    def unused(self, design: Design) -> tuple[str, ...]:
        """The variables that a flat design does not use. A vector that it uses in part is named by element."""
        return tuple(nested(dict.fromkeys(self.conditions.unused(design)), self.vectors))

    @cached_property
    def texts(self) -> dict[str, str]:
        """Each expression as it was written, by field."""
        return {**self.objective_texts, **{f"subject_to[{at}]": text for at, text in enumerate(self.subject_to)}}

    @cached_property
    def objectives(self) -> tuple[Expression, ...]:
        return tuple(
            self.conditions.applied(self._objective(text, key), key) for key, text in self.objective_texts.items()
        )

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        stated = read_constraints(self.subject_to, self._shapes, self._copies)
        return tuple(replace(each, expression=self.conditions.applied(each.expression, each.field)) for each in stated)

    @cached_property
    def written(self) -> dict[str, str]:
        """By a constraint's text without spaces, how the user wrote it, if its sides were joined."""
        return {"".join(str(each).split()): each.written for each in self.constraints if each.written}

    @property
    def expressions(self) -> list[tuple[str, Expression]]:
        """Each with its field."""
        objectives = zip(self.objective_texts, self.objectives, strict=True)
        return [*objectives, *((each.field, each.expression) for each in self.constraints)]

    @cached_property
    def terms(self) -> tuple[int, int]:
        """How many the explicit constraints have, with vectors written out, and how many the other expressions."""
        _ = self.expressions  # Writing them out counts them.
        explicit = sum(terms for _, terms in self._explicit.values())
        return explicit, self._shapes.terms - explicit

    @cached_property
    def response_fields(self) -> dict[str, str]:
        """For each response, the field that first mentions it."""
        fields: dict[str, str] = {}
        for where, expression in self.expressions:
            for name in expression.names:
                if name not in self._shapes.variables:
                    fields.setdefault(name, where)
        return fields

    @cached_property
    def responses(self) -> tuple[str, ...]:
        return tuple(self.response_fields)

    @property
    def vector_responses(self) -> Mapping[str, int]:
        return self.response_sizes or {}

    def is_noisy(self, expression: Expression) -> bool:
        """Whether it takes a simulation to know its value."""
        return any(name in self.response_fields for name in expression.names)

    @cached_property
    def explicit_texts(self) -> set[str]:
        """Those of the expressions that name no response."""
        return {each.text for _, each in self.expressions if not self.is_noisy(each)}

    @cached_property
    def computed(self) -> tuple[Expression, ...]:
        """What each replication must give a finite value, besides the responses themselves."""
        if self.scenarios and not self.per_call:
            return ()  # One call cannot tell, since an expression may concern another scenario.
        found: list[Expression] = []
        for _, each in self.expressions:
            found += [Expression(f"A term of {each.text}", call.arguments[0]) for call in each.statistics] or [each]
        return tuple(dict.fromkeys(each for each in found if self.is_noisy(each) and not isinstance(each.tree, Name)))

    @cached_property
    def newer_fields(self) -> list[str]:
        """Those with a vector, a statistic or anything else that the first release cannot read."""
        fields = [f"variables.{name}.size" for name in self.vectors]
        newer = (each for each in self.variables if each.first_release_form() != each)
        fields += [f"variables.{each.name}.{each.domain()[0]}" for each in newer]
        fields += self.newest_fields
        return fields + [key for key, text in self.texts.items() if has_vectors_or_statistics(text, key)]

    @property
    def newest_fields(self) -> list[str]:
        """Those that the second release cannot read either."""
        keys = {"permutation": self.orders, "when": self.conditional}
        fields = [f"variables.{name}.{key}" for key, names in keys.items() for name in names]
        return [*fields, *(["scenarios"] if self.scenarios else [])]

    def check(self) -> None:
        """Raises ProblemError for an expression that cannot be parsed, written out or computed."""
        _ = self.conditions
        worded = {each.name: each for each in self.variables if each.words}
        for where, expression in self.across_scenarios.expressions:
            check_text_use(expression.tree, worded, where)

    def whole_name(self, flat_name: str) -> str:
        """That of the vector, if this is an element of one."""
        vector = vector_of(flat_name)
        return vector if vector in self.vectors or vector in self.vector_responses else flat_name

    def missing_responses(self, returned: Collection[str]) -> list[str]:
        """The responses that are not among these flat names, neither as a number nor as a vector."""
        return [name for name in self.responses if name not in returned and element(name, 0) not in returned]

    def length_mismatch(self, returned: Collection[str]) -> str:
        """A sentence on a response whose length is not the one that an earlier result showed, or nothing."""
        if self.response_sizes is None:
            return ""
        for name, size in self.response_sizes.items():
            if element(name, size - 1) not in returned or element(name, size) in returned:
                if length := vector_sizes([name], returned).get(name):
                    return f"The response {name!r} has length {length}, and had length {size} before."
                if name in returned:
                    return f"The response {name!r} is one number, and had length {size} before."
        grown = vector_sizes((name for name in self.responses if name not in returned), returned)
        return next(
            (f"The response {name!r} has length {grown[name]}, and was one number before." for name in grown), ""
        )

    def for_responses(self, returned: Collection[str]) -> "CompiledProblem":
        """With its vector responses written out as long as they are among these flat names.

        Raises ProblemError if those lengths do not fit.
        """
        if self.response_sizes is not None:
            return self
        sizes = vector_sizes(self.responses, returned)
        try:
            return self._with_response_sizes(sizes)
        except ProblemError:
            # A list of one number comes both as that number and as a vector. The expressions say which is meant.
            if not (lone := [name for name in self.responses if name in returned and element(name, 0) in returned]):
                raise
            return self._with_response_sizes(sizes | dict.fromkeys(lone, 1))

    def _copies(self, text: str) -> dict[str, float]:
        """The text for each scenario, with that one's share. There is just one if no scenario changes it."""
        if not self.per_call:
            return {text: 1.0}
        responses = set(map(self.per_call.whole_name, self.per_call.responses))
        copies = {in_scenario(text, responses, name): share for name, share in self.scenarios.items()}
        return copies if len(copies) > 1 else dict.fromkeys(copies, 1.0)

    def _objective(self, text: str, where: str) -> Expression:
        """Σ share × its value in that scenario."""
        parts = [
            (parse_expression(each, where, self._shapes), share) for each, share in self._copies(text).items() if share
        ]
        if len(parts) == 1:
            return parts[0][0]
        first, *others = (Chain(Constant(share), (("*", each.tree),)) for each, share in parts)
        return Expression(text.strip(), Chain(first, tuple(("+", each) for each in others)))

    def _with_response_sizes(self, sizes: Mapping[str, int]) -> "CompiledProblem":
        if (key := tuple(sizes.items())) not in self._by_response_sizes:
            sized = replace(self, response_sizes=sizes)
            sized.check()
            self._by_response_sizes[key] = sized
        return self._by_response_sizes[key]

    @cached_property
    def _by_response_sizes(self) -> dict[object, "CompiledProblem"]:
        return {}

    @cached_property
    def _shapes(self) -> Shapes:
        sizes = {**self.vectors, **self.vector_responses}
        variables = {each.name: each for each in self.variables}
        is_sized, is_across = self.response_sizes is not None, bool(self.per_call)
        return Shapes(variables, sizes, is_sized, self.scenarios, is_across, explicit=self._explicit)
