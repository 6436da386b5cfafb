"""The addresses of the pages, and of the few files that they load."""

from importlib.resources import files

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from seqopt.web.pages import lists, run, session
from seqopt.web.pages.new_run import new_run
from seqopt.web.pages.recent import shared


def _file(package: str, folder: str, name: str, media_type: str) -> Route:
    content = (files(package) / folder / name).read_bytes()

    async def serve(request: Request) -> Response:
        return Response(content, media_type=media_type)

    return Route(f"/static/{name}", serve)


OPEN_ROUTES = [
    Route("/login", session.log_in, methods=["GET", "POST"]),
    Route("/logout", session.log_out, methods=["POST"]),
    _file("seqopt.report", "templates", "report.css", "text/css"),
    _file("seqopt.web", "static", "pages.css", "text/css"),
    _file("seqopt.web", "static", "live.js", "text/javascript"),
    _file("seqopt.web", "static", "icon.svg", "image/svg+xml"),
]
ROUTES = [
    Route("/", shared(lists.runs)),
    Route("/unfinished", shared(lists.unfinished_runs)),
    Route("/workers", shared(lists.workers)),
    Route("/new", new_run, methods=["GET", "POST"]),
    Route("/runs/{run}", shared(run.show)),
    Route("/runs/{run}", run.act, methods=["POST"]),
    Route("/runs/{run}/report", run.report),
]
