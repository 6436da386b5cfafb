"""What the store keeps of a run, and how that maps to rows."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any, TypeAlias

from sqlalchemy import Row

from seqopt.binding import Binding
from seqopt.methods.timetable import Timing
from seqopt_client.errors import RunStateError
from seqopt_client.evaluations.observations import Cut, Observation, Purpose
from seqopt_client.identity.source import ModelSource
from seqopt_client.problem.problem import Problem, accepted_problem, unchanged_problem
from seqopt_client.results.result import Candidate, ComparedDesign, Result
from seqopt_client.results.runs import Event, Run, RunState
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire.codec import from_wire, to_wire
from seqopt_client.wire.problems import variable_names
from seqopt_client.wire.runs import result_from_wire

AnyRow: TypeAlias = "Row[*tuple[Any, ...]]"

FAILED_EXTRAS = '{"error":'
"""How the column `extras` begins if the evaluation failed."""

# ASCII only, which also escapes the NUL character that PostgreSQL refuses in text.
_to_json = json.JSONEncoder(separators=(",", ":")).encode
_COUNTERS = ("replications", "failures", "simulation_seconds", "last_observation", "last_event")
_RESUMES = ("resumes", "answered_observation")
_CRASHES = ("computing_at", "crash_point", "crashes")
_SEGMENT_COLUMNS = {f"segment{part}": f"leg{part}" for part in ("", "_replications", "_observation", "_event")}
_TIMING = ("seconds_used", "busy_slot_seconds", "idle_slot_seconds", "finishing")
_EXTRAS = ("error", "labels", "batches", "series", "parameters", "scenario", "cuts")
_extras_of = attrgetter(*_EXTRAS)
_UNBOUND = Binding()
_STAND_IN = {"name": "(unreadable)", "minimize": "unknown", "budget": 1, "variables": {"x": {"min": 0, "max": 1}}}


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The `segment_*` fields are the counters as they stood when the present segment began.

    `launch` says how a local run starts its model. It never comes from a client, and a server never reads it.
    An `unreadable` record only stands in for a damaged one, so that the run can be listed and deleted.
    """

    number: int = 0
    id: str
    problem: Problem
    create_time: datetime
    request_key: str | None = None
    request_digest: str | None = None
    launch: dict[str, Any] | None = None
    submitter: str = ""
    started_from: str = ""
    state: RunState = RunState.RUNNING
    message: str = ""
    field: str = ""
    end_time: datetime | None = None
    binding: Binding = _UNBOUND
    replications: int = 0
    failures: int = 0
    simulation_seconds: float = 0.0
    last_observation: int = 0
    last_event: int = 0
    segment: int = 0
    segment_replications: int = 0
    segment_observation: int = 0
    segment_event: int = 0
    resumes: int = 0
    """How many earlier segments simulated confirming replications. Each has used a share of the verdict's risk."""
    answered_observation: int = 0
    """The last observation that the run had when it was last resumed with an answer."""
    computing_at: int | None = None
    crash_point: int | None = None
    crashes: int = 0
    """How often in a row a server has died at that point. `runs/crashes.py` explains these three."""
    seconds_used: float = 0.0
    busy_slot_seconds: float = 0.0
    idle_slot_seconds: float = 0.0
    """In which a slot that could have served the run served none."""
    finishing: bool = False
    best: Candidate | None = None
    result: Result | None = None
    """A resume keeps it until another replaces it."""
    unreadable: bool = False

    def check_readable(self) -> None:
        if self.unreadable:
            raise RunStateError(self.message)

    @property
    def starts_clean(self) -> bool:
        """Nothing has worked, so before a resume the model was presumably mended. Its failures would only block it."""
        return self.replications == self.failures and not self.segment

    @property
    def slot_use(self) -> float | None:
        offered = self.busy_slot_seconds + self.idle_slot_seconds
        return self.busy_slot_seconds / offered if offered else None

    def snapshot(self) -> Run:
        shared = {name: value for name, value in vars(self).items() if name in Run.__dataclass_fields__}
        shared["simulator_version"] = self.binding.version or ""
        shared["result"] = self.result if self.state.ended else None
        shared["finishing"] = self.finishing and self.state != RunState.COMPLETED
        return Run(**shared, slot_use=self.slot_use)


@dataclass(frozen=True, kw_only=True)
class Turn:
    """What a method was told before a step, besides observations."""

    timing: Timing | None = None
    finishing: bool = False
    arrived: tuple[int, ...] = ()
    """In an asynchronous run, the numbers of the observations that it got, in their order of arrival."""
    withdrawn: tuple[int, ...] = ()
    """The positions in its last batch that were given up."""


@dataclass(frozen=True)
class Change:
    """New history of one run, and its record as it stands with that history. Applying it twice does no harm."""

    record: RunRecord
    observations: list[tuple[str, Observation]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    turns: list[tuple[int, int, Turn]] = field(default_factory=list)
    """Each with its segment and step."""
    designs: Sequence[ComparedDesign] = ()
    """The list of a comparison, in the run's first change."""


def fixed_columns(record: RunRecord, codec: str) -> dict[str, Any]:
    """The columns that are set when a run is created or resumed."""
    return {
        "id": record.id,
        "request_key": record.request_key,
        "request_digest": record.request_digest,
        "started_from": record.started_from,
        "launch": record.launch and _to_json(record.launch),
        "submitter": _storable(record.submitter, codec),
        "problem": _to_json(record.problem.to_dict()),
        "create_time": record.create_time.timestamp(),
    }


def changing_columns(record: RunRecord, codec: str) -> dict[str, Any]:
    texts = {"message": record.message, "field": record.field, "simulator_version": record.binding.version}
    return {
        "state": record.state.value,
        "end_time": record.end_time and record.end_time.timestamp(),
        "best": record.best and to_wire(record.best, pb.Candidate).SerializeToString(),
        "result": record.result and to_wire(record.result, pb.Result).SerializeToString(),
        "model_source": _source_column(record.binding),
        **{name: text and _storable(text, codec) for name, text in texts.items()},
        **{name: getattr(record, name) for name in _COUNTERS + _RESUMES + _CRASHES + _TIMING},
        **{column: getattr(record, name) for name, column in _SEGMENT_COLUMNS.items()},
    }


def _storable(text: str, codec: str) -> str:
    """What the database's encoding lacks is written as an escape."""
    return text.replace("\0", "\ufffd").encode(codec, "backslashreplace").decode(codec)


def _source_column(binding: Binding) -> str | None:
    parts: dict[str, Any] = {}
    if binding.source or binding.submitted:
        source = binding.source and vars(binding.source)
        parts = {"source": source, "submitted": binding.submitted, "unverified": binding.unverified}
    # It must come back exactly, which its own column cannot promise in every encoding.
    if binding.version and not binding.version.isascii():
        parts["version"] = binding.version
    return _to_json(parts) if parts else None


def _binding(version: str | None, source_column: str | None) -> Binding:
    parts = json.loads(source_column or "{}")
    source = parts.pop("source", None)
    return Binding(version=parts.pop("version", version), source=source and ModelSource(**source), **parts)


def record_from_row(row: AnyRow, *, brief: bool = False) -> RunRecord:
    """A row that cannot be read gives a failed run that says so, and so stands in no other run's way.

    A `brief` record must never be written back: its result lacks the rows of a list, which are slow to read.
    """
    try:
        return _record(row, brief)
    except Exception as error:
        return RunRecord(
            number=row.number,
            id=row.id,
            problem=Problem.from_dict(_STAND_IN),
            create_time=datetime.fromtimestamp(0, UTC),
            state=RunState.FAILED,
            message=f"Run {row.id} cannot be read from the database, where it is left as it is: {error!s:.500}",
            unreadable=True,
        )


def _record(row: AnyRow, brief: bool) -> RunRecord:
    """A row of an older schema lacks the later columns."""
    columns = {name: value for name, value in row._mapping.items() if value is not None or name not in _TIMING}
    for name, column in _SEGMENT_COLUMNS.items():
        columns[name] = columns.pop(column)
    if columns.get("resumes") is None:  # Up to schema 0004 each segment took a share of the risk for good.
        columns |= {"resumes": row.leg, "answered_observation": row.leg_observation}
    problem = (unchanged_problem if brief else accepted_problem)(json.loads(row.problem))
    columns |= {"problem": problem, "state": RunState(row.state), "launch": row.launch and json.loads(row.launch)}
    columns["binding"] = _binding(columns.pop("simulator_version"), columns.pop("model_source", None))
    columns["crashes"] = columns.get("crashes") or 0
    columns |= {name: columns.get(name) or "" for name in ("submitter", "started_from")}
    for name in ("create_time", "end_time"):
        columns[name] = columns[name] and datetime.fromtimestamp(columns[name], UTC)
    if row.best:
        columns["best"] = from_wire(Candidate, pb.Candidate.FromString(row.best), variable_names(problem))
    if row.result:
        message = pb.Result.FromString(row.result)
        if brief:
            message.ClearField("compared")
            message.ClearField("evaluated")
            message.ClearField("effects")
        columns["result"] = result_from_wire(message, row.id, problem, row.replications, row.failures)
    return RunRecord(**columns)


def turn_text(turn: Turn) -> str:
    parts = vars(turn) | {"timing": turn.timing and vars(turn.timing)}
    return _to_json({name: part for name, part in parts.items() if part})


def turn_from_text(text: str) -> Turn:
    parts = json.loads(text)
    return Turn(
        timing=Timing(**parts["timing"]) if "timing" in parts else None,
        finishing="finishing" in parts,
        arrived=tuple(parts.get("arrived", ())),
        withdrawn=tuple(parts.get("withdrawn", ())),
    )


def observation_rows(run: int, entries: list[tuple[str, Observation]]) -> list[tuple[Any, ...]]:
    """In the order of the table's columns. The replications of a design share one object, which is encoded once."""
    designs = {id(observation.design): observation.design for _, observation in entries}
    texts = {identity: _to_json(design) for identity, design in designs.items()}
    return [_observation_row(run, key, observation, texts[id(observation.design)]) for key, observation in entries]


def _observation_row(run: int, key: str, observation: Observation, design: str) -> tuple[Any, ...]:
    extras = None
    if any(parts := _extras_of(observation)):
        given = {name: part for name, part in zip(_EXTRAS, parts, strict=True) if part}
        extras = _to_json(given | {"cuts": list(map(asdict, observation.cuts))} if observation.cuts else given)
    responses, purpose = _to_json(observation.responses), observation.purpose.value
    return run, observation.number, observation.seed, key, purpose, design, responses, observation.seconds, extras


def observation_from_row(row: AnyRow, designs: dict[str, Any]) -> Observation:
    """`designs` lets the replications of one design share it."""
    _, number, seed, _, purpose, design, responses, seconds, extras = row
    if design not in designs:
        designs[design] = json.loads(design)
    parts = json.loads(extras) if extras else {}
    if "cuts" in parts:
        parts["cuts"] = [_cut(**cut) for cut in parts["cuts"]]
    return Observation(
        number=number,
        design=designs[design],
        seed=seed,
        purpose=Purpose(purpose),
        responses=json.loads(responses),
        seconds=seconds,
        **parts,
    )


def _cut(*, holds_for: dict[str, Any], **rest: Any) -> Cut:
    return Cut(holds_for={name: tuple(ends) for name, ends in holds_for.items()}, **rest)
