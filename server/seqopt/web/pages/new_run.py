"""The form that takes a problem file."""

import secrets
from collections.abc import Mapping
from hashlib import sha256

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from seqopt.web import inputs
from seqopt.web.errors import Failure, failure_of
from seqopt.web.login import caller
from seqopt.web.pages.layout import page
from seqopt.web.sources.source import controls_of
from seqopt.web.submission import PARTS, Upload, read_submission, text_of, upload_in
from seqopt_client import limits
from seqopt_client.errors import SeqoptError

_LINES_AROUND = 2


async def new_run(request: Request) -> Response:
    controls = controls_of(request)
    if request.method != "POST":
        return _form(request)
    async with inputs.limited(request, limits.MESSAGE_BYTES).form(max_part_size=limits.MESSAGE_BYTES) as form:
        uploads = {part: await upload_in(form, part) for part in PARTS}
        # A file that was chosen goes before the text, which keeps the name of the file that it came from.
        if not uploads["problem"] and (typed := await upload_in(form, "text")):
            uploads["problem"] = Upload.named(str(form.get("file_name", "")), "problem", typed.content)
        request_id = _request_id(str(form.get("form_id", "")), uploads)
    try:
        submission = await read_submission(uploads)
        run = await submission.submit(controls, request_id, caller(request))
    except SeqoptError as error:
        text = await text_of(uploads["problem"]) if uploads["problem"] else ""
        return _form(request, failure_of(error), text, uploads)
    if submission.remarks:
        return page(request, "started.html", run=run, remarks=submission.remarks)
    return RedirectResponse(f"/runs/{run.id}", 303)


def _request_id(form_id: str, uploads: Mapping[str, Upload | None]) -> str:
    """Sending one form twice makes one run, unless something in it was changed."""
    return form_id and sha256(ascii((form_id, uploads)).encode()).hexdigest()


def _form(
    request: Request, failure: Failure | None = None, text: str = "", uploads: Mapping[str, Upload | None] | None = None
) -> Response:
    names = {part: upload.name for part, upload in (uploads or {}).items() if upload}
    lines = list(enumerate(text.split("\n"), 1))
    at = failure.line if failure else None
    return page(
        request,
        "new_run.html",
        status=failure.status if failure else 200,
        failure=failure,
        excerpt=lines[max(at - 1 - _LINES_AROUND, 0) : at + _LINES_AROUND] if at else [],
        text=text,
        file_name=names.pop("problem", "") if text else "",
        tables=[name for part, name in names.items() if part != "problem"],
        form_id=secrets.token_hex(16),
    )
