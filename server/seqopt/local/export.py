"""`seqopt.export`."""

from os import PathLike, fspath

from seqopt.local.archive import Archive
from seqopt_client.results.result import Result
from seqopt_client.tables.exporting import export_file


def export(run: Result | str, path: str | PathLike[str], *, db: str | PathLike[str], designs: bool = False) -> None:
    """Write a stored run's replications as CSV, or as JSON Lines or a workbook if `path` ends in .jsonl or .xlsx.

    With `designs`, a comparison is written with a row for each design. Warns of what a workbook cannot hold.
    """
    with Archive(fspath(db)) as archive:
        export_file(archive, run.run if isinstance(run, Result) else run, path, designs)
