"""What is made from a run's whole history: the export and the report. A long run takes seconds, off the event loop."""

import asyncio
import io
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import product
from typing import IO
from weakref import WeakValueDictionary

from starlette.responses import HTMLResponse, Response, StreamingResponse

from seqopt.report.render import render_report
from seqopt.web.guard import REPORT_POLICY
from seqopt.web.sources.blocking import BlockingSource
from seqopt.web.sources.source import Source
from seqopt.web.temporary import using_temporary_files
from seqopt.web.turns import Pace, Turns
from seqopt.web.warning_headers import with_warnings
from seqopt_client.results.runs import Run
from seqopt_client.tables.exporting import write_run

EXPORT_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
EXPORT_TABLES = {"evaluations": "A row for each replication.", "designs": "A row for each design of the run's list."}
EXPORTS = list(product(EXPORT_TABLES, EXPORT_TYPES))
_CHUNK_BYTES = 256 << 10
_REPORTS_KEPT = 8


class Downloads:
    """They take turns, so that many requests take no more from the runs than one does."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._turns = Turns()
        self._reporting: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._reports: dict[str, tuple[Run, bytes]] = {}

    async def export(self, run_id: str, table: str, form: str, *, for_excel: bool = False) -> Response:
        """Excel takes CSV for UTF-8 only after a byte order mark, which programs would read into the first heading."""
        run = await self._source.run(run_id, brief=True)
        encoding = "utf-8-sig" if for_excel and form == "csv" else "utf-8"
        write = partial(_export, BlockingSource(self._source), run, table, form, encoding)
        file, notes = await self._turns.compute(write)
        headers = {
            "content-disposition": f'attachment; filename="{table}-{run.id}.{form}"',
            "content-length": str(file.seek(0, io.SEEK_END)),
        }
        return with_warnings(StreamingResponse(_chunks(file), media_type=EXPORT_TYPES[form], headers=headers), notes)

    async def report(self, run_id: str, above: str = "") -> Response:
        """`above` is HTML to stand at its top."""
        # Those who ask for the same report share one rendering.
        async with self._reporting.setdefault(run_id, asyncio.Lock()):
            run = await self._source.run(run_id)
            reported, page = self._reports.pop(run.id, (None, b""))
            if reported != run:
                page = await self._turns.compute(partial(_report, BlockingSource(self._source), run))
            self._reports = dict([*self._reports.items(), (run.id, (run, page))][-_REPORTS_KEPT:])
        headers = {
            "content-disposition": f'inline; filename="report-{run.id}.html"',
            "content-security-policy": REPORT_POLICY,
        }
        return HTMLResponse(page.replace(b"<body>", b"<body>" + above.encode(), 1), headers=headers)


def _export(
    source: BlockingSource, run: Run, table: str, form: str, encoding: str, pace: Pace
) -> tuple[IO[bytes], list[str]]:
    with using_temporary_files(), ExitStack() as stack:
        file = stack.enter_context(tempfile.TemporaryFile())
        text = io.TextIOWrapper(file, encoding=encoding, errors="replace", newline="")
        notes = write_run(text, source, run, form, by_design=table == "designs", pace=pace)
        text.detach()
        stack.pop_all()  # It is closed once it has been sent.
    return file, notes


def _report(source: BlockingSource, run: Run, pace: Pace) -> bytes:
    return render_report(run, pace(source.events(run)), pace(source.evaluations(run))).encode(errors="replace")


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, _CHUNK_BYTES), b"")
