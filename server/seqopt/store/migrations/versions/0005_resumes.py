"""How often a run has gone on after confirming, and where its last answer was given."""

from alembic import op
from sqlalchemy import Column, Integer

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for name in ("resumes", "answered_observation"):
        op.add_column("runs", Column(name, Integer))
