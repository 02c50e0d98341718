"""Bringing a database's schema up to date."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from store.database import Database, is_sqlite
from store.errors import ConflictError

_MIGRATION_LOCK = 7_177_868
"""The number of PostgreSQL's advisory lock. Any would do, so long as every host and release takes the same."""

# Found by its place beside this package, since another project may also have a `migrations`.
_SCRIPTS = Path(__file__).parents[1] / "migrations"


@cache
def latest_revision() -> str | None:
    return ScriptDirectory.from_config(_alembic_config()).get_current_head()


def is_current(database: Database) -> bool:
    """Whether every migration has run. A database that a later release has migrated is refused."""
    scripts = ScriptDirectory.from_config(_alembic_config())
    known_revisions = {script.revision for script in scripts.walk_revisions()}
    with database.engine.connect() as connection:  # Not `reading`, which would refuse any other revision.
        revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in known_revisions:
        raise ConflictError("database_too_new", "A later release of qxcast has migrated this database: upgrade.")
    return revision == latest_revision()


def migrate(database: Database) -> None:
    """In one transaction, and safe to run from several hosts at once."""
    if is_current(database):
        return
    with database.for_maintenance() as unhurried, unhurried.writing() as connection:
        if not is_sqlite(connection):  # There, the transaction has locked the whole database already.
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        config = _alembic_config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _alembic_config() -> Config:
    config = Config()
    location = str(_SCRIPTS).replace("%", "%%")  # Alembic would read a single % as the start of a variable.
    config.set_main_option("script_location", location)
    return config
