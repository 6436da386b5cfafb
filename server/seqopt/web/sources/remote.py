"""The runs of another server, reached over gRPC. That server sees this process as the caller, so `by` goes unused."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from seqopt.methods.thinning import thinned
from seqopt.runs.request import RunRequest
from seqopt.runs.threads import in_own_thread
from seqopt.service.paging import RUNS_PER_PAGE, CountedPage, Item, Page, PageRequest, page_of
from seqopt.web.sources.source import Source, Value, pages
from seqopt_client.api.client import Client
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.inputs.designs import TAKE_A_LIST
from seqopt_client.problem.problem import Problem, unchanged_problem
from seqopt_client.problem.settings import LOCAL_SETTINGS
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.run_filter import ALL_RUNS, RunFilter
from seqopt_client.results.runs import Event, Run, WorkerInfo
from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.wire import runs as wire
from seqopt_client.wire.codec import from_wire
from seqopt_client.wire.problems import variable_names
from seqopt_client.wire.values import optional, read_values

# The protocol cannot ask for failures alone, and a page should not wait for all of a long run.
_SEARCHED_FOR_FAILURES = 6_000
_FEW = 50


class RemoteSource(Source):
    def __init__(self, client: Client) -> None:
        self._client = client

    async def run(self, run_id: str, *, brief: bool = False) -> Run:
        client = self._client

        def read() -> Run:
            response = client._call("GetRun", pb.GetRunRequest(run_id=run_id))
            run = wire.run_from_wire(response.run) if brief else client._whole(response.run)
            return replace(run, problem=_with_local_settings(run.problem, read_values(response.local_settings)))

        return await in_own_thread(read)

    async def runs(self, request: PageRequest, wanted: RunFilter = ALL_RUNS) -> CountedPage[Run]:
        return await in_own_thread(self._runs, request, wanted)

    def _runs(self, request: PageRequest, wanted: RunFilter) -> CountedPage[Run]:
        position, size = request.span(RUNS_PER_PAGE)
        message = wire.filter_to_wire(wanted)
        message.page_token, message.page_size = request.token, size
        reply = self._client._call("ListRuns", message)
        if (total := optional(reply, "total_size")) is not None or not wanted:
            runs = [wire.run_from_wire(each) for each in reply.runs]
            return CountedPage(runs, reply.next_page_token, (), total, reply.offset, reply.previous_page_token)
        # An older server has ignored the filter. Here its whole list is searched, and a token is a count of matches.
        runs = list(self._client.runs(search=wanted.search, state=wanted.states, verdict=wanted.verdicts))
        page, previous = page_of(runs, request, RUNS_PER_PAGE), str(position - size) if position > size else ""
        return CountedPage(page.items, page.next_token, (), len(runs), min(position, len(runs)), previous)

    async def events(self, run_id: str, request: PageRequest) -> Page[Event]:
        read = partial(wire.event_from_wire, names=variable_names(await self._problem(run_id)))
        return await self._page("ListEvents", request, "events", read, run_id=run_id)

    async def evaluations(self, run_id: str, request: PageRequest) -> Page[Observation]:
        read = partial(wire.observation_from_wire, names=variable_names(await self._problem(run_id)))
        return await self._page("ListEvaluations", request, "observations", read, run_id=run_id)

    async def designs(self, run_id: str, request: PageRequest) -> Page[ComparedDesign]:
        problem = await self._problem(run_id)
        if problem.method.name not in TAKE_A_LIST:  # A server of the first release would not know the call.
            return Page([])
        read = partial(from_wire, ComparedDesign, names=variable_names(problem))
        return await self._page("ListDesigns", request, "designs", read, run_id=run_id)

    async def sampled_events(self, run_id: str, most: int) -> list[Event]:
        names = variable_names(await self._problem(run_id))

        def read() -> list[Event]:
            messages = list(self._client._pages("ListEvents", pb.ListEventsRequest(run_id=run_id), "events"))
            return [wire.event_from_wire(each, names) for each in thinned(messages, most)]

        return await in_own_thread(read)

    async def first_failures(self, run_id: str, most: int) -> list[Observation]:
        def read() -> list[Observation]:
            searched = islice(self._client.evaluations(run_id), _SEARCHED_FOR_FAILURES)
            return list(islice((each for each in searched if each.error and each.purpose != Purpose.IMPORTED), most))

        return await in_own_thread(read)

    async def first_success(self, run_id: str) -> Observation | None:
        async for page in pages(lambda request: self.evaluations(run_id, replace(request, size=_FEW))):
            if worked := next((each for each in page.items if not each.error), None):
                return worked
        return None

    async def workers(self, request: PageRequest) -> Page[WorkerInfo]:
        return await self._page("ListWorkers", request, "workers", partial(from_wire, WorkerInfo))

    async def create(self, request: RunRequest) -> Run:
        """The problem may be that of a stored run. The client would read the files that its local settings name."""
        return await self._change(
            lambda client: client.submit(
                _with_local_settings(request.problem, {}),
                warm_start=request.warm_start,
                designs=request.designs,
                request_id=request.request_id,
                start_from=request.start_from,
            )
        )

    async def cancel(self, run_id: str, *, by: str) -> Run:
        return await self._change(lambda client: client.cancel(run_id))

    async def finish(self, run_id: str, *, by: str) -> Run:
        return await self._change(lambda client: client.finish(run_id))

    async def resume(
        self, run_id: str, *, budget: int | None, time_limit: float | None, same_model: bool, by: str
    ) -> Run:
        return await self._change(
            lambda client: client.resume(run_id, budget=budget, time_limit=time_limit, same_model=same_model)
        )

    async def delete(self, run_id: str, *, by: str) -> None:
        await self._change(lambda client: client.delete(run_id))

    async def _change(self, call: Callable[[Client], Value]) -> Value:
        """Through a client of its own, since closing one is the way to give up its call."""
        with self._client._copy() as client:
            return await in_own_thread(call, client)

    async def _problem(self, run_id: str) -> Problem:
        return (await self.run(run_id, brief=True)).problem

    async def _page(
        self, method: str, request: PageRequest, field: str, from_wire: Callable[[Any], Item], **keys: str
    ) -> Page[Item]:
        message = getattr(pb, f"{method}Request")(page_token=request.token, page_size=request.size, **keys)

        def read() -> Page[Item]:
            response = self._client._call(method, message)
            return Page([from_wire(each) for each in getattr(response, field)], response.next_page_token)

        return await in_own_thread(read)


def _with_local_settings(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    """With these in place of its own."""
    if not (settings or problem.simulator.python or problem.simulator.command):
        return problem
    data = problem.to_dict()
    data["simulator"] |= {key: settings.get(key) for key in LOCAL_SETTINGS}
    return unchanged_problem(data)
