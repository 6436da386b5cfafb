"""Brings a database to this release's schema, and refuses one that it does not understand."""

from pathlib import Path

from sqlalchemy import Column, Connection, MetaData, PrimaryKeyConstraint, String, Table, inspect, text

from seqopt.store import schema
from seqopt.store.failures import LastingStoreError

_MIGRATIONS = Path(__file__).with_name("migrations")
_ALEMBIC_TABLE = "alembic_version"


def version_table(connection: Connection) -> str:
    """A PostgreSQL database may be shared with another user of Alembic.

    A SQLite file is ours alone, and keeps the name under which an older release finds that the file is too new for it.
    """
    return _ALEMBIC_TABLE if connection.dialect.name == "sqlite" else "seqopt_version"


def run_columns(connection: Connection) -> list[str]:
    inspector = inspect(connection)
    found = inspector.get_columns("runs") if inspector.has_table("runs") else []
    return [column["name"] for column in found if column["name"] in schema.runs.columns]


def check_revision(connection: Connection, name: str) -> str | None:
    """The stored revision, or None for an empty database. This only reads."""
    tables = set(inspect(connection).get_table_names())
    is_sqlite = connection.dialect.name == "sqlite"
    columns = run_columns(connection) if "runs" in tables else []
    if version_table(connection) in tables:
        revision = next(iter(_versions(connection, version_table(connection))), None)
        if revision not in {path.name.partition("_")[0] for path in (_MIGRATIONS / "versions").glob("*.py")}:
            raise LastingStoreError(
                f"{name} has schema version {revision!r}, from a newer release of seqopt or from another program. "
                f"This release reads up to {schema.REVISION!r}: upgrade seqopt. The database was left untouched."
            )
        if "leg_observation" in columns:
            return revision
    elif "leg_observation" in columns and not is_sqlite:
        # From before we had a version table of our own. Alembic's may have been another program's since.
        return "0002" if "model_source" in columns else "0001"
    if taken := tables if is_sqlite else tables & {*schema.metadata.tables, version_table(connection)}:
        raise LastingStoreError(
            f"{name} is another program's database, with a table {min(taken)!r}. It was left untouched."
        )
    return None


def upgrade(connection: Connection, name: str) -> None:
    if revision := check_revision(connection, name):
        migrate(connection, revision)
    else:  # A new database is made without Alembic, which takes longer to load than a short run lasts.
        versions = Table(version_table(connection), MetaData(), Column("version_num", String(32)))
        versions.append_constraint(PrimaryKeyConstraint("version_num", name=f"{versions.name}_pkc"))
        for table in (versions, *schema.metadata.tables.values()):
            table.create(connection)
        connection.execute(versions.insert().values(version_num=schema.REVISION))


def migrate(connection: Connection, revision: str | None) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "version_table": version_table(connection)})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    tables = inspect(connection).get_table_names()
    if revision and version_table(connection) not in tables:
        command.stamp(config, revision)
        if _ALEMBIC_TABLE in tables and _versions(connection, _ALEMBIC_TABLE) == [revision]:
            connection.execute(text(f"DROP TABLE {_ALEMBIC_TABLE}"))
    command.upgrade(config, "head")


def _versions(connection: Connection, table: str) -> list[str]:
    return list(connection.scalars(text(f"SELECT version_num FROM {table}")))
