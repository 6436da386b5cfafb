"""`when`: the conditions under which variables are in use. See docs/guides/variables.md.

A variable that is not in use has one fixed value in every design, so designs that differ only there are equal. In
expressions it counts as 0.
"""

from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import groupby
from typing import NoReturn

import numpy as np

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.expression import Call, Chain, Constant, Expression, Name, Node
from seqopt_client.problem.goals import check_text_use
from seqopt_client.problem.names import index_of, vector_of, vector_sizes
from seqopt_client.problem.parser import parse_condition
from seqopt_client.problem.variable import Design, Level, Variable
from seqopt_client.problem.vectors import Shapes


class Conditions:
    """Raises ProblemError for a `when` that cannot be decided from the other variables."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = {each.name: each for each in variables}
        self.tests: dict[str, Expression] = {}
        """By flat name, for each variable with a `when`: 1 where it is in use, and otherwise 0. Each comes after those
        that it depends on, and holds their tests too, so it never depends on the value of an unused variable."""
        self.fixed: dict[str, Level] = {}
        """Their values where they are not in use."""
        if not any(each.when for each in variables):
            return
        self._sizes = vector_sizes(dict.fromkeys(map(vector_of, self._variables)), self._variables)
        self._terms: dict[str, int] = {}
        self._levels: dict[str, int] = {}
        stated = self._stated()
        for name in self._parents_first(stated):
            self._add(name, stated[name])
        for _, group in groupby(map(self._variables.__getitem__, stated), lambda each: self._declared(each.name)):
            self.fixed |= _fixed_values(list(group))

    def __bool__(self) -> bool:
        return bool(self.tests)

    def read_design(self, value_of: Callable[[Variable], Level]) -> dict[str, Level]:
        """In the variables' order. Only those that are in use are asked for, so the others may be missing."""
        design = {name: value_of(each) for name, each in self._variables.items() if name not in self.tests}
        for name, test in self.tests.items():
            design[name] = value_of(self._variables[name]) if test.evaluate(design) else self.fixed[name]
        return {name: design[name] for name in self._variables} if self else design

    def unused(self, design: Design) -> list[str]:
        """The flat names, in the variables' order."""
        return [name for name in self.fixed if not self.tests[name].evaluate(design)]

    def used(self, design: Design) -> dict[str, Level]:
        unused = set(self.unused(design))
        return {name: value for name, value in design.items() if name not in unused}

    def applied(self, expression: Expression, field: str) -> Expression:
        """With 0 for each variable where it is not in use."""
        if self.tests.keys().isdisjoint(expression.names):
            return expression
        self._count_terms(expression, field)
        return Expression(expression.text, self._applied(expression.tree))

    def without_settings(self, expression: Expression) -> float | None:
        """The value of an applied expression where its variables are not in use, if they all have one condition."""
        own = [self.tests[name].tree for name in expression.names if name in self.tests]
        if not own:
            return None
        test = max(own, key=lambda tree: sum(1 for _ in tree.walk()))

        def off(node: Node) -> Node:
            is_setting = isinstance(node, Chain) and node.first == test
            return Constant(0.0) if is_setting else node.with_children([off(child) for child in node.children()])

        rest = Expression("", off(expression.tree))
        return None if rest.names else float(rest.evaluate({}))

    def _applied(self, node: Node) -> Node:
        if isinstance(node, Name) and node.name in self.tests:
            return _product(self.tests[node.name].tree, node)
        if isinstance(node, Call) and node.function in ("==", "!="):
            first, second = sorted(node.arguments, key=lambda side: isinstance(side, Constant))
            variable = self._variables.get(first.name) if isinstance(first, Name) else None
            # A word is no number, and 0 may be an item of an order. Unused, such a variable equals none of its values.
            if variable and variable.when and (variable.words or variable.is_sequence) and isinstance(second, Constant):
                equal = _product(self.tests[variable.name].tree, Call("==", node.arguments))
                return equal if node.function == "==" else Call("==", (equal, Constant(0.0)))
        return node.with_children([self._applied(child) for child in node.children()])

    def _stated(self) -> dict[str, Expression]:
        """A condition on vectors has an element for each of the variable's own."""
        shapes, stated = Shapes(self._variables, self._sizes), {}
        worded = {name: each for name, each in self._variables.items() if each.words}
        conditional = (each for each in self._variables.values() if each.when)
        for (name, text), group in groupby(conditional, lambda each: (self._declared(each.name), each.when or "")):
            members, trees = list(group), parse_condition(text, self._field(name), shapes)
            size = 1 if members[0].block.is_joint else self._sizes.get(name, 1)
            if len(trees) not in (1, size):
                needed = "one condition" if size == 1 else f"one condition or {size}, one for each element"
                self._refuse(name, f"has length {len(trees)}, and {name} needs {needed}.")
            for tree in trees:
                self._check_names(name, Expression(text, tree))
                check_text_use(tree, worded, self._field(name))
            for each in members:
                stated[each.name] = Expression(text, trees[index_of(each.name) or 0] if trees[1:] else trees[0])
        return stated

    def _check_names(self, name: str, test: Expression) -> None:
        for other in (each for each in test.names if each not in self._variables):
            hint = suggestion(other, dict.fromkeys(map(self._declared, self._variables)))
            if choice := next((each for each in self._variables.values() if other in each.words), None):
                hint = f" A choice stands in quotes, as in {choice.name} == {other!r}."
            hint = hint or " A response cannot decide this, since it is known only after the simulation."
            self._refuse(name, f"{other} is not a variable.{hint}")
        if test.statistics or not test.names:
            self._refuse(name, "must test other variables, as in \"plan == 'by age'\".")

    def _parents_first(self, stated: dict[str, Expression]) -> list[str]:
        try:
            order = TopologicalSorter({name: test.names for name, test in stated.items()}).static_order()
            return [name for name in order if name in stated]
        except CycleError as error:
            first, *circle = reversed(error.args[1])
        path = f"{first} depends on {', which depends on '.join(circle)}"
        reason = f"goes in a circle: {path}." if circle[1:] else f"cannot depend on {first} itself."
        raise ProblemError(self._field(first), reason)

    def _add(self, name: str, stated: Expression) -> None:
        self._levels[name] = 1 + max(self._levels.get(each, 0) for each in stated.names)
        if self._levels[name] > limits.CONDITION_DEPTH:
            self._refuse(name, f"ends a chain of more than {limits.CONDITION_DEPTH} conditions.")
        self._terms[name] = 2 * self._count_terms(stated, self._field(name))
        tree = self._applied(stated.tree)
        if all(each in self.tests for each in stated.names):  # A setting of a setting is unused whenever that one is.
            parents = dict.fromkeys(self.tests[each].tree for each in stated.names)
            tree = _product(Call("max", tuple(parents)), tree)
        self.tests[name] = Expression(stated.text, tree)

    def _count_terms(self, expression: Expression, field: str) -> int:
        terms = sum(1 + self._terms.get(each.name, 0) for each in expression.tree.walk() if isinstance(each, Name))
        if terms > limits.CONDITION_TERMS:
            reason = f"has more than {limits.CONDITION_TERMS:,} terms, with its variables' conditions written out."
            raise ProblemError(field, reason)
        return terms

    def _declared(self, name: str) -> str:
        return vector_of(name) if vector_of(name) in self._sizes else name

    def _field(self, name: str) -> str:
        return f"variables.{self._declared(name)}.when"

    def _refuse(self, name: str, reason: str) -> NoReturn:
        raise ProblemError(self._field(name), reason)


def _product(test: Node, value: Node) -> Node:
    return Chain(test, (("*", value),))


def _fixed_values(elements: Sequence[Variable]) -> dict[str, Level]:
    """Of a variable or a vector: the start, or else the middle, where a search that turns to it would begin."""
    block = elements[0].block(elements, range(len(elements)))
    middle = block.snap(np.array([each.middle for each in elements], dtype=float)).tolist()
    pairs = zip(elements, middle, strict=True)
    return {each.name: each.value_at(at) if each.start is None else each.start for each, at in pairs}
