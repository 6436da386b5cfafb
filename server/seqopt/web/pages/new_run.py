"""The form that takes a problem file. Whatever goes wrong, it comes back with all that was entered."""

import secrets
from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from hashlib import sha256

from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from seqopt.runs.threads import in_own_thread
from seqopt.web.errors import Failure, failure_of
from seqopt.web.forms import read_form
from seqopt.web.login import Login, caller, note_refusal
from seqopt.web.pages.layout import login_status, page
from seqopt.web.sources.source import controls_of, source_of
from seqopt.web.submission import TABLES, Upload, read_submission, upload_in
from seqopt_client import limits
from seqopt_client.errors import ProblemError, SeqoptError
from seqopt_client.remedies import GIVE_A_LIST

_LINES_AROUND = 2
_FORM_BYTES = limits.MESSAGE_BYTES * 3 // 2  # Tables that were kept come back in base64.
_LOGGED_OUT = "You are logged out, so nothing has started. Give the client token below, and try again."


@dataclass
class _Entries:
    """`uploads` are by their name in PARTS, and `text` is the problem as it was read."""

    form_id: str = field(default_factory=lambda: secrets.token_hex(16))
    uploads: dict[str, Upload] = field(default_factory=dict)
    text: str = ""

    @property
    def request_id(self) -> str:
        """Sending one form twice makes one run, unless something in it was changed."""
        entered = (self.form_id, self.text, [self.uploads.get(part) for part in TABLES])
        return self.form_id and sha256(ascii(entered).encode()).hexdigest()


async def show(request: Request) -> Response:
    controls_of(request)
    return _form(request, _Entries())


async def submit(request: Request) -> Response:
    """It is open to all and checks the login itself, so that it can give the form back to someone who is logged out."""
    controls_of(request)
    login: Login = request.app.state.login
    form = await read_form(request, _FORM_BYTES)
    entries, token = await _entries(form), str(form.get("token", ""))
    logs_in = login.is_needed and login.is_token(token)
    try:
        if not logs_in:
            await login.check(request)
        response = await source_of(request).handle(lambda: _start(request, entries))
    except SeqoptError as error:
        response = _form(request, entries, failure_of(error))
    except HTTPException as refusal:
        note_refusal(request, "The client token is wrong." if token else refusal.detail)
        if refusal.status_code != 401:
            raise
        message = "That is not this server's client token." if token else _LOGGED_OUT
        response = _form(request, entries, Failure(login_status(request), message), asks_for_token=True)
        response.headers.update(refusal.headers or {})
    if logs_in:
        login.begin(request, response)
    return response


async def _start(request: Request, entries: _Entries) -> Response:
    submission = await read_submission(entries.uploads)
    run = await submission.submit(controls_of(request), entries.request_id, caller(request))
    if submission.remarks:
        return page(request, "started.html", run=run, remarks=submission.remarks)
    return RedirectResponse(f"/runs/{run.id}", 303)


async def _entries(form: FormData) -> _Entries:
    """A file that was chosen goes before the text, or before the file that was kept."""
    found = {part: await upload_in(form, part) or _kept(form, part) for part in TABLES}
    found["problem"] = problem = await upload_in(form, "problem") or await _typed(form)
    uploads = {part: upload for part, upload in found.items() if upload}
    return _Entries(str(form.get("form_id", "")), uploads, await in_own_thread(problem.text) if problem else "")


async def _typed(form: FormData) -> Upload | None:
    """It keeps the name of the file that it came from, unless that would tell another format than the text has."""
    if not (typed := await upload_in(form, "text")):
        return None
    name = str(form.get("file_name", ""))
    suffix = ".json" if typed.content.lstrip().startswith(b"{") else ".toml"
    return Upload.named(name if name.lower().endswith(suffix) else "", "problem", typed.content)


def _kept(form: FormData, part: str) -> Upload | None:
    """No page may fill in a file, so a table that was sent before is the value of a checkbox."""
    if (content := form.get(f"kept_{part}")) is None:
        return None
    try:
        return Upload.named(str(form.get(f"{part}_name", "")), part, b64decode(str(content), validate=True))
    except ValueError:
        raise ProblemError(part, "did not come back as it was kept. Choose the file again.") from None


def _form(
    request: Request, entries: _Entries, failure: Failure | None = None, *, asks_for_token: bool = False
) -> Response:
    lines = list(enumerate(entries.text.split("\n"), 1))
    at = failure.line if failure else None
    tables = {part: upload for part, upload in entries.uploads.items() if part in TABLES}
    return page(
        request,
        "new_run.html",
        status=failure.status if failure else 200,
        failure=failure,
        excerpt=lines[max(at - 1 - _LINES_AROUND, 0) : at + _LINES_AROUND] if at else [],
        text=entries.text,
        file_name=entries.uploads["problem"].name if entries.text else "",
        kept={part: (upload.name, b64encode(upload.content).decode()) for part, upload in tables.items()},
        lacks_list=failure and any(each.is_named_in(failure.message) for each in GIVE_A_LIST.values()),
        form_id=entries.form_id,
        asks_for_token=asks_for_token,
    )
