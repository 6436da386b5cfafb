"""Recognizes expressions that are linear."""

from dataclasses import dataclass, field

from seqopt_client.problem.expression import Chain, Constant, Name, Node


@dataclass(frozen=True)
class Linear:
    """`constant + Σ coefficient × name`, over values and not coordinates."""

    constant: float = 0.0
    coefficients: dict[str, float] = field(default_factory=dict)

    def times(self, factor: float) -> "Linear":
        return Linear(self.constant * factor, {name: value * factor for name, value in self.coefficients.items()})

    def plus(self, other: "Linear") -> "Linear":
        summed = {name: self.coefficients.get(name, 0.0) + value for name, value in other.coefficients.items()}
        return Linear(self.constant + other.constant, self.coefficients | summed)


def linear_form(node: Node) -> Linear | None:
    """The tree as a linear function, or None if it is not written as one."""
    if isinstance(node, Constant):
        return None if isinstance(node.value, str) else Linear(node.value)
    if isinstance(node, Name):
        return Linear(0.0, {node.name: 1.0})
    if not isinstance(node, Chain):
        return None
    total = linear_form(node.first)
    for operator, operand in node.rest:
        other = linear_form(operand)
        if total is None or other is None:
            return None
        total = _combined(total, operator, other)
    return total


def _combined(left: Linear, operator: str, right: Linear) -> Linear | None:
    if operator in "+-":
        return left.plus(right if operator == "+" else right.times(-1))
    if operator == "/":
        return None if right.coefficients or not right.constant else left.times(1 / right.constant)
    if not right.coefficients:
        return left.times(right.constant)
    return None if left.coefficients else right.times(left.constant)
