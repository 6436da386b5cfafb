"""Drives a run with a server and workers of this command's own."""

from collections.abc import Callable

from seqopt.cli.interrupts import orderly_interrupts
from seqopt.cli.outcome import follow
from seqopt.local.cluster import Cluster, local_cluster
from seqopt_client.problem.problem import Problem
from seqopt_client.runs import Run
from seqopt_client.worker.launch import Launch


def run_locally(database: str, problem: Problem, launch: Launch, workers: int, begin: Callable[[Cluster], Run]) -> Run:
    """The run as it ended. An interrupt cancels it, which keeps its results."""
    with orderly_interrupts() as interrupts, local_cluster(database, launch, problem.simulator, workers) as cluster:
        # Once the run exists, the user must hear its id.
        interrupts.hold()
        run = begin(cluster)
        try:
            interrupts.release()
            run = follow(cluster.client, run)
            interrupts.hold()
        except KeyboardInterrupt:
            run = cluster.client.cancel(run)
        return run
