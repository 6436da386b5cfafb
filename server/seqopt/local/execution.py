"""Carries runs out with the engine in this process, and the model on this thread or in processes of its own."""

import asyncio
import os
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, TypeAlias

import cloudpickle

from seqopt.dispatch.in_process import InProcessLink
from seqopt.local.function_source import function_source
from seqopt.local.inline import InlineBackend
from seqopt.local.models import local_launch, stored_launch
from seqopt.runs.engine import Engine
from seqopt.runs.request import RunRequest
from seqopt.store.records import RunRecord
from seqopt.store.store import Store
from seqopt_client import limits
from seqopt_client.api.submitter import user_at_host
from seqopt_client.errors import InputError
from seqopt_client.inputs.run_sets import going_on, request_id_of
from seqopt_client.problem.origin import located
from seqopt_client.problem.problem import Problem, origin_of
from seqopt_client.problem.settings import SimulatorSettings
from seqopt_client.results.result import Result
from seqopt_client.results.runs import Run, Update, result_of
from seqopt_client.transport.background import background_loop, outcome
from seqopt_client.worker.backend import Backend
from seqopt_client.worker.launch import Launch
from seqopt_client.worker.pool import ProcessPool
from seqopt_client.worker.simulator import LoadedModel, as_simulator

Model: TypeAlias = Callable[..., Mapping[str, Any]]
Progress: TypeAlias = bool | Callable[[Update], object]
FilePath: TypeAlias = str | PathLike[str]


def begin(
    request: RunRequest,
    simulate: Model | None,
    workers: int,
    db: FilePath | None,
    progress: Progress,
    launch: Launch | None = None,
) -> Result:
    [run] = begin_all([request], simulate, workers, db, progress, launch)
    with located(origin_of(request.problem)):
        return result_of(run)


def begin_all(
    requests: Sequence[RunRequest],
    simulate: Model | None,
    workers: int,
    db: FilePath | None,
    progress: Progress,
    launch: Launch | None = None,
    *,
    is_set: bool = False,
) -> list[Run]:
    """Their problems have one model."""
    problem = requests[0].problem
    with located(origin_of(problem)):
        launch = (launch or local_launch(problem)) if simulate is None else None
    name = problem.simulator.name or (launch.name if launch else "model")
    backend = _backend(problem, launch or simulate, workers, is_kept=bool(db))
    is_bundled = launch and not (problem.simulator.python or problem.simulator.command)

    def named(problem: Problem) -> Problem:
        return replace(problem, simulator=replace(problem.simulator, name=name))

    async def create(request: RunRequest, engine: Engine) -> Run:
        run = await engine.create(
            replace(
                request,
                problem=named(request.problem),
                source=None if is_bundled else backend.info.source,
                launch=vars(launch) if launch else None,
                request_id=request_id_of(request.problem, backend.info.version) if is_set else "",
                by=user_at_host(),
            )
        )
        with going_on(run) as needs_resume:
            return await engine.resume(run.id) if is_set and needs_resume else run
        return run

    with located(origin_of(problem)):
        return _execute(db, backend, named(problem), [partial(create, each) for each in requests], progress)


def go_on(
    run: Result | str,
    simulate: Model | None,
    db: FilePath,
    workers: int,
    progress: Progress,
    reopen: Callable[[Engine, str], Awaitable[Run]],
) -> Result:
    record = stored(run, db)
    problem = record.problem
    launch = stored_launch(record) if simulate is None else None
    backend = _backend(problem, launch or simulate, workers, is_kept=True)
    [ended] = _execute(
        db, backend, problem, [lambda engine: reopen(engine, record.id)], progress, record.binding.version
    )
    return result_of(ended)


def stored(run: Result | str, db: FilePath) -> RunRecord:
    with closing(Store(os.fspath(db), create=False)) as store:
        record = store.get(run.run if isinstance(run, Result) else run)
    record.check_readable()
    return record


def _backend(problem: Problem, model: object, workers: int, *, is_kept: bool) -> Backend:
    if isinstance(workers, bool) or not isinstance(workers, int) or not 1 <= workers <= limits.PROCESSES:
        raise InputError(f"workers must be a whole number from 1 to {limits.PROCESSES:,}, not {workers!r}.")
    if isinstance(model, Launch):
        return model.backend(workers)
    simulator = as_simulator(model)
    # Reading the source takes time, and serves only to check a resume.
    source = function_source(simulator) if is_kept else None
    # Only a process can be stopped at a deadline.
    if workers == 1 and problem.simulator.timeout == SimulatorSettings.timeout:
        return InlineBackend(LoadedModel(simulator, source))
    return ProcessPool(partial(LoadedModel, simulator, source), workers, dumps=cloudpickle.dumps)


def _execute(
    db: FilePath | None,
    backend: Backend,
    problem: Problem,
    beginnings: Sequence[Callable[[Engine], Awaitable[Run]]],
    progress: Progress,
    bound_to: str | None = None,
) -> list[Run]:
    """The runs go on side by side, and `progress` hears of one after the other."""
    runs: list[Run] = []

    async def drive(on_update: Callable[[Update], object]) -> list[Run]:
        async with AsyncExitStack() as stack:
            store = stack.enter_context(closing(await asyncio.to_thread(Store, os.fspath(db) if db else None)))
            stack.push_async_callback(backend.close)
            engine = Engine(store, service=False)
            stack.push_async_callback(engine.close)
            await engine.start()
            backend.refuses_edits = not problem.simulator.version
            await backend.start()
            version = problem.simulator.version or backend.info.version or bound_to or ""
            InProcessLink(engine.dispatcher, backend, problem.simulator.name, version)
            for beginning in beginnings:
                runs.append(await beginning(engine))
                stack.push_async_callback(engine.cancel, runs[-1].id)
            for at, run in enumerate(runs):
                async for changed, events in engine.watch(run.id, 0 if progress else 2**31):
                    runs[at] = changed or runs[at]
                    on_update(Update(run=runs[at], events=tuple(events)))
            return runs

    try:
        with _reporter(progress) as on_update, background_loop() as background:
            driving = background.start(drive(on_update))
            if isinstance(backend, InlineBackend):
                backend.work_until(driving, background.loop)
            return outcome(driving)
    except KeyboardInterrupt as interrupt:
        if db and beginnings[1:]:
            interrupt.add_note("The runs are kept. Make the same call again to go on.")
        elif db and runs:
            interrupt.add_note(f"The run is kept. Continue it with seqopt.resume({runs[0].id!r}, ..., db=...).")
            interrupt.add_note("Or confirm its best design so far, with seqopt.finish and the same arguments.")
        raise


@contextmanager
def _reporter(progress: Progress) -> Iterator[Callable[[Update], object]]:
    if progress is True:
        from seqopt.terminal.progress import live_progress

        with live_progress() as show:
            yield show
    else:
        yield progress or (lambda update: None)
