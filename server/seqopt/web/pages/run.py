"""One run's page, and its buttons."""

from collections.abc import Mapping

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from seqopt.web import follow_ups, inputs
from seqopt.web.downloads import Downloads
from seqopt.web.errors import failure_of
from seqopt.web.forms import small_form
from seqopt.web.login import caller
from seqopt.web.pages import figures, problem
from seqopt.web.pages.layout import fragment, page
from seqopt.web.pages.pacing import Paced
from seqopt.web.pages.recent import PAUSE_HEADER
from seqopt.web.pages.standing import Forecasts, offers
from seqopt.web.sources.source import controls_of, source_of
from seqopt_client.errors import InputError, RunStateError
from seqopt_client.remedies import SAME_MODEL

_ENDED_PAUSE_SECONDS = 10.0  # Such a run changes only if someone else resumes or deletes it.


async def show(
    request: Request, *, status: int = 200, refusal: str = "", resumption: Mapping[str, str] | None = None
) -> Response:
    """`resumption` is the form of a resume that was refused, if it would be taken with the changed model."""
    source = source_of(request)
    paced: Paced = request.app.state.paced
    forecasts: Forecasts = request.app.state.forecasts
    run = await source.run(request.path_params["run"], brief=True)
    phase = (run.state.ended, run.end_time, run.best is None)
    best = await paced.part((run.id, "best"), lambda: figures.best_design(source, run), shows=[run.best], phase=phase)
    history = await paced.part(
        (run.id, "history"),
        lambda: figures.history(source, run),
        shows=(run.replications, run.best),
        phase=(*phase, run.failures > 0),
    )
    response = page(
        request,
        "run.html",
        status=status,
        live=f"/runs/{run.id}",
        run=run,
        seconds_left=forecasts.seconds_left(run),
        offers=offers(run),
        refusal=refusal,
        resumption=resumption,
        best=best,
        history=history,
        stated=await problem.part(request, run),
    )
    if run.state.ended:
        response.headers[PAUSE_HEADER] = str(_ENDED_PAUSE_SECONDS)
    return response


async def report(request: Request) -> Response:
    """With a way back, which the file that is downloaded must not have."""
    downloads: Downloads = request.app.state.downloads
    run = await source_of(request).run(request.path_params["run"], brief=True)
    return await downloads.report(run.id, above=fragment("above_report.html", run=run))


async def export(table: str, form: str, request: Request) -> Response:
    downloads: Downloads = request.app.state.downloads
    return await downloads.export(request.path_params["run"], table, form, for_excel=True)


async def act(request: Request) -> Response:
    controls, run_id, by = controls_of(request), request.path_params["run"], caller(request)
    form = await small_form(request)
    try:
        match form.pop("action", ""):
            case "finish":
                run = await controls.finish(run_id, by=by)
            case "cancel":
                run = await controls.cancel(run_id, by=by)
            case "resume" | "resume_same_model" as action:
                asked = inputs.with_numbers(form, ["budget"]) | {"same_model": action != "resume"}
                run = await controls.resume(run_id, by=by, **inputs.resumption(asked))
            case "evaluate":
                run = await follow_ups.what_if(
                    request, follow_ups.what_if_in(inputs.with_numbers(form, ["replications"]))
                )
            case "compare":
                run = await follow_ups.is_it_the_best(request, inputs.with_numbers(form, ["budget"]))
            case "delete":
                await controls.delete(run_id, by=by)
                return RedirectResponse("/", 303)
            case _:
                raise InputError("The form does not say what to do with the run.")
    except (InputError, RunStateError) as error:
        resumption = form if SAME_MODEL.is_named_in(str(error)) else None
        return await show(request, status=failure_of(error).status, refusal=str(error), resumption=resumption)
    return RedirectResponse(f"/runs/{run.id}", 303)
