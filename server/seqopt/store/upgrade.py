"""Brings a database to this release's schema, and refuses one that it does not understand."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from seqopt.store import schema
from seqopt_client.errors import StoreError

_MIGRATIONS = Path(__file__).with_name("migrations")


def check_revision(connection: Connection, name: str) -> str | None:
    """The stored revision, or None for an empty database. This only reads."""
    tables = set(inspect(connection).get_table_names())
    if "alembic_version" not in tables:
        # A SQLite file is ours alone, but a PostgreSQL database may be shared.
        if tables & set(schema.metadata.tables) or (tables and connection.dialect.name == "sqlite"):
            raise StoreError(f"{name} is another program's database. It was left untouched.")
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision not in {path.name.partition("_")[0] for path in (_MIGRATIONS / "versions").glob("*.py")}:
        raise StoreError(
            f"{name} has schema version {revision!r}, from a newer release of seqopt or from another program. "
            f"This release reads up to {schema.REVISION!r}: upgrade seqopt. The database was left untouched."
        )
    return revision


def upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
