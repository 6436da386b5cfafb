"""The API's operations. openapi.py describes each of them."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from seqopt.runs.threads import in_own_thread
from seqopt.service.json_data import run_data, worker_data
from seqopt.service.paging import TOKEN_DIGITS, PageRequest
from seqopt.web import follow_ups, inputs
from seqopt.web.api.openapi import document
from seqopt.web.api.replies import evaluation_data, event_data, page_reply, reply
from seqopt.web.api.stream import closing_id, event_stream
from seqopt.web.downloads import EXPORTS, Downloads
from seqopt.web.forms import MULTIPART, read_form
from seqopt.web.login import caller
from seqopt.web.sources.source import controls_of, source_of
from seqopt.web.submission import PARTS, SET_PARTS, Upload, read_submission, upload_in
from seqopt.web.warning_headers import long_number_warnings, with_warnings
from seqopt_client import limits
from seqopt_client.problem.fields import Fields
from seqopt_client.results.runs import Run

_LAST_EVENT = 10**TOKEN_DIGITS - 1


async def openapi(request: Request) -> Response:
    return reply(document())


async def runs(request: Request) -> Response:
    if request.method == "POST":
        return await _create(request)
    asked = inputs.page_request(request, besides=inputs.FILTERS)
    page = await source_of(request).runs(asked, inputs.run_filter(request))
    return await page_reply(page, "runs", run_data, total_size=page.total)


async def run(request: Request) -> Response:
    if request.method == "DELETE":
        await controls_of(request).delete(_bare_run_id(request), by=caller(request))
        return Response(status_code=204)
    found = await source_of(request).run(_bare_run_id(request))
    return with_warnings(await _run_reply(found), long_number_warnings(found.problem))


async def finish(request: Request) -> Response:
    return await _run_reply(await controls_of(request).finish(_bare_run_id(request), by=caller(request)))


async def cancel(request: Request) -> Response:
    return await _run_reply(await controls_of(request).cancel(_bare_run_id(request), by=caller(request)))


async def resume(request: Request) -> Response:
    changes = inputs.resumption(await inputs.json_body(request))
    return await _run_reply(await controls_of(request).resume(_bare_run_id(request), by=caller(request), **changes))


async def follow_up(ask: follow_ups.Question, request: Request) -> Response:
    request_id = inputs.query(request, texts=["request_id"]).text("request_id", "")
    body = await inputs.json_body(request, limits.PROBLEM_BYTES)
    return await _created(await ask(request, body, request_id))


async def sets(request: Request) -> Response:
    controls, fields = controls_of(request), inputs.query(request, texts=["request_id", "submitter"])
    submission = await read_submission(await _uploads(request, SET_PARTS))
    by = caller(request, fields.text("submitter", ""))
    created = await submission.submit_each(controls, fields.text("request_id", ""), by)
    return with_warnings(await in_own_thread(lambda: reply({"runs": list(map(run_data, created))})), submission.remarks)


async def problem(request: Request) -> Response:
    found = (await source_of(request).run(_bare_run_id(request), brief=True)).problem
    return with_warnings(reply(found.to_dict()), long_number_warnings(found))


async def events(request: Request) -> Response:
    page = await source_of(request).events(request.path_params["run"], inputs.page_request(request))
    return await page_reply(page, "events", event_data)


async def evaluations(request: Request) -> Response:
    page = await source_of(request).evaluations(request.path_params["run"], inputs.page_request(request))
    return await page_reply(page, "evaluations", evaluation_data)


async def designs(request: Request) -> Response:
    page = await source_of(request).designs(request.path_params["run"], inputs.page_request(request))
    return await page_reply(page, "designs", asdict)


async def export(table: str, form: str, request: Request) -> Response:
    downloads: Downloads = request.app.state.downloads
    return await downloads.export(_bare_run_id(request), table, form)


async def report(request: Request) -> Response:
    downloads: Downloads = request.app.state.downloads
    return await downloads.report(_bare_run_id(request))


async def watch(request: Request) -> Response:
    fields = inputs.query(request, numbers=["after_event", "seconds"])
    after, seconds = fields.integer("after_event", 0, 0, _LAST_EVENT), fields.integer("seconds", None, 0, 86_400)
    # A client that reconnects by itself repeats its address, and says in this header how far it has come since.
    if (last := request.headers.get(header := "Last-Event-ID")) is not None:
        after = Fields(inputs.with_numbers({header: last}, [header]), "").integer(header, 0, 0, _LAST_EVENT)
    source = source_of(request)
    known = await source.run(request.path_params["run"], brief=True)
    has_seen_end = last == closing_id(after) and known.state.ended
    if has_seen_end and not (await source.events(known.id, PageRequest(str(after), 1))).items:
        return Response(status_code=204)  # An EventSource connects again after any 200.
    stream = event_stream(source.watch(known.id, after), after, 0 if request.method == "HEAD" else seconds)
    return StreamingResponse(stream, media_type="text/event-stream", headers={"x-accel-buffering": "no"})


async def workers(request: Request) -> Response:
    return await page_reply(await source_of(request).workers(inputs.page_request(request)), "workers", worker_data)


async def _create(request: Request) -> Response:
    controls, fields = controls_of(request), inputs.query(request, texts=["request_id", "submitter", "start_from"])
    submission = await read_submission(await _uploads(request, PARTS))
    by = caller(request, fields.text("submitter", ""))
    created = await submission.submit(controls, fields.text("request_id", ""), by, fields.text("start_from", ""))
    return with_warnings(await _created(created), submission.remarks)


async def _created(run: Run) -> Response:
    response = await _run_reply(run, 201)
    response.headers["location"] = f"/v1/runs/{run.id}"
    return response


async def _uploads(request: Request, parts: Sequence[str]) -> dict[str, Upload | None]:
    """Any body but a form is the problem's text, since curl and others label it as they like."""
    if (kind := inputs.media_type(request)) != MULTIPART:
        body = await inputs.limited(request, limits.MESSAGE_BYTES).body()
        return {"problem": Upload("problem.json" if kind == "application/json" else "problem", body) if body else None}
    form = await read_form(request, limits.MESSAGE_BYTES)
    Fields(dict(form), "", parts)
    return {part: await upload_in(form, part) for part in parts}


def _bare_run_id(request: Request) -> str:
    """Of a request that takes no parameters."""
    inputs.query(request)
    return str(request.path_params["run"])


async def _run_reply(run: Run, status: int = 200) -> Response:
    # A comparison's result may have thousands of designs.
    return await in_own_thread(lambda: reply(run_data(run), status))


OPEN_ROUTES = [Route("/v1/openapi.json", openapi)]
ROUTES = [
    Route("/v1/runs", runs, methods=["GET", "POST"]),
    Route("/v1/runs/{run}", run, methods=["GET", "DELETE"]),
    Route("/v1/runs/{run}/finish", finish, methods=["POST"]),
    Route("/v1/runs/{run}/cancel", cancel, methods=["POST"]),
    Route("/v1/runs/{run}/resume", resume, methods=["POST"]),
    Route("/v1/runs/{run}/evaluate", partial(follow_up, follow_ups.what_if), methods=["POST"]),
    Route("/v1/runs/{run}/compare", partial(follow_up, follow_ups.is_it_the_best), methods=["POST"]),
    Route("/v1/runs/{run}/problem", problem),
    Route("/v1/runs/{run}/events", events),
    Route("/v1/runs/{run}/watch", watch),
    Route("/v1/runs/{run}/evaluations", evaluations),
    *(Route(f"/v1/runs/{{run}}/{table}.{form}", partial(export, table, form)) for table, form in EXPORTS),
    Route("/v1/runs/{run}/designs", designs),
    Route("/v1/runs/{run}/report", report),
    Route("/v1/sets", sets, methods=["POST"]),
    Route("/v1/workers", workers),
]
