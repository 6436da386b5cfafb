"""Problem files, in TOML or JSON."""

import json
import tomllib
from os import PathLike
from pathlib import Path

from seqopt_client.errors import ProblemError
from seqopt_client.problem.problem import Problem


def load_problem(path: str | PathLike[str]) -> Problem:
    """Read and check a problem file. Raises ProblemError."""
    file = Path(path)
    try:
        text = file.read_text(encoding="utf-8")
        data = json.loads(text) if file.suffix.lower() == ".json" else tomllib.loads(text)
    except (OSError, ValueError) as error:
        raise ProblemError("", str(error), str(file)) from None
    return Problem.from_dict(data, path=file.resolve())
