"""OptimizerService: checks who is calling, converts the messages and leaves the work to `RunService`."""

import asyncio
import functools
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from seqopt.dispatch.dialed_in import DialedInLink
from seqopt.runs.request import RunRequest
from seqopt.service.gate import Gate, caller
from seqopt.service.paging import Item, Page, PageRequest
from seqopt.service.run_service import RunService
from seqopt_client.errors import SeqoptError
from seqopt_client.identity.source import ModelSource
from seqopt_client.problem.settings import LOCAL_SETTINGS
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.runs import Run
from seqopt_client.transport.listener import Call
from seqopt_client.transport.refusals import peer_of
from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.v1 import run_pb2
from seqopt_client.wire import runs as wire
from seqopt_client.wire.codec import from_wire, to_wire
from seqopt_client.wire.problems import problem_from_wire, variable_names
from seqopt_client.wire.simulator import description_from_wire
from seqopt_client.wire.status import status_of
from seqopt_client.wire.values import optional, size_limited, write_values

Part = TypeVar("Part", bound=Message)
Handler = Callable[["OptimizerServicer", Any, Call], Awaitable[Any]]

_DESIGNS_IN_A_RESULT = 500
_GREETING_SECONDS = 30.0


def _rpc(admit: Callable[[Gate, Call], Awaitable[None]]) -> Callable[[Handler], Handler]:
    """Admit the caller first, and turn our errors into statuses."""

    def decorate(handler: Handler) -> Handler:
        @functools.wraps(handler)
        async def guarded(self: "OptimizerServicer", request: Any, call: Call) -> Any:
            await admit(self.gate, call)
            try:
                return await self._service.handle(lambda: handler(self, request, call))
            except SeqoptError as error:
                await call.abort(*status_of(error))

        return guarded

    return decorate


_for_clients = _rpc(Gate.admit_client)
_for_workers = _rpc(Gate.admit_worker)


class OptimizerServicer:
    def __init__(self, gate: Gate, service: RunService) -> None:
        self.gate, self._service = gate, service

    @_for_clients
    async def CreateRun(self, request: pb.CreateRunRequest, call: Call) -> pb.CreateRunResponse:
        problem = await asyncio.to_thread(problem_from_wire, request.problem)
        names = variable_names(problem)
        rows = (wire.observation_from_wire(row, names) for row in request.warm_start)
        designs = (wire.listed_from_wire(each, names) for each in request.designs) if request.designs else None
        source = from_wire(ModelSource, request.source) if request.HasField("source") else None
        by = caller(call, request.submitter)
        asked = RunRequest(
            problem,
            warm_start=rows,
            designs=designs,
            request_id=request.request_id,
            source=source,
            start_from=request.start_from,
            by=by,
        )
        return pb.CreateRunResponse(run=_run_to_wire(await self._service.create(asked)))

    @_for_clients
    async def GetRun(self, request: pb.GetRunRequest, call: Call) -> pb.GetRunResponse:
        run = await self._service.run(request.run_id)
        response = pb.GetRunResponse(run=_run_to_wire(run))
        simulator = vars(run.problem.simulator)
        write_values(response.local_settings, {key: simulator[key] for key in LOCAL_SETTINGS if simulator[key]})
        return response

    @_for_clients
    async def ListRuns(self, request: pb.ListRunsRequest, call: Call) -> pb.ListRunsResponse:
        page = await self._service.runs(_page_request(request), wire.filter_from_wire(request))
        runs, token = _fitted(page, _run_to_wire)
        return pb.ListRunsResponse(
            runs=runs,
            next_page_token=token,
            total_size=page.total,
            offset=page.offset,
            previous_page_token=page.previous_token,
        )

    @_for_clients
    async def WatchRun(self, request: pb.WatchRunRequest, call: Call) -> None:
        async for run, events in self._service.watch(request.run_id, request.after_event):
            *earlier, last = list(size_limited(map(wire.event_to_wire, events))) or [[]]
            for group in earlier:
                await call.write(pb.WatchRunResponse(events=group))
            await call.write(pb.WatchRunResponse(events=last, run=_run_to_wire(run) if run else None))

    @_for_clients
    async def CancelRun(self, request: pb.CancelRunRequest, call: Call) -> pb.CancelRunResponse:
        run = await self._service.cancel(request.run_id, by=caller(call))
        return pb.CancelRunResponse(run=_run_to_wire(run))

    @_for_clients
    async def FinishRun(self, request: pb.FinishRunRequest, call: Call) -> pb.FinishRunResponse:
        run = await self._service.finish(request.run_id, by=caller(call))
        return pb.FinishRunResponse(run=_run_to_wire(run))

    @_for_clients
    async def ResumeRun(self, request: pb.ResumeRunRequest, call: Call) -> pb.ResumeRunResponse:
        budget, seconds = optional(request, "budget"), optional(request, "time_limit_seconds")
        run = await self._service.resume(
            request.run_id, budget=budget, time_limit=seconds, same_model=request.same_model, by=caller(call)
        )
        return pb.ResumeRunResponse(run=_run_to_wire(run))

    @_for_clients
    async def DeleteRun(self, request: pb.DeleteRunRequest, call: Call) -> pb.DeleteRunResponse:
        await self._service.delete(request.run_id, by=caller(call))
        return pb.DeleteRunResponse()

    @_for_clients
    async def ListEvents(self, request: pb.ListEventsRequest, call: Call) -> pb.ListEventsResponse:
        page = await self._service.events(request.run_id, _page_request(request))
        events, token = await asyncio.to_thread(_fitted, page, wire.event_to_wire)
        return pb.ListEventsResponse(events=events, next_page_token=token)

    @_for_clients
    async def ListEvaluations(self, request: pb.ListEvaluationsRequest, call: Call) -> pb.ListEvaluationsResponse:
        page = await self._service.evaluations(request.run_id, _page_request(request))
        observations, token = await asyncio.to_thread(_fitted, page, wire.observation_to_wire)
        return pb.ListEvaluationsResponse(observations=observations, next_page_token=token)

    @_for_clients
    async def ListDesigns(self, request: pb.ListDesignsRequest, call: Call) -> pb.ListDesignsResponse:
        page = await self._service.designs(request.run_id, _page_request(request))
        designs, token = await asyncio.to_thread(_fitted, page, _compared_to_wire)
        return pb.ListDesignsResponse(designs=designs, next_page_token=token)

    @_for_clients
    async def ListWorkers(self, request: pb.ListWorkersRequest, call: Call) -> pb.ListWorkersResponse:
        page = await self._service.workers(_page_request(request))
        workers, token = _fitted(page, lambda worker: to_wire(worker, pb.Worker))
        return pb.ListWorkersResponse(workers=workers, next_page_token=token)

    @_for_workers
    async def RegisterWorker(self, request: pb.RegisterWorkerRequest, call: Call) -> pb.RegisterWorkerResponse:
        self._service.dialer.add(await self.gate.allowed_address(request.address, call))
        return pb.RegisterWorkerResponse()

    @_for_workers
    async def Work(self, requests: object, call: Call) -> None:
        try:
            greeting = await asyncio.wait_for(call.read(), _GREETING_SECONDS)
        except TimeoutError:
            greeting = None
        if not (isinstance(greeting, pb.WorkRequest) and greeting.HasField("describe")):
            await call.abort(grpc.StatusCode.INVALID_ARGUMENT, "The first message of Work must be `describe`.")
        link = DialedInLink(self._service.engine.dispatcher, call)
        await link.serve(peer_of(call), description_from_wire(greeting.describe), dialed_in=True)


def _run_to_wire(run: Run) -> run_pb2.Run:
    """The designs of a comparison are left to ListDesigns, if they would make the message slow to build or large."""
    if run.result and (count := len(compared := run.result.compared)):
        fits = count <= _DESIGNS_IN_A_RESULT and len(_first_group(map(_compared_to_wire, compared))) == count
        run = run if fits else replace(run, result=replace(run.result, compared=()))
    return wire.run_to_wire(run)


def _page_request(request: Any) -> PageRequest:
    return PageRequest(request.page_token, request.page_size)


def _fitted(page: Page[Item], to_wire: Callable[[Item], Part]) -> tuple[list[Part], str]:
    """As much of the page as fits in one message, and the token for what follows."""
    parts = _first_group(map(to_wire, page.items))
    return parts, page.token_after(len(parts))


def _first_group(parts: Iterable[Part]) -> list[Part]:
    return next(size_limited(parts), [])


def _compared_to_wire(design: ComparedDesign) -> run_pb2.ComparedDesign:
    return to_wire(design, run_pb2.ComparedDesign)
