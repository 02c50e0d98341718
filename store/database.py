"""Connections to SQLite or PostgreSQL, and the little that differs between the two."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Engine,
    Table,
    create_engine,
    event,
    exc,
    literal_column,
    make_url,
    text,
)
from sqlalchemy.dialects import postgresql, sqlite


class WrongSchemaError(Exception):
    """The database's schema is not this release's, so nothing is read from it or written to it."""


UNREACHABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, exc.InternalError, WrongSchemaError)
"""The errors that mean "try again later"."""

_SIGNS_OF_A_WRONG_URL = ("does not exist", "no such database", "authentication failed", "no password", "pg_hba.conf")
"""Words with which a running server turns a client away. The driver gives no code for these."""

_MAINTENANCE_SECONDS = 24 * 60 * 60
"""Rewriting a large table takes far longer than any request may."""

# It is set for each transaction and not for the session, which a pooler may share with other clients.
_LIMIT_IDLING = "SELECT set_config('idle_in_transaction_session_timeout', :milliseconds, true)"
_LIMIT_IDLING_AND_READ_REVISION = f"{_LIMIT_IDLING}, (SELECT version_num FROM alembic_version)"

# To the server, a client that stops in the middle of sending a statement is active, so no timeout ever ends it.
_END_STALLED_WRITERS = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
        AND state = 'active' AND wait_event_type = 'Client'
        AND query_start < clock_timestamp() - make_interval(secs => :seconds)
        AND pid IN (
            SELECT pid FROM pg_locks
            WHERE relation IN (to_regclass('tasks'), to_regclass('resources'))
                AND mode IN ('RowShareLock', 'RowExclusiveLock')
        )
"""

_EXTRA_CONNECTIONS = 15
"""What a busy process may open beyond the five connections that its pool keeps."""

_SQLITE_LOCK_PATIENCE = 3
"""In timeouts. SQLite's writers all queue for one lock, so one may have to wait for several others."""

_SQLITE_LOG_BYTES = 64 * 2**20
"""The write-ahead log is cut back to this size after a large result has stretched it."""

# A Julian day of 2440587.5 is the start of 1970.
_SQLITE_NOW = "((julianday('now') - 2440587.5) * 86400.0)"
# PostgreSQL's own now() stands still during a transaction.
_POSTGRES_NOW = "CAST(extract(epoch FROM clock_timestamp()) AS double precision)"


class Database:
    def __init__(self, url: str | URL, timeout: float = 10, revision: str | None = None) -> None:
        """`timeout` is how many seconds any one answer of the database is waited for.

        With a `revision`, each transaction on PostgreSQL first checks that the schema is at it. A check at the start
        would miss a database that was away then, or that has been migrated or restored since.
        """
        self._timeout = timeout
        self._revision = revision
        url = make_url(url)
        if url.get_backend_name() == "sqlite":
            self.engine = _sqlite_engine(url, timeout)
        else:
            self.engine = _postgres_engine(url, timeout)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            if not is_sqlite(connection):
                self._begin_on_postgres(connection)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction. SQLite has no row locks, so there it takes the database's one lock at once."""
        with self.engine.begin() as connection:
            if is_sqlite(connection):
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                self._begin_on_postgres(connection)
            yield connection

    @contextmanager
    def for_maintenance(self) -> Iterator["Database"]:
        """The same database, at whatever revision it is, and with time for work such as a migration."""
        database = Database(self.engine.url, _MAINTENANCE_SECONDS)
        try:
            yield database
        finally:
            database.engine.dispose()

    def end_stalled_writers(self) -> None:
        """Free the jobs that a frozen process has locked. A live one would have given up its statement by now."""
        with self.reading() as connection:
            if not is_sqlite(connection):
                connection.execute(text(_END_STALLED_WRITERS), {"seconds": self._timeout})

    def _begin_on_postgres(self, connection: Connection) -> None:
        """A process that freezes inside a transaction must not hold its locks for ever."""
        limit = {"milliseconds": str(int(1000 * self._timeout))}
        if self._revision is None:
            connection.execute(text(_LIMIT_IDLING), limit)
            return
        try:
            _, found = connection.execute(text(_LIMIT_IDLING_AND_READ_REVISION), limit).one()
        except exc.ProgrammingError as error:
            raise WrongSchemaError(f"its schema cannot be read ({cause_of(error)}): run `qxcast migrate`") from error
        if found != self._revision:
            raise WrongSchemaError(
                f"its schema is at revision {found}, and this release needs {self._revision}: "
                "run `qxcast migrate` and the servers from one release"
            )


def cause_of(error: BaseException) -> str:
    """The driver's own words on one line, without the statement."""
    first_line, _, _ = str(getattr(error, "orig", error)).partition("\n")
    return first_line


def is_wrong_url(error: BaseException) -> bool:
    """Whether the server answered, and knows no such database, user or password. Waiting would not mend that."""
    return any(sign in cause_of(error) for sign in _SIGNS_OF_A_WRONG_URL)


def is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"


def now(connection: Connection) -> ColumnElement[float]:
    """Seconds since 1970 by the database's clock, as an SQL expression."""
    if is_sqlite(connection):
        return literal_column(_SQLITE_NOW, Double)
    return literal_column(_POSTGRES_NOW, Double)


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
    if is_sqlite(connection):
        return sqlite.insert(table)
    return postgresql.insert(table)


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        json_serializer=_json_text,
        json_deserializer=_json_value,
        hide_parameters=True,  # An error that is logged must not show the data.
        max_overflow=_EXTRA_CONNECTIONS,
        **options,
    )


def _json_text(value: object) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _json_value(text: str | bytes) -> Any:
    """Not `orjson.loads` itself, because psycopg 3.2 warns of a loader that is not written in Python."""
    return orjson.loads(text)


def _sqlite_engine(url: URL, timeout: float) -> Engine:
    # With no isolation level the driver begins no transaction by itself, which leaves that to `writing`.
    engine = _engine(url, connect_args={"timeout": _SQLITE_LOCK_PATIENCE * timeout, "isolation_level": None})
    event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute(f"PRAGMA journal_size_limit = {_SQLITE_LOG_BYTES}")


def _postgres_engine(url: URL, timeout: float) -> Engine:
    from store.postgres import Connector  # Embedded mode starts sooner without the driver.

    engine = _engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        pool_timeout=timeout,
        # No column is an hstore, and the driver would look that type up with a cursor that has no time limit.
        use_native_hstore=False,
    )
    event.listen(engine, "do_connect", Connector(timeout).connect)
    return engine
