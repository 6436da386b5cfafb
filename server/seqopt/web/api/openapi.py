"""The OpenAPI document of the operations in routes.py."""

from functools import cache
from importlib.metadata import version

from seqopt.service.paging import DESIGNS_PER_PAGE, ROWS_PER_PAGE, RUNS_PER_PAGE, TOKEN_DIGITS
from seqopt.web.api.schemas import COUNT, SCHEMAS, TEXT, Schema, list_of, named, record
from seqopt.web.downloads import EXPORT_TABLES, EXPORT_TYPES, EXPORTS
from seqopt.web.errors import CODES
from seqopt.web.inputs import LARGEST_COUNT
from seqopt.web.submission import PARTS, SET_PARTS
from seqopt_client.limits import NAME_LENGTH
from seqopt_client.results.result import Verdict
from seqopt_client.results.runs import RunState

_JSON = "application/json"
_FILE = {"type": "string", "format": "binary"}
_ERRORS = {
    400: "A bad problem or request. The error names the field.",
    401: "The client token is missing or wrong.",
    403: "The host or the origin is foreign, or this is a dashboard that only reads.",
    404: "No run has that id.",
    409: "The run is in no state for that.",
    413: "The request is too large.",
    503: "The database is away, or this server is a standby, busy or out of temporary space. Try again.",
}
_EXAMPLE = {
    "name": "line",
    "minimize": "x1 + x2 + x3 + x4",
    "subject_to": ["flow_time <= 6"],
    "budget": 200,
    "variables": {f"x{station}": {"min": 1, "max": 10} for station in (1, 2, 3, 4)},
    "simulator": {"name": "flow-line"},
}


@cache
def document() -> Schema:
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "seqopt",
            "version": version("seqopt"),
            "description": "Simulation optimization. This API only grows: ignore keys that you do not know.",
        },
        # A server without a client token asks for none.
        "security": [{"client_token": []}, {}],
        "paths": {
            "/v1/runs": {"post": _create(), "get": _list_runs()},
            **{f"/v1/runs/{{run}}{path}": _of_a_run(operations) for path, operations in _run_paths().items()},
            "/v1/sets": {"post": _create_set()},
            "/v1/workers": {"get": _listing("workers", "Worker", ROWS_PER_PAGE, "The server's workers")},
        },
        "components": {
            "schemas": SCHEMAS,
            "responses": {CODES[status]: _content(text, named("Error")) for status, text in _ERRORS.items()},
            "securitySchemes": {"client_token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _run_paths() -> dict[str, dict[str, Schema]]:
    run = {200: _content("The run.", named("Run"))}
    html = _content("One file.", TEXT, "text/html")
    totals = {"content": {_JSON: {"schema": named("Resumption"), "example": {"budget": 500}}}}
    problem = {200: _content("The problem, with its seed.", named("Problem"))}
    return {
        "": {
            "get": _operation("get_run", "How a run stands, or its answer", run),
            "delete": _operation("delete_run", "Remove a run that has ended", {204: {"description": "It is gone."}}),
        },
        "/finish": {"post": _operation("finish_run", "Stop searching, and confirm the best design so far", run)},
        "/cancel": {"post": _operation("cancel_run", "Stop a run, and keep its results", run)},
        "/resume": {"post": _operation("resume_run", "Continue a run that has ended", run, requestBody=totals)},
        "/evaluate": {"post": _follow_up("evaluate_run", "Ask what if, in a new run", "WhatIf")},
        "/compare": {"post": _follow_up("compare_run", "Compare its answer with the designs nearby", "IsItTheBest")},
        "/problem": {"get": _operation("get_problem", "What the run solves", problem)},
        "/events": {"get": _listing("events", "Event", ROWS_PER_PAGE, "The steps of the search so far")},
        "/watch": {"get": _watch()},
        "/evaluations": {"get": _listing("evaluations", "Evaluation", ROWS_PER_PAGE, "All that was simulated")},
        **{f"/{table}.{form}": {"get": _export(table, form)} for table, form in EXPORTS},
        "/designs": {"get": _listing("designs", "ComparedDesign", DESIGNS_PER_PAGE, "The list of a comparison")},
        "/report": {"get": _operation("get_report", "The report, of a run in any state", {200: html})},
    }


def _export(table: str, form: str) -> Schema:
    name, flag = ("export_designs", " --designs") if table == "designs" else ("export", "")
    replies = {200: _content(EXPORT_TABLES[table], _FILE, EXPORT_TYPES[form])}
    return _operation(f"{name}_{form}", f"What `seqopt export{flag}` writes", replies)


def _create() -> Schema:
    files = {
        "type": "object",
        "description": "A problem file. A table of designs makes the run a comparison, and one of results warms it.",
        "properties": dict.fromkeys(PARTS, _FILE),
        "required": ["problem"],
        "additionalProperties": False,
    }
    bodies = {_JSON: {"schema": named("Problem"), "example": _EXAMPLE}, "multipart/form-data": {"schema": files}}
    headers = {
        "Location": {"description": "The run's address.", "schema": TEXT, "required": True},
        "Seqopt-Warning": {"description": "A number that may have been misread, or rows left out.", "schema": TEXT},
    }
    followers = (operation["operationId"] for path in _run_paths().values() for operation in path.values())
    links = {name: {"operationId": name, "parameters": {"run": "$response.body#/run"}} for name in followers}
    return _operation(
        "create_run",
        "Start a run",
        {201: _content("The run.", named("Run")) | {"headers": headers, "links": links}} | {404: _errors(404)["404"]},
        requestBody={"required": True, "content": bodies},
        parameters=[_request_id(), _submitter(), _parameter("start_from", TEXT, "A run whose results to begin with.")],
    )


def _create_set() -> Schema:
    files = record(
        "A problem file, and a table with a row of parameters for each run.", **dict.fromkeys(SET_PARTS, _FILE)
    )
    return _operation(
        "create_set",
        "Start a run for each row, or go on with those that the same request started before",
        {200: _content("The runs, in the order of the rows.", record(runs=list_of(named("Run"))))},
        requestBody={"required": True, "content": {"multipart/form-data": {"schema": files}}},
        parameters=[_parameter("request_id", TEXT, "Another id gives new runs."), _submitter()],
    )


def _submitter() -> Schema:
    return _parameter("submitter", TEXT, "Your name, for the run's record.")


def _follow_up(name: str, summary: str, schema: str) -> Schema:
    body = {"content": {_JSON: {"schema": named(schema)}}}
    replies = {201: _content("The new run.", named("Run"))}
    return _operation(name, summary, replies, requestBody=body, parameters=[_request_id()])


def _request_id() -> Schema:
    return _parameter("request_id", TEXT, "Repeating it gives the run that it created the first time.")


def _watch() -> Schema:
    def message(kind: str, schema: str) -> Schema:
        data = TEXT | {"contentMediaType": _JSON, "contentSchema": named(schema)}
        return record(event={"const": kind}, data=data)

    messages = {"oneOf": [message("event", "Event"), message("run", "Run")]}
    description = "Each new `event`, with its number as id, and the `run` whenever it changes. It ends with the run."
    number = COUNT | {"maximum": 10**TOKEN_DIGITS - 1}
    return _operation(
        "watch_run",
        "Follow a run, as server-sent events",
        {
            200: _content(description, messages, "text/event-stream"),
            204: {"description": "Last-Event-ID is the id of the closing `run`, and nothing has happened since."},
        },
        parameters=[
            _parameter("after_event", number, "The number of the last event that you have."),
            _parameter("Last-Event-ID", number, "The same, and it takes precedence.", "header"),
            _parameter("seconds", COUNT | {"maximum": 86_400}, "End after this long, once the stream has caught up."),
        ],
    )


def _list_runs() -> Schema:
    def some_of(name: str, kind: type[RunState | Verdict]) -> Schema:
        word = f"({'|'.join(kind)})"
        schema = TEXT | {"pattern": f"^({word}(,{word})*)?$"}
        return _parameter(name, schema, f"One of {', '.join(kind)}, or several with commas.")

    search = "Words, each part of the name or the first 4 or more characters of the id. Case and accents play no part."
    total = {"type": ["integer", "null"], "description": "How many runs match. Null if an older server does not say."}
    listing = _listing("runs", "Run", RUNS_PER_PAGE, "The runs that match, newest first", total_size=total)
    listing["parameters"] += [
        _parameter("search", TEXT | {"maxLength": NAME_LENGTH}, search),
        some_of("state", RunState),
        some_of("verdict", Verdict),
    ]
    return listing


def _listing(key: str, schema: str, most: int, summary: str, **more: Schema) -> Schema:
    token = TEXT | {"pattern": f"^[0-9]{{0,{TOKEN_DIGITS}}}$"}
    page = record(**{key: list_of(named(schema))}, next_page_token=token, **more)
    return _operation(
        f"list_{key}",
        summary,
        {200: _content("A page. On the last, next_page_token is empty.", page)},
        parameters=[
            _parameter("page_token", token, "The next_page_token of the page before."),
            _parameter("page_size", COUNT | {"maximum": LARGEST_COUNT}, f"A page has {most:,} entries at most."),
        ],
    )


def _of_a_run(operations: dict[str, Schema]) -> Schema:
    run = _parameter("run", TEXT | {"pattern": "^[0-9a-f]+$"}, "The run's id.", "path") | {"required": True}
    return {"parameters": [run]} | {
        method: each | {"responses": each["responses"] | _errors(404, 409)} for method, each in operations.items()
    }


def _operation(name: str, summary: str, replies: dict[int, Schema], **more: object) -> Schema:
    errors = _errors(400, 401, 403, 503, *([413] if "requestBody" in more else []))
    responses = {str(status): each for status, each in replies.items()} | errors
    return {"operationId": name, "summary": summary, **more, "responses": responses}


def _errors(*statuses: int) -> Schema:
    return {str(status): {"$ref": f"#/components/responses/{CODES[status]}"} for status in statuses}


def _content(description: str, schema: Schema, media_type: str = _JSON) -> Schema:
    return {"description": description, "content": {media_type: {"schema": schema}}}


def _parameter(name: str, schema: Schema, description: str, place: str = "query") -> Schema:
    return {"name": name, "in": place, "description": description, "schema": schema}
