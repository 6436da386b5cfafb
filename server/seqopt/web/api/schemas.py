"""The JSON schemas of what the API takes and gives. Replies may gain keys, so none of them forbids any."""

from collections.abc import Iterable
from typing import Any

from seqopt.methods.registry import METHODS
from seqopt.web.errors import CODES
from seqopt_client import limits
from seqopt_client.evaluations.observations import Ability, Purpose
from seqopt_client.results.result import Verdict
from seqopt_client.results.runs import EventKind, RunState

Schema = dict[str, Any]

TEXT: Schema = {"type": "string"}
FLAG: Schema = {"type": "boolean"}
COUNT: Schema = {"type": "integer", "minimum": 0}
_NUMBER: Schema = {"type": "number"}
_FIGURE: Schema = {"type": ["number", "null"], "description": "Null if it is unknown or not finite."}
_LEVEL: Schema = {"type": ["number", "string", "boolean"]}
_NAME: Schema = {"type": "string", "minLength": 1, "maxLength": limits.NAME_LENGTH}
_BUDGET: Schema = {"type": "integer", "minimum": 1, "maximum": limits.BUDGET}
_DURATION: Schema = {"type": ["number", "string"], "description": 'Seconds, or text such as "90m" or "1h30m".'}


def named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def record(description: str = "", /, **properties: Schema) -> Schema:
    """An object that always has all these keys."""
    described = {"description": description} if description else {}
    return {"type": "object", **described, "properties": properties, "required": list(properties)}


def _settings(description: str, /, **properties: Schema) -> Schema:
    """An object that may have these keys and no others. Null counts as left out."""
    optional = {name: _or_null(each) for name, each in properties.items()}
    return _by_name({"type": "null"}) | {"description": description, "properties": optional}


def _by_name(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def _or_null(value: Schema) -> Schema:
    return {"anyOf": [value, {"type": "null"}]}


def _one_or_list(item: Schema) -> Schema:
    return {"anyOf": [item, list_of(item)]}


def _word(words: Iterable[str]) -> Schema:
    return {"type": "string", "enum": [str(word) for word in words]}


_ESTIMATE = {"mean": _FIGURE, "low": _FIGURE, "high": _FIGURE, "replications": COUNT}
_BOUND = {"expression": TEXT, "relation": TEXT, "bound": _FIGURE}
_CANDIDATE = {
    "design": named("Design"),
    "objective": _or_null(named("Estimate")),
    "objectives": list_of(named("Estimate")),
    "constraints": list_of(named("Constraint")),
    "verdict": _word(Verdict),
    "note": TEXT,
    "replications_to_settle": _or_null(COUNT),
}
_MAYBE_CANDIDATE = _or_null(named("Candidate"))

_REQUESTS = {
    "Problem": _settings(
        "The keys of a problem file. It needs variables, a simulator, and a budget or a time limit.",
        name=_NAME,
        minimize=_one_or_list(TEXT),
        maximize=_one_or_list(TEXT),
        subject_to=_one_or_list(TEXT),
        budget=_BUDGET,
        time_limit=_DURATION,
        asynchronous=FLAG,
        seed=COUNT,
        variables=_by_name(_or_null(named("Variable"))),
        baseline=_by_name(_or_null(_one_or_list(_LEVEL))),
        simulator=named("Simulator"),
        method={
            "type": "object",
            "description": "The method's name and its options.",
            "properties": {"name": _or_null(_word(METHODS))},
        },
    )
    | {"required": ["variables"]},
    "Variable": _settings(
        "A range, ordered values, or choices. With a size it is a vector.",
        min=_one_or_list(_NUMBER),
        max=_one_or_list(_NUMBER),
        step=_NUMBER,
        type=_word(["integer", "real"]),
        values=list_of(_NUMBER),
        choices=list_of(_LEVEL),
        start=_one_or_list(_LEVEL),
        scale=_word(["linear", "log"]),
        size={"type": "integer", "minimum": 1},
    ),
    "Simulator": _settings(
        "What the workers must serve. Of python and command, the server takes only the name that they imply.",
        name=_NAME,
        version=_NAME,
        python=TEXT,
        interpreter=TEXT,
        command=_one_or_list(TEXT),
        parameters={"type": "object"},
        timeout=_NUMBER,
        retries=COUNT,
        deterministic=FLAG,
    ),
    "Resumption": _settings(
        "The new totals. same_model accepts a model whose source has changed.",
        budget=_BUDGET,
        time_limit=_DURATION,
        same_model=FLAG,
    ),
}

_REPLIES = {
    "Design": _by_name(_one_or_list(_LEVEL)) | {"description": "The value of each variable."},
    "Estimate": record("An expected value and its interval.", **_ESTIMATE),
    "Constraint": record("An estimate, judged against its bound.", **_ESTIMATE, **_BOUND, verdict=_word(Verdict)),
    "Candidate": record("A design with what is known of it.", **_CANDIDATE),
    "ComparedDesign": record(
        "One design of a comparison.",
        **_CANDIDATE,
        name=TEXT,
        difference=_or_null(named("Estimate")),
        dropped_after=_or_null(COUNT),
    ),
    "Run": record(
        "What `seqopt show --json` prints. Until the run is completed, the answer's keys are null or empty.",
        run=TEXT,
        name=TEXT,
        method=TEXT,
        seed=_or_null(COUNT),
        budget=_or_null(COUNT),
        time_limit=_or_null(_NUMBER),
        asynchronous=FLAG,
        submitter=TEXT,
        state=_word(RunState),
        message=TEXT,
        field=TEXT,
        replications=COUNT,
        failures=COUNT,
        seconds_used=_NUMBER,
        slot_use=_FIGURE,
        best=_MAYBE_CANDIDATE,
        design=_or_null(named("Design")),
        objective=_or_null(named("Estimate")),
        constraints=list_of(named("Constraint")),
        verdict=_or_null(_word(Verdict)),
        confidence=_FIGURE,
        replications_to_settle=_or_null(COUNT),
        stop_reason=_or_null(TEXT),
        notes=list_of(TEXT),
        warnings=list_of(record(code=TEXT, message=TEXT)),
        unseen_event_rate=_FIGURE,
        runners_up=list_of(named("Candidate")),
        runners_up_basis=TEXT,
        search_estimate=_MAYBE_CANDIDATE,
        baseline=_MAYBE_CANDIDATE,
        improvement=_or_null(named("Estimate")),
        front=list_of(named("Candidate")),
        prices=list_of(record(**_BOUND, other_bound=_FIGURE, design=named("Design"), gain=_FIGURE)),
        gap=_FIGURE,
        compared=list_of(named("ComparedDesign")),
        promising=_MAYBE_CANDIDATE,
    ),
    "Event": record(
        "One step of the search.",
        kind=_word(EventKind),
        segment=_or_null(COUNT),
        number=COUNT,
        time=_or_null({"type": "string", "format": "date-time"}),
        iteration=COUNT,
        replications=COUNT,
        message=TEXT,
        tried=_MAYBE_CANDIDATE,
        accepted=_or_null(FLAG),
        best=_MAYBE_CANDIDATE,
        region=_by_name(list_of(_FIGURE)),
        fits=list_of({"type": "object"}),
        objective_bound=_FIGURE,
        figures=_by_name(_FIGURE),
    ),
    "Evaluation": record(
        "One evaluation of a design. With an error it failed. The elements of a vector have names such as staff[0].",
        number=COUNT,
        design=_by_name(_LEVEL),
        seed=COUNT,
        purpose=_word(Purpose),
        responses=_by_name(_FIGURE),
        error=TEXT,
        lost=FLAG,
        seconds=_FIGURE,
        labels=_by_name(TEXT),
        batches=list_of(_by_name(_FIGURE)),
        series=_by_name(list_of(_FIGURE)),
        cuts=list_of({"type": "object"}),
    ),
    "Worker": record(
        "A worker that the server knows. If it is not connected, the message says why.",
        address=TEXT,
        connected=FLAG,
        dialed_in=FLAG,
        capacity=COUNT,
        busy=COUNT,
        message=TEXT,
        simulators=list_of(
            record(
                name=TEXT,
                version=TEXT,
                inputs=list_of(TEXT),
                responses=list_of(TEXT),
                abilities=list_of(_word(Ability)),
            )
        ),
    ),
    "Error": record(
        error=record(
            code=_word(CODES.values()),
            message=TEXT,
            field=TEXT | {"description": "The key or parameter at fault, such as variables.x.min. It may be empty."},
            line=_or_null(COUNT) | {"description": "Of that key, in the problem as it was sent."},
        )
    ),
}

SCHEMAS = _REQUESTS | _REPLIES
