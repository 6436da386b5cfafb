"""`seqopt evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seqopt.cli import options

if TYPE_CHECKING:
    from seqopt.cli.place import Place


@click.command(short_help="Ask what if: simulate given designs under given parameters.")
@click.argument("source", metavar="RUN|FILE")
@click.argument("table", metavar="[DESIGNS]", type=options.FILE, required=False)
@click.option(
    "--set", "settings", multiple=True, metavar="NAME=V1,V2,...", help="Values to try for a parameter of the simulator."
)
@click.option("--replications", type=options.REPLICATIONS, help="For each row of the table. By default 100.")
@options.local_workers
@options.seed
@options.wait
@options.request_id
@options.printing
@options.report
@options.place
@options.logging("error")
def evaluate(
    source: str,
    table: Path | None,
    settings: tuple[str, ...],
    replications: int | None,
    seed: int | None,
    place: "Place",
    **shared: Any,
) -> None:
    """Simulate designs under each setting of the parameters, on common seeds, and print one table.

    With a RUN, the designs are its answer and its baseline. DESIGNS is a table of others, as for `seqopt compare`.
    Each further --set multiplies the rows. The evaluation is stored as a run of its own.

    \b
    Examples:
      seqopt evaluate 3f9c2a71be --set demand=1.0,1.1,1.2
      seqopt evaluate problem.toml layouts.csv --replications 200
    """
    from seqopt.cli.inputs import listed_designs, tell_unlisted
    from seqopt.cli.listed_run import Subject
    from seqopt_client.inputs.evaluation import as_evaluation
    from seqopt_client.inputs.parameters import assignments, typed_values

    subject = Subject.find(source, place)
    parameters = {name: typed_values(text) for name, text in assignments(settings).items()}
    listed = listed_designs(table, subject.problem) if table else None
    problem, designs = as_evaluation(subject.run or subject.problem, listed, parameters, replications)
    tell_unlisted(subject.problem, parameters)
    raise click.exceptions.Exit(subject.carry_out(problem.override(seed=seed), designs, **shared))
