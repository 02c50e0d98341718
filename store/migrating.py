"""Bringing a database's schema up to date."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from store.database import Database
from store.errors import ConflictError

_ANY_LOCK = 7_177_868


def _config() -> Config:
    config = Config()
    # Found by its place beside this package, since another project may also have a `migrations`.
    config.set_main_option("script_location", str(Path(__file__).parents[1] / "migrations").replace("%", "%%"))
    return config


def is_current(database: Database) -> bool:
    scripts = ScriptDirectory.from_config(_config())
    with database.reading() as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise ConflictError("database_too_new", "A later release of qxcast has migrated this database: upgrade.")
    return revision == scripts.get_current_head()


def migrate(database: Database) -> None:
    """In one transaction, and safe to run from several hosts at once."""
    if is_current(database):
        return
    with database.writing() as connection:
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ANY_LOCK})")
        config = _config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
