"""`seqopt check-worker`."""

from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from seqopt.cli import options
from seqopt_client.cli.exits import DONE, FAILED
from seqopt_client.cli.output import say, say_json, tell

if TYPE_CHECKING:
    from seqopt_client.problem.problem import Problem
    from seqopt_client.problem.variable import Design
    from seqopt_client.transport.access import Access
    from seqopt_client.transport.address import Address

_RANDOM_DESIGNS = 5


@click.command("check-worker", short_help="Test a worker against the protocol.")
@click.argument("address", metavar="[HOST:PORT]", type=options.ADDRESS, required=False)
@click.option("--listen", type=options.ADDRESS, help="In place of HOST:PORT: wait here for a worker that dials in.")
@click.option("--problem", "source", metavar="FILE|EXAMPLE", help="Take designs, parameters and responses from this.")
@click.option("--deterministic", is_flag=True, help="The model has no noise, so the seed may make no difference.")
@click.option(
    "--timeout",
    type=click.IntRange(1, 10**9),
    metavar="SECONDS",
    default=60,
    show_default=True,
    help="How long to wait for one replication, or for a worker to dial.",
)
@options.as_json
@options.access(listens=True)
def check_worker(
    address: "Address | None",
    listen: "Address | None",
    source: str | None,
    deterministic: bool,
    timeout: int,
    as_json: bool,
    access: "Access",
) -> None:
    """Try a worker as a server would, and say what is wrong with it. It takes about 15 replications.

    Without --problem, designs are guessed from the inputs that the worker declares. The token comes from
    SEQOPT_WORKER_TOKEN.

    \b
    Examples:
      seqopt check-worker 127.0.0.1:50052 --problem problem.toml
      seqopt check-worker --listen 127.0.0.1:50051
    """
    from seqopt.cli.inputs import find_problem
    from seqopt_client.conformance.checker import examine, examine_dialing
    from seqopt_client.conformance.findings import Plan
    from seqopt_client.transport.channels import cleartext_warning

    if not (place := address or listen) or (address and listen):
        raise click.UsageError("Give either a listening worker's HOST:PORT, or --listen for one that dials in.")
    if address and access.worker_token and (warning := cleartext_warning([address], access)):
        tell(f"Warning: {warning}")
    problem = find_problem(source) if source else None
    plan = Plan(problem, _designs(problem) if problem else (), timeout, deterministic, tell)
    findings = []
    for finding in (examine if address else examine_dialing)(place, access, plan):
        findings.append(finding)
        if not as_json:
            say(str(finding))
    counts = Counter(finding.status for finding in findings)
    if as_json:
        say_json({"passed": not counts["failed"], "checks": [asdict(finding) for finding in findings]})
    else:
        tally = ", ".join(f"{count} {status}" for status, count in counts.items())
        verdict = (
            "has faults" if counts["failed"] else "passes what could be checked" if counts["skipped"] else "passes"
        )
        say(f"\nThe worker {verdict}: {tally}.")
    raise click.exceptions.Exit(FAILED if counts["failed"] else DONE)


def _designs(problem: "Problem") -> list["Design"]:
    """The start and a few others, all of which meet the explicit constraints."""
    import numpy as np

    from seqopt.numerics.formulation import Formulation
    from seqopt.numerics.sampling import distinct, random_points, start_point

    space, rng = Formulation(problem).space, np.random.default_rng(0)
    points = np.vstack([start_point(space, rng), random_points(space, rng, _RANDOM_DESIGNS)])
    return [space.design(point) for point in distinct(points)]
