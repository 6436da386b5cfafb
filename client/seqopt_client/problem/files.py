"""Problem files, in TOML or JSON."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from seqopt_client import limits
from seqopt_client.errors import InputError, ProblemError
from seqopt_client.files.text_files import UNKNOWN, UNKNOWN_REASON, read_text
from seqopt_client.problem.origin import Origin, located
from seqopt_client.problem.outline import KeyPath, Outline, field_name, own_spelling
from seqopt_client.problem.problem import Problem, origin_of, with_origin
from seqopt_client.problem.separators import separator_remarks
from seqopt_client.problem.syntax import BadSyntaxError, parse, tidied

_OTHER_KINDS = {
    ".py": 'This is a model. Give the problem file that names it, as in python = "model.py:simulate".',
    ".yaml": "A problem file is in TOML or JSON, not YAML.",
    ".yml": "A problem file is in TOML or JSON, not YAML.",
}


def load_problem(path: str | PathLike[str]) -> Problem:
    """Read and check a problem file. Raises ProblemError, which names the line and the field at fault.

    It warns of a number that seems to have a decimal comma or a thousands separator.
    """
    problem = read_problem(path)
    origin = origin_of(problem)
    for remark in origin.located_remarks() if origin else ():
        warnings.warn(remark, stacklevel=2)
    return problem


def read_problem(path: str | PathLike[str]) -> Problem:
    """As `load_problem`, but it leaves the remarks in the problem's origin for the caller to show."""
    file = Path(path)
    try:
        text = tidied(read_text(file, limits.PROBLEM_BYTES))
    except InputError as error:
        raise ProblemError("", str(error), str(file)) from None
    outline = Outline(text)
    data = _parsed(file, text, outline)
    lines = {field_name(key): line for key, line in outline.lines.items()}
    origin = Origin(str(file), lines, separator_remarks(outline.written))
    with located(origin):
        return with_origin(Problem.from_dict(_respelled(data, ()), path=file.resolve()), origin)


def _parsed(file: Path, text: str, outline: Outline) -> Any:
    def at(line: int) -> str:
        return f"{file}, line {line}" if line else str(file)

    try:
        outline.walk()
    except ProblemError as error:
        raise ProblemError(error.field, error.reason, at(outline.line)) from None
    try:
        data = parse(text, as_json=file.suffix.lower() == ".json" or text.lstrip().startswith("{"))
    except BadSyntaxError as error:
        if kind := _OTHER_KINDS.get(file.suffix.lower()):
            raise ProblemError("", kind, str(file)) from None
        if not outline.repeated or outline.repeated[2] > error.line:
            raise ProblemError("", str(error), at(error.line)) from None
    if outline.repeated:
        key, first, second = outline.repeated
        raise ProblemError(field_name(key), f"is given twice, first on line {first}.", at(second))
    return data


def _respelled(value: Any, path: KeyPath) -> Any:
    """With our own keys in their usual spelling. Text that the file's encoding has left unknown is refused."""
    if any(isinstance(text, str) and UNKNOWN in text for text in (value, *path[-1:])):
        raise ProblemError(field_name(path), UNKNOWN_REASON)
    if isinstance(value, list):
        return [_respelled(item, (*path, index)) for index, item in enumerate(value)]
    if isinstance(value, dict):
        entries = ((own_spelling(path, key), item) for key, item in value.items())
        return {key: _respelled(item, (*path, key)) for key, item in entries}
    return value
