"""The addresses of the pages, and of the few files that they load."""

from functools import partial

from starlette.routing import Route

from seqopt.web.downloads import EXPORTS
from seqopt.web.pages import lists, new_run, run, run_list, session, side_by_side
from seqopt.web.pages.recent import shared
from seqopt.web.pages.static import STATIC_FILES

OPEN_ROUTES = [
    Route("/login", session.log_in, methods=["GET", "POST"]),
    Route("/logout", session.log_out, methods=["POST"]),
    Route("/new", new_run.submit, methods=["POST"]),
    *(Route(file.path, file.serve) for file in STATIC_FILES.values()),
]
ROUTES = [
    Route("/", shared(run_list.show)),
    Route("/unfinished", shared(run_list.show)),
    Route("/workers", shared(lists.workers)),
    Route("/new", new_run.show),
    Route("/runs/{run}", shared(run.show)),
    Route("/runs/{run}", run.act, methods=["POST"]),
    Route("/runs/{run}/beside/{other}", shared(side_by_side.show)),
    Route("/runs/{run}/report", run.report),
    *(Route(f"/runs/{{run}}/{table}.{form}", partial(run.export, table, form)) for table, form in EXPORTS),
]
