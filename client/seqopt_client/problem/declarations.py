"""The [variables] table: read into variables, and written again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.fields import Fields, as_name, as_number, as_text, shown
from seqopt_client.problem.names import as_list, elements
from seqopt_client.problem.variable import Level, Variable

_KEYS = ("min", "max", "step", "type", "values", "choices", "start", "scale", "size")
_BY_ELEMENT = ("min", "max", "start")


def read_variables(fields: Fields) -> tuple[tuple[Variable, ...], dict[str, int]]:
    """With the elements in place of each vector, and the vectors' sizes."""
    tables = fields.table("variables").entries
    if not tables:
        fields.refuse("variables", "needs at least one variable, such as x = { min = 1, max = 10 }.")
    if len(tables) > limits.VARIABLES:
        fields.refuse("variables", f"has {len(tables):,} entries, and the limit is {limits.VARIABLES}.")
    variables: list[Variable] = []
    sizes = {}
    for name, table in tables.items():
        if isinstance(table, Mapping) and table.get("size") is not None:
            variables += (found := read_vector(name, table))
            sizes[name] = len(found)
            for clash in tables.keys() & {each.name for each in found}:
                fields.refuse(f"variables.{clash}", f"has the name of an element of {name}.")
        else:
            variables.append(read_variable(name, table))
        if len(variables) > limits.VARIABLES:
            fields.refuse("variables", f"has more than the limit of {limits.VARIABLES}, counting each element.")
    return tuple(variables), sizes


def read_vector(name: str, table: Mapping[str, Any]) -> list[Variable]:
    """The elements of a variable with a `size`."""
    fields = Fields(table, f"variables.{name}", _KEYS)
    as_name(name, fields.path)
    size = fields.integer("size", 1, 1, limits.VARIABLES)
    shared = {key: value for key, value in fields.entries.items() if key != "size"}
    own = {key: by_element(shared[key], size, fields.field(key)) for key in _BY_ELEMENT if key in shared}
    if any(isinstance(end, float) for key in ("min", "max") for end in own.get(key, ())) and "min" in shared:
        shared.setdefault("type", "real")  # All elements are of one kind.
    found: list[Variable] = []
    for index, flat_name in enumerate(elements(name, size)):
        try:
            each = read_variable(name, shared | {key: values[index] for key, values in own.items()})
        except ProblemError as error:
            if not any(as_list(shared[key]) for key in own):
                raise
            raise ProblemError(error.field, f"{error.reason.removesuffix('.')}, for {flat_name}.") from None
        if found and (each.start is None) != (found[0].start is None):
            fields.refuse("start", "needs a value for every element.")
        found.append(replace(each, name=flat_name))
    return found


def by_element(given: object, size: int, field: str) -> list[Any]:
    """From one value for all elements, or a list with one for each."""
    if (items := as_list(given)) is None:
        return [given] * size
    if len(items) != size:
        raise ProblemError(field, f"has length {len(items)}, and the variable has size {size}.")
    return items


def per_variable(given: Fields, key: str, names: Sequence[str], sizes: Mapping[str, int]) -> Fields:
    """A table of settings by flat name. A vector's own name sets its elements, except those that are named too."""
    table = given.table(key, (*sizes, *names))
    for vector, size in sizes.items():
        if vector in table:
            values = by_element(table.entries.pop(vector), size, table.field(vector))
            table.entries = dict(zip(elements(vector, size), values, strict=True)) | table.entries
    return table


def write_vector(variables: Sequence[Variable]) -> dict[str, Any]:
    """The table that `read_vector` turns back into these elements."""
    tables = [write_variable(each) for each in variables]
    own = {key: [table[key] for table in tables] for key in _BY_ELEMENT if key in tables[0]}
    return tables[0] | {key: values for key, values in own.items() if len(set(values)) > 1} | {"size": len(tables)}


def read_variable(name: str, table: object) -> Variable:
    if not isinstance(table, Mapping):
        forms = '{ min = 1, max = 10 }, { values = [4, 8] } or { choices = ["a", "b"] }'
        raise ProblemError(f"variables.{name}", f"must be a table such as {forms}, not {shown(table)}.")
    fields = Fields(table, f"variables.{name}", _KEYS)
    as_name(name, fields.path)
    for key in _BY_ELEMENT:
        if items := as_list(fields.entries.get(key)):
            fields.refuse(key, f"must be a number, not a list. For a vector, add size = {len(items)}.")
    listed = next((key for key in ("values", "choices") if key in fields), None)
    variable = _read_list(name, fields, listed) if listed else _read_range(name, fields)
    if "scale" in fields:
        variable = replace(variable, scale=_read_scale(variable, fields))
    if "start" not in fields:
        return variable
    given = as_level(fields.entries["start"], fields.field("start"), yes_or_no=variable._is_yes_or_no)
    start = variable.match(given)
    if start is None:
        hint = suggestion(given, map(str, variable.values)) if isinstance(given, str) else ""
        fields.refuse("start", f"{shown(given)} is not a value that this variable can take.{hint}")
    return replace(variable, start=start)


def write_variable(variable: Variable) -> dict[str, Any]:
    """The table that `read_variable` turns back into this variable."""
    table: dict[str, Any]
    if variable.values:
        table = {"values" if variable.kind == "ordered" else "choices": list(variable.values)}
    else:
        table = {"min": variable.min, "max": variable.max}
        if variable.step != (1 if variable.kind == "integer" else None):
            table["step"] = variable.step
    optional = {"start": variable.start, "scale": variable.scale}
    return table | {key: value for key, value in optional.items() if value is not None}


def _read_scale(variable: Variable, fields: Fields) -> str:
    if variable.kind == "choice":
        fields.refuse("scale", "does not go with choices, which have no order.")
    scale = fields.one_of("scale", ("linear", "log"), "linear")
    least = float(variable.values[0]) if variable.values else variable.min
    if scale == "log" and least <= 0:
        fields.refuse("scale", f"can be 'log' only if every value is above 0, and the least is {least:g}.")
    return scale


def as_level(value: object, field: str, *, yes_or_no: bool = False) -> Level:
    if yes_or_no and isinstance(value, bool | np.bool_):
        return bool(value)
    return as_text(value, field) if isinstance(value, str) else as_number(value, field)


def _read_list(name: str, fields: Fields, key: str) -> Variable:
    for other in fields.entries:
        if other not in (key, "start", "scale"):
            fields.refuse(other, f"does not go with {key}.")
    items = fields.items(key, limits.LISTED_VALUES)
    values = tuple(as_level(item, f"{fields.field(key)}[{at}]", yes_or_no=True) for at, item in enumerate(items))
    if not values:
        fields.refuse(key, "needs at least one entry.")
    if any(truths := [isinstance(value, bool) for value in values]) and not (key == "choices" and all(truths)):
        fields.refuse(key, "cannot hold true or false, except as choices = [true, false].")
    if len(set(values)) < len(values):
        fields.refuse(key, "lists an entry twice.")
    if key == "choices":
        return Variable(name, "choice", values=values)
    if any(isinstance(value, str) for value in values):
        fields.refuse(key, "takes numbers. Use choices for text.")
    return Variable(name, "ordered", values=tuple(sorted(values)))


def _read_range(name: str, fields: Fields) -> Variable:
    for key in ("min", "max"):
        fields.require(key, "A variable needs min and max, or values, or choices.")
    given = {key: as_number(fields.entries[key], fields.field(key)) for key in ("min", "max", "step") if key in fields}
    low, high, step = given["min"], given["max"], given.get("step")
    if low > high:
        raise ProblemError(fields.path, f"min ({low}) is above max ({high}).")
    whole = all(isinstance(number, int) for number in given.values())
    real = fields.one_of("type", ("integer", "real"), "integer" if whole else "real") == "real"
    largest = limits.LARGEST_REAL if real else limits.LARGEST_INTEGER
    for key, number in given.items():
        if abs(number) > largest:
            fields.refuse(key, f"must lie within ±{largest:,}.")
    if step is not None and (step <= 0 or (high - low) / step > limits.LARGEST_INTEGER):
        fields.refuse("step", f"must be above 0 and not vanish beside the range, but is {step}.")
    if real:
        return Variable(name, "real", float(low), float(high), None if step is None else float(step))
    for key, number in given.items():
        if number != int(number):
            fields.refuse(key, f"must be a whole number for an integer variable, not {number}.")
    return Variable(name, "integer", int(low), int(high), int(step or 1))
