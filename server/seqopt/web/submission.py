"""A new run from files that were sent, read by the same code that reads them for the commands."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from starlette.datastructures import FormData, UploadFile

from seqopt.runs.request import RunRequest
from seqopt.runs.threads import in_own_thread
from seqopt.web.sources.source import Controls
from seqopt.web.temporary import using_temporary_files
from seqopt.web.warning_headers import long_number_warnings
from seqopt_client import limits
from seqopt_client.errors import InputError, ProblemError
from seqopt_client.evaluations.observations import Observation
from seqopt_client.files.text_files import text_of
from seqopt_client.inputs.designs import EVALUATE, as_comparison
from seqopt_client.inputs.run_sets import going_on, problems_for, request_id_of
from seqopt_client.problem.files import read_problem
from seqopt_client.problem.origin import Origin, located
from seqopt_client.problem.problem import Problem, origin_of
from seqopt_client.results.runs import Run
from seqopt_client.tables.designs import read_designs
from seqopt_client.tables.loading import read_observations
from seqopt_client.tables.run_sets import read_parameters
from seqopt_client.wire.problems import problem_from_wire, problem_to_wire
from seqopt_client.worker.launch import with_simulator_name

TABLES = ("designs", "warm_start")
PARTS = ("problem", *TABLES)
SET_PARTS = ("problem", "for_each")
_LONGEST_NAME_BYTES = 200


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes

    @classmethod
    def named(cls, given: str, otherwise: str, content: bytes) -> "Upload":
        """With a name that can lead nowhere but into our own folder. Its end is kept, since that tells the format."""
        name = "".join(filter(str.isprintable, given.replace("\\", "/").rpartition("/")[2]))
        name = name.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore").strip(". ")
        return cls(name or otherwise, content)

    def text(self) -> str:
        """Of a problem file, as it is read. Empty if it is no text."""
        with suppress(InputError):
            return text_of(self.content, ()) if len(self.content) <= limits.PROBLEM_BYTES else ""
        return ""


@dataclass(frozen=True)
class Submission:
    """`remarks` point out what may have been misread, and rows that were left out."""

    request: RunRequest
    origin: Origin | None
    remarks: list[str]
    parameters: list[dict[str, Any]]
    """The rows of a set of runs."""

    async def submit(self, controls: Controls, request_id: str, by: str, start_from: str = "") -> Run:
        with located(self.origin):
            return await controls.create(replace(self.request, request_id=request_id, by=by, start_from=start_from))

    async def submit_each(self, controls: Controls, request_id: str, by: str) -> list[Run]:
        """As `Client.submit_each`."""
        if not self.parameters:
            raise ProblemError("for_each", "is missing. Give a table with a row of parameters for each run.")
        runs = []
        with located(self.origin):
            for each in await in_own_thread(problems_for, self.request.problem, self.parameters):
                run = await controls.create(RunRequest(each, request_id=request_id_of(each, "", request_id), by=by))
                with going_on(run) as needs_resume:
                    if needs_resume:
                        run = await controls.resume(run.id, budget=None, time_limit=None, same_model=False, by=by)
                runs.append(run)
        return runs


async def upload_in(form: FormData, part: str) -> Upload | None:
    """None for a field that was left empty. A browser sends a file without a name if none was chosen."""
    given = form.get(part)
    if isinstance(given, UploadFile):
        content = await given.read()
        return Upload.named(given.filename or "", part, content) if given.filename or content else None
    return Upload(part, given.encode(errors="replace")) if given and given.strip() else None


async def read_submission(uploads: Mapping[str, Upload | None]) -> Submission:
    """`uploads` are by their name in PARTS."""
    return await in_own_thread(_read, uploads)


def _read(uploads: Mapping[str, Upload | None]) -> Submission:
    if not (upload := uploads.get("problem")):
        raise ProblemError("problem", "is missing. Give a problem file, in TOML or JSON.")
    problem, origin = _problem(upload)
    remarks = (origin.located_remarks() if origin else []) + long_number_warnings(problem)
    designs, rows, parameters = None, list[Observation](), list[dict[str, Any]]()
    if upload := uploads.get("for_each"):
        with _as_file(upload, "for_each") as file:
            parameters, notes = read_parameters(file, problem)
            remarks += [_without_folder(note, file) for note in notes]
    if upload := uploads.get("designs"):
        with located(origin):
            problem = problem if problem.method.name == EVALUATE else as_comparison(problem)
        with _as_file(upload, "designs") as file:
            designs, notes = read_designs(file, problem)
            remarks += [_without_folder(note, file) for note in notes]
    if upload := uploads.get("warm_start"):
        with _as_file(upload, "warm_start") as file:
            rows, notes = read_observations(file, problem)
            remarks += [_without_folder(note, file) for note in notes]
    return Submission(RunRequest(problem, warm_start=rows, designs=designs), origin, remarks, parameters)


def _problem(upload: Upload) -> tuple[Problem, Origin | None]:
    with _as_file(upload, "problem") as file:
        problem = read_problem(file)
    origin = origin_of(problem)
    origin = origin and replace(origin, file=upload.name)
    with located(origin):
        try:
            named = with_simulator_name(replace(problem, path=None))
        except ProblemError:
            raise
        except InputError as error:
            raise ProblemError("simulator.command", str(error)) from None
        # As through gRPC, the model's path or command gives the simulator a name and goes no further.
        return problem_from_wire(problem_to_wire(named)), origin


@contextmanager
def _as_file(upload: Upload, part: str) -> Iterator[Path]:
    """The readers take a file, whose name tells them its format and appears in their messages."""
    with using_temporary_files(), tempfile.TemporaryDirectory(prefix="seqopt-") as folder:
        file = Path(folder, upload.name)
        file.write_bytes(upload.content)
        try:
            yield file
        except ProblemError as error:
            raise ProblemError(error.field, error.reason, _without_folder(error.location, file)) from None
        except InputError as error:
            raise ProblemError(part, _without_folder(str(error), file)) from None


def _without_folder(message: str, file: Path) -> str:
    return message.replace(str(file), file.name)
