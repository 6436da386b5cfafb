"""`seqopt init` and `seqopt examples`."""

from pathlib import Path

import click

from seqopt_client.cli import output
from seqopt_client.errors import InputError, suggestion
from seqopt_client.files import output_files
from seqopt_client.system.shell import quoted
from seqopt_client.text import listing

_FOLDER = click.Path(file_okay=False, path_type=Path)
_TEMPLATES = Path(__file__).parent.parent / "templates"


@click.command(short_help="Write a working model and problem file, to make your own.")
@click.argument("folder", type=_FOLDER, default=".")
def init(folder: Path) -> None:
    """Write model.py, a SimPy model that works, and problem.toml, which optimizes it. No file is overwritten.

    \b
    Example:
      seqopt init clinic
    """
    texts = {name: (_TEMPLATES / f"{name}.txt").read_text(encoding="utf-8") for name in ("problem.toml", "model.py")}
    _write(folder, texts)


@click.command(short_help="List the bundled examples, or copy one out.")
@click.argument("name", required=False)
@click.argument("folder", type=_FOLDER, default=".")
def examples(name: str | None, folder: Path) -> None:
    """List the bundled examples, or copy the one called NAME into FOLDER, to edit. No file is overwritten.

    \b
    Examples:
      seqopt examples
      seqopt examples four-station my-line
    """
    from seqopt_client.wording.columns import table_text
    from seqopt_simulators import example_files

    texts = {example: file.read_text(encoding="utf-8") for example, file in example_files().items()}
    if name is None:
        rows = [(example, text.partition("\n")[0].lstrip("# ")) for example, text in texts.items()]
        output.say(table_text([("Example", ""), *rows], output.width()))
        output.tell("\nRun one with `seqopt run NAME`, or copy it here with `seqopt examples NAME`.")
    elif name in texts:
        _write(folder, _with_readable_model(name, texts[name]))
    else:
        hint = suggestion(name, texts) or f" The examples are {', '.join(texts)}."
        raise InputError(f"There is no example {name!r}.{hint}")


def _with_readable_model(name: str, problem: str) -> dict[str, str]:
    """The flow line's kernel is not for editing, so a copy runs its twin in SimPy."""
    import seqopt_simulators

    kernel = 'name = "flow-line"\n'
    if kernel not in problem:
        return {f"{name}.toml": problem}
    twin = (
        '# For the same model compiled, which is far faster, write name = "flow-line" in place of the next line.\n'
        'python = "flow_line.py:simulate"\n'
    )
    model = (Path(seqopt_simulators.__file__).parent / "flow_line_simpy.py").read_text(encoding="utf-8")
    model = model.replace("from seqopt_client.worker.simulator import Simulator\n\n", "")
    return {f"{name}.toml": problem.replace(kernel, twin), "flow_line.py": model.partition("\n\nsimulator = ")[0]}


def _write(folder: Path, texts: dict[str, str]) -> None:
    """The first of them is the problem file."""
    output_files.create(folder, texts)
    problem = quoted([str(folder / next(iter(texts)))])
    written = listing(str(folder / name) for name in texts)
    output.say(f"Wrote {written}. Next:\n  seqopt validate {problem}\n  seqopt run {problem}")
