"""Renders the templates, with the report's escaping, filters and parts."""

from functools import cache
from http import HTTPStatus
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from seqopt.report.page import page as report_template
from seqopt.terminal.status import Status
from seqopt.web.errors import Failure
from seqopt.web.guard import SAFE_METHODS
from seqopt.web.login import bearer_token
from seqopt.web.pages.static import STATIC_FILES
from seqopt_client.inputs.designs import TAKE_A_LIST
from seqopt_client.remedies import SAME_MODEL, for_a_page
from seqopt_client.text import listing


@cache
def _environment() -> Environment:
    report = report_template().environment
    assert report.loader
    own = report.overlay(loader=ChoiceLoader([PackageLoader("seqopt.web"), report.loader]), auto_reload=False)
    own.filters = own.filters | {"status": Status, "grouped": "{:,}".format, "listing": listing}
    own.filters |= {
        "for_a_page": for_a_page,
        "has_changed_model": lambda run: SAME_MODEL.is_named_in(run.message),
        "has_list": lambda run: run.problem.method.name in TAKE_A_LIST,
    }
    return own


def compile_templates() -> None:
    """Ahead of the first visit, which would otherwise take that long, and make its parts seem costly."""
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


def fragment(template: str, **values: Any) -> Markup:
    return Markup(_environment().get_template(f"pages/{template}").render(values))


def page(request: Request, template: str, *, status: int = 200, live: str = "", **values: Any) -> Response:
    """The script keeps the page up to date from the address `live`, if there is one."""
    state = request.app.state
    shared = {
        "path": request.scope["path"],
        "can_change": state.controls is not None,
        "has_login": state.login.is_needed,
    }
    text = fragment(template, live=live, static=STATIC_FILES, **shared | values)
    return HTMLResponse(text.encode(errors="replace"), status)


def own_address(request: Request) -> str:
    query = request.scope["query_string"].decode("latin-1")
    return str(request.scope["raw_path"].decode("latin-1") + (f"?{query}" if query else ""))


def login_status(request: Request) -> int:
    """Of a page that asks for the token. On a 401, a browser would forget the password that it has sent to a proxy."""
    return 403 if "authorization" in request.headers and bearer_token(request) is None else 401


def error_page(request: Request, failure: Failure) -> Response:
    again = own_address(request) if request.method in SAFE_METHODS else ""
    if failure.status == 401:
        response = page(request, "login.html", status=login_status(request), goal=again or "/", error="")
    else:
        title, live = HTTPStatus(failure.status).phrase, again if failure.status == 503 else ""
        response = page(request, "error.html", status=failure.status, live=live, title=title, failure=failure)
    response.headers.update(failure.headers or {})
    return response
