"""Reads a problem's objectives and constraints, and checks how they use text."""

from collections.abc import Callable, Iterable, Mapping

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.expression import Call, Constant, Constraint, Name, Node
from seqopt_client.problem.fields import Fields, as_text, shown
from seqopt_client.problem.parser import parse_constraints
from seqopt_client.problem.variable import Variable
from seqopt_client.problem.vectors import Shapes
from seqopt_client.stopping import stop_point


def read_objectives(fields: Fields, key: str) -> tuple[str | None, str | None]:
    given = fields.entries.get(key)
    if not isinstance(given, list | tuple):
        return fields.text(key, None), None
    if len(given) not in (1, 2):
        fields.refuse(key, f"has {len(given)} objectives, and one or two are possible. Bound any others in subject_to.")
    first, *second = (as_text(text, f"{key}[{index}]") for index, text in enumerate(given))
    return first, second[0] if second else None


def read_constraints(
    texts: Iterable[str], shapes: Shapes, copies: Callable[[str], Iterable[str]] = lambda text: [text]
) -> tuple[Constraint, ...]:
    """`copies` gives the texts that one stands for, as in several scenarios."""
    found: list[Constraint] = []
    for index, text in enumerate(texts):
        found += (each for copy in copies(text) for each in _written_out(copy, f"subject_to[{index}]", shapes))
        if len(found) > limits.CONSTRAINTS:
            counting = ", counting each element" if shapes.sizes else ""
            counting += ", in each scenario" if shapes.across_scenarios else ""
            raise ProblemError("subject_to", f"has more than the limit of {limits.CONSTRAINTS} constraints{counting}.")
    return tuple(found)


def _written_out(text: str, where: str, shapes: Shapes) -> list[Constraint]:
    stop_point()
    known, terms = shapes.explicit.get((text, where), ([], 0))
    if known and shapes.terms + terms <= limits.TERMS:
        shapes.terms += terms
        return known
    before, found = shapes.terms, parse_constraints(text, where, shapes)
    if all(name in shapes.variables for each in found for name in each.expression.names):
        shapes.explicit[text, where] = found, shapes.terms - before
    return found


def read_constraint_texts(fields: Fields) -> tuple[str, ...]:
    given = fields.entries.get("subject_to")
    texts = [given] if isinstance(given, str) else fields.items("subject_to", limits.CONSTRAINTS)
    return tuple(as_text(text, f"subject_to[{index}]") for index, text in enumerate(texts))


def check_text_use(node: Node, worded: Mapping[str, Variable], where: str) -> None:
    """Text may only stand in a test of a choice, as in `(rule == 'spt')`."""
    if isinstance(node, Call) and node.function in ("==", "!="):
        name, choice = sorted(node.arguments, key=lambda side: isinstance(side, Constant))
        if isinstance(name, Name) and name.name in worded and isinstance(choice, Constant):
            choices = worded[name.name].values
            if choice.value not in choices:
                hint = suggestion(str(choice.value), map(str, choices))
                raise ProblemError(where, f"{shown(choice.value)} is not a choice of {name.name}.{hint}")
            return
        for one, other in (node.arguments, node.arguments[::-1]):
            variable = worded.get(one.name) if isinstance(one, Name) else None
            if variable and isinstance(other, Name) and other.name in variable.values:
                quoted = f"({variable.name} {node.function} {other.name!r})"
                raise ProblemError(where, f"a choice needs quotes, as in {quoted}.")
    if isinstance(node, Name) and node.name in worded:
        example = f"({node.name} == {worded[node.name].values[0]!r})"
        raise ProblemError(where, f"{node.name} is text and cannot be computed with. Test it, as in {example}.")
    if isinstance(node, Constant) and isinstance(node.value, str):
        raise ProblemError(where, f"the text {shown(node.value)} can only be compared with a variable's choices.")
    for child in node.children():
        check_text_use(child, worded, where)
