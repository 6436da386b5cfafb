"""Runs, their observations and their events."""

from alembic import op
from sqlalchemy import Column, Double, Integer, LargeBinary, Text, UniqueConstraint

revision = "0001"
down_revision = None


def upgrade() -> None:
    counters = ("replications", "failures", "last_observation", "last_event")
    leg_start = ("leg", "leg_replications", "leg_observation", "leg_event")
    op.create_table(
        "runs",
        Column("number", Integer, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("request_key", Text, unique=True),
        *(Column(name, Text) for name in ("request_digest", "launch", "simulator_version")),
        *(Column(name, Text, nullable=False) for name in ("problem", "state", "message", "field")),
        *(Column(name, Double, nullable=False) for name in ("create_time", "simulation_seconds")),
        Column("end_time", Double),
        *(Column(name, Integer, nullable=False) for name in counters + leg_start),
        *(Column(name, LargeBinary) for name in ("best", "result")),
    )
    op.create_table(
        "observations",
        *_numbered_within_run(),
        Column("seed", Integer, nullable=False),
        *(Column(name, Text, nullable=False) for name in ("key", "purpose", "design", "responses")),
        Column("seconds", Double, nullable=False),
        Column("extras", Text),
        UniqueConstraint("run", "key", name="observations_once"),
    )
    op.create_table("events", *_numbered_within_run(), Column("event", LargeBinary, nullable=False))


def _numbered_within_run() -> list[Column[int]]:
    return [Column(name, Integer, primary_key=True, autoincrement=False) for name in ("run", "number")]
