"""Drives a run with a server and workers of this command's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from seqopt.cli.interrupts import orderly_interrupts
from seqopt.cli.options import is_flag_given
from seqopt.cli.outcome import exit_code, follow, present, write_report
from seqopt.cli.place import Place
from seqopt.local.cluster import Cluster, local_cluster
from seqopt_client.files import output_files
from seqopt_client.problem.problem import Problem, origin_of
from seqopt_client.results.runs import Run, RunState
from seqopt_client.worker.launch import Launch


@dataclass(frozen=True)
class LocalRun:
    database: str
    problem: Problem
    launch: Launch
    workers: int
    as_json: bool
    report: Path | None

    def carry_out(self, begin: Callable[[Cluster], Run]) -> int:
        """Run it and print the outcome. An interrupt cancels it, which keeps its results. Returns the exit code."""
        if self.report:
            output_files.check_writable(self.report, self.problem.path, Path(self.database))
        with (
            orderly_interrupts() as interrupts,
            local_cluster(self.database, self.launch, self.problem.simulator, self.workers) as cluster,
        ):
            # Once the run exists, the user must hear its id.
            interrupts.hold()
            run = begin(cluster)
            try:
                interrupts.release()
                run = follow(cluster.client, run)
            except KeyboardInterrupt:
                run = cluster.client.cancel(run)
            place = Place(None, self.database)
            present(run, place, as_json=self.as_json, origin=origin_of(self.problem), flags=self._flags())
            if self.report and run.state != RunState.CANCELLED:
                # The server is never told how the model is started, but the report's problem file should say.
                problem = replace(run.problem, simulator=self.problem.simulator)
                write_report(cluster.client, replace(run, problem=problem), self.report)
        return exit_code(run)

    def _flags(self) -> list[str]:
        """Those of this command that the run does not remember."""
        workers = ["--workers", str(self.workers)] if is_flag_given("workers") else []
        report = ["--report", str(self.report)] if self.report else []
        return [*workers, *report, *(["--json"] if self.as_json else [])]
