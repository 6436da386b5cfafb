"""`seqopt export`."""

import sys
from typing import TYPE_CHECKING

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt.cli.place import Place


@click.command(short_help="Print a run's replications as CSV.")
@options.run_id
@options.place
def export(run_id: str, place: "Place") -> None:
    """Print a run's replications as CSV, one row each.

    \b
    Example:
      seqopt export 3f9c2a71be > results.csv
    """
    import csv

    with place.open() as source:
        problem = source.get(run_id).problem
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow([*(each.name for each in problem.variables), *problem.responses, "seed", "purpose", "error"])
        for row in source.evaluations(run_id):
            responses = (row.responses.get(name, "") for name in problem.responses)
            writer.writerow([*row.design.values(), *responses, row.seed, row.purpose, row.error])
    sys.stdout.flush()
