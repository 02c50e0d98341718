"""What a command starts with: the settings, and the database."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from store.database import Database
    from workers.settings import Settings


def load_settings() -> "Settings":
    from workers import logs
    from workers.settings import Settings

    settings = Settings()
    logs.configure(settings.log_level)
    return settings


def current_database(settings: "Settings", may_be_away: bool = False) -> "Database":
    """The database, with its schema up to date: embedded mode migrates by itself.

    With `may_be_away`, a server starts while PostgreSQL is away, and heals later.
    """
    from store import migrating
    from store.database import UNREACHABLE, is_wrong_url

    database = settings.database()
    try:
        if settings.is_embedded:
            migrating.migrate(database)
        elif not migrating.is_current(database):
            sys.exit("error: the database is not up to date: run `qxcast migrate`.")
    except UNREACHABLE as error:
        if settings.is_embedded or not may_be_away or is_wrong_url(error):
            raise
    database.engine.dispose()
    return database
