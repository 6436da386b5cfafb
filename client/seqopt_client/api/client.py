"""The Python client of a seqopt server."""

import os
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, Self

from seqopt_client.api.connection import Connection, Interrupted
from seqopt_client.api.older_servers import (
    check_knows,
    check_knows_same_model,
    check_knows_start_from,
    check_understood,
)
from seqopt_client.api.submitter import user_at_host
from seqopt_client.errors import InputError
from seqopt_client.evaluations.observations import Observation
from seqopt_client.inputs.designs import EVALUATE, TAKE_A_LIST, Designs, as_comparison, checked_designs
from seqopt_client.inputs.evaluation import as_evaluation
from seqopt_client.inputs.run_sets import ParameterRows, begin_each, problems_for, request_id_of
from seqopt_client.inputs.warm_start import usable_rows
from seqopt_client.limits import BUDGET, MESSAGE_BYTES
from seqopt_client.problem.durations import read_duration
from seqopt_client.problem.fields import Fields
from seqopt_client.problem.origin import located
from seqopt_client.problem.problem import Problem, origin_of
from seqopt_client.results.result import ComparedDesign, Result
from seqopt_client.results.run_filter import RunFilter
from seqopt_client.results.runs import Event, Run, RunState, Update, WorkerInfo, result_of, run_id
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import DEFAULT_SERVER, Servers
from seqopt_client.transport.channels import backoff, cleartext_warning
from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.v1 import run_pb2, simulator_pb2
from seqopt_client.wire import runs as wire
from seqopt_client.wire.codec import from_wire, to_wire
from seqopt_client.wire.problems import problem_to_wire, variable_names
from seqopt_client.worker.launch import submitted_source, with_simulator_name


class Client:
    """A connection to a server. What is left out comes from the SEQOPT_* environment variables.

    `server` may name a server and its standbys, with commas or as a sequence. Calls go to the one that serves.
    Wherever a run is asked for, give its id or a `Run`.
    """

    def __init__(
        self,
        server: str | Sequence[str] | None = None,
        *,
        token: str | None = None,
        tls: bool = False,
        tls_ca: str | PathLike[str] | None = None,
        tls_cert: str | PathLike[str] | None = None,
        tls_key: str | PathLike[str] | None = None,
    ) -> None:
        self._connect(
            Servers.parse(server or os.environ.get("SEQOPT_SERVER") or DEFAULT_SERVER),
            Access.from_environment(client_token=token, tls=tls, tls_ca=tls_ca, tls_cert=tls_cert, tls_key=tls_key),
        )
        if warning := self._cleartext_warning():
            warnings.warn(warning, stacklevel=2)

    @classmethod
    def _with_access(cls, servers: Servers, access: Access) -> Self:
        """A client that takes nothing from the environment."""
        client = cls.__new__(cls)
        client._connect(servers, access)
        return client

    def _copy(self) -> Self:
        """With connections of its own."""
        return self._with_access(self._connection.servers, self._access)

    def _connect(self, servers: Servers, access: Access) -> None:
        self._access = access
        self._connection = Connection(servers, access)

    def _cleartext_warning(self) -> str:
        has_token = self._access.client_token or self._access.worker_token
        return cleartext_warning(self._connection.servers, self._access) if has_token else ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def optimize(
        self, problem: Problem, *, warm_start: Iterable[Observation] = (), start_from: Run | str | None = None
    ) -> Result:
        """Submit the problem and wait for its result."""
        return self.wait(self.submit(problem, warm_start=warm_start, start_from=start_from))

    def compare(
        self,
        problem: Problem | Run | str,
        designs: Designs | None = None,
        *,
        tolerance: float | None = None,
        warm_start: Iterable[Observation] = (),
    ) -> Result:
        """Submit a comparison of the designs and wait for its result. See `seqopt.compare`."""
        stated = problem if isinstance(problem, Problem) else self.get(problem).problem
        run = None if isinstance(problem, Problem) or designs is not None else problem
        comparison = as_comparison(stated, tolerance)
        return self.wait(self.submit(comparison, warm_start=warm_start, designs=designs, start_from=run))

    def evaluate(
        self,
        problem: Problem | Run | str,
        designs: Designs | None = None,
        *,
        parameters: Mapping[str, Any] | None = None,
        replications: int | None = None,
    ) -> Result:
        """Submit an evaluation and wait for its result. See `seqopt.evaluate`."""
        subject = problem if isinstance(problem, Problem) else self.get(problem)
        evaluation, listed = as_evaluation(subject, designs, parameters, replications)
        start_from = subject if isinstance(subject, Run) else None
        return self.wait(self.submit(evaluation, designs=listed, start_from=start_from))

    def submit(
        self,
        problem: Problem,
        *,
        warm_start: Iterable[Observation] = (),
        request_id: str = "",
        designs: Designs | None = None,
        tolerance: float | None = None,
        start_from: Run | str | None = None,
    ) -> Run:
        """Create a run. Repeating a `request_id` returns the run that it created the first time.

        With `designs`, the run is a comparison of them, within `tolerance`, unless its method is `evaluate`.
        `start_from` is as for `seqopt.optimize`.
        """
        if designs is not None and problem.method.name != EVALUATE:
            problem = as_comparison(problem, tolerance)
            check_knows("A comparison", partial(self._call, "CreateRun"))
        elif tolerance is not None:
            raise InputError("A tolerance is for a comparison. Give its designs too.")
        if start_from:
            check_knows_start_from(partial(self._call, "CreateRun"))
        request = pb.CreateRunRequest(
            problem=problem_to_wire(with_simulator_name(problem)),
            request_id=request_id or uuid.uuid4().hex,
            warm_start=[wire.observation_to_wire(row) for row in usable_rows(problem, warm_start)],
            source=to_wire(source, simulator_pb2.ModelSource) if (source := submitted_source(problem)) else None,
            submitter=user_at_host(),
            start_from=run_id(start_from or ""),
            designs=() if designs is None else map(wire.listed_to_wire, checked_designs(problem, designs)),
        )
        if request.ByteSize() > MESSAGE_BYTES:
            cause = "list of designs" if len(request.designs) > len(request.warm_start) else "warm start"
            raise InputError(f"The {cause} makes the request larger than the limit of {MESSAGE_BYTES:,} bytes.")
        with located(origin_of(problem)):
            check_understood(problem, partial(self._call, "CreateRun"), has_source=request.HasField("source"))
            return self._whole(self._call("CreateRun", request).run)

    def submit_each(self, problem: Problem, rows: ParameterRows, *, request_id: str = "") -> list[Run]:
        """Create a run for each row of parameters. See `seqopt.optimize_each`.

        A row that was submitted before, with the same model and `request_id`, gives the same run, and resumes it.
        """
        version = source.version if (source := submitted_source(problem)) else ""
        return begin_each(
            problems_for(problem, rows),
            lambda each: self.submit(each, request_id=request_id_of(each, version, request_id)),
            self.resume,
        )

    def get(self, run: Run | str) -> Run:
        return self._whole(self._get(run))

    def runs(
        self, *, search: str = "", state: str | Iterable[str] = (), verdict: str | Iterable[str] = ()
    ) -> Iterator[Run]:
        """The runs, newest first. The results of comparisons come without `compared`.

        Each word of `search` must be part of the name, or the first four or more characters of the id. Case and
        accents play no part. With several states or verdicts, a run must have one of them.
        """
        wanted = RunFilter.read(search, state, verdict)
        messages = self._pages("ListRuns", wire.filter_to_wire(wanted), "runs")
        return filter(wanted.matches, map(wire.run_from_wire, messages))  # An older server sends them all.

    def watch(self, run: Run | str, *, after_event: int = 0) -> Iterator[Update]:
        """Every change until the run ends. If the server goes away, this waits for it and carries on."""
        latest = wire.run_from_wire(self._get(run))
        names = variable_names(latest.problem)
        pauses, failures, told = backoff(), 0, False
        while True:
            request = pb.WatchRunRequest(run_id=latest.id, after_event=after_event)
            try:
                with closing(self._connection.stream("WatchRun", request, self._access.client_token)) as responses:
                    for response in responses:
                        pauses, failures, told = backoff(), 0, False
                        events = tuple(wire.event_from_wire(event, names) for event in response.events)
                        after_event = events[-1].number if events else after_event
                        if response.HasField("run"):
                            latest = self._whole(response.run)
                        yield Update(run=latest, events=events)
                if latest.state.ended:
                    return
            except Interrupted as interruption:
                failures += 1
                # A proxy resets a quiet stream as a matter of routine, which is no news.
                if not (told or latest.state.ended) and (failures > 1 or not interruption.was_reset):
                    told, message = True, f"Waiting for the server at {self._connection.servers} to come back."
                    yield Update(run=replace(latest, state=RunState.WAITING, message=message))
            time.sleep(next(pauses) / len(self._connection.servers))

    def wait(self, run: Run | str) -> Result:
        """The result, once there is one. Raises RunFailedError if the run fails or is cancelled."""
        for update in self.watch(run, after_event=2**31 - 1):
            latest = update.run
        return result_of(latest)

    def cancel(self, run: Run | str) -> Run:
        """Stop a run. It keeps its results and can be resumed."""
        return self._whole(self._call("CancelRun", pb.CancelRunRequest(run_id=run_id(run))).run)

    def finish(self, run: Run | str) -> Run:
        """Have a run stop searching and confirm its best design so far. `wait` then gives the result."""
        check_knows("Finishing early", partial(self._call, "CreateRun"))
        return self._whole(self._call("FinishRun", pb.FinishRunRequest(run_id=run_id(run))).run)

    def resume(
        self,
        run: Run | str,
        *,
        budget: int | None = None,
        time_limit: float | str | None = None,
        same_model: bool = False,
    ) -> Run:
        """Continue a run that has ended. `budget` and `time_limit` are the new totals.

        `same_model` says that the workers' model behaves as the run's did, although its source has changed.
        """
        budget = Fields({"budget": budget}, "").integer("budget", None, 1, BUDGET)
        if seconds := read_duration(Fields({"time_limit": time_limit}, ""), "time_limit"):
            check_knows("A time limit", partial(self._call, "CreateRun"))
        if same_model:
            check_knows_same_model(partial(self._call, "CreateRun"))
        request = pb.ResumeRunRequest(
            run_id=run_id(run), budget=budget, time_limit_seconds=seconds, same_model=same_model
        )
        return wire.run_from_wire(self._call("ResumeRun", request).run)

    def delete(self, run: Run | str) -> None:
        """Remove a run that has ended, with all its results."""
        self._call("DeleteRun", pb.DeleteRunRequest(run_id=run_id(run)))

    def events(self, run: Run | str) -> Iterator[Event]:
        """The history of the search so far."""
        names = variable_names(self._problem(run))
        messages = self._pages("ListEvents", pb.ListEventsRequest(run_id=run_id(run)), "events")
        return (wire.event_from_wire(message, names) for message in messages)

    def evaluations(self, run: Run | str) -> Iterator[Observation]:
        """Everything simulated so far, in the order that the method asked for it."""
        names = variable_names(self._problem(run))
        request = pb.ListEvaluationsRequest(run_id=run_id(run))
        messages = self._pages("ListEvaluations", request, "observations")
        return (wire.observation_from_wire(message, names) for message in messages)

    def designs(self, run: Run | str) -> Iterator[ComparedDesign]:
        """The list of a comparison. Once the run is completed, these are its result's `compared`."""
        problem = self._problem(run)
        return self._designs(run_id(run), problem) if problem.method.name in TAKE_A_LIST else iter(())

    def export(self, run: Run | str, path: str | PathLike[str], *, designs: bool = False) -> None:
        """Write what `seqopt export` does: CSV, or JSON Lines or a workbook if `path` ends in .jsonl or .xlsx."""
        from seqopt_client.tables.exporting import export_file

        export_file(self, run, path, designs)

    def workers(self) -> Iterator[WorkerInfo]:
        return map(partial(from_wire, WorkerInfo), self._pages("ListWorkers", pb.ListWorkersRequest(), "workers"))

    def register_worker(self, address: str) -> None:
        """Have the server dial a worker. This presents the worker token, and the server must allow the address."""
        self._connection.call("RegisterWorker", pb.RegisterWorkerRequest(address=address), self._access.worker_token)

    def _get(self, run: Run | str) -> run_pb2.Run:
        message: run_pb2.Run = self._call("GetRun", pb.GetRunRequest(run_id=run_id(run))).run
        return message

    def _problem(self, run: Run | str) -> Problem:
        return wire.problem_of(self._get(run))

    def _whole(self, message: run_pb2.Run) -> Run:
        """With the designs of a comparison, if they were too many for the message."""
        run = wire.run_from_wire(message)
        if run.result is None or run.result.gap is None or run.result.compared:
            return run
        compared = tuple(self._designs(run.id, run.problem))
        if not all(each.note for each in compared):  # It was resumed in the meantime.
            return self.get(run)
        return replace(run, result=replace(run.result, compared=compared))

    def _designs(self, run: str, problem: Problem) -> Iterator[ComparedDesign]:
        names = variable_names(problem)
        messages = self._pages("ListDesigns", pb.ListDesignsRequest(run_id=run), "designs")
        return (from_wire(ComparedDesign, message, names) for message in messages)

    def _pages(self, method: str, request: Any, field: str) -> Iterator[Any]:
        while True:
            response = self._call(method, request)
            yield from getattr(response, field)
            if not response.next_page_token:
                return
            request.page_token = response.next_page_token

    def _call(self, method: str, request: Any) -> Any:
        return self._connection.call(method, request, self._access.client_token)
