"""Connections to SQLite or PostgreSQL, and the little that differs between the two."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Table,
    create_engine,
    event,
    exc,
    literal_column,
    make_url,
)
from sqlalchemy.dialects import postgresql, sqlite

UNREACHABLE = exc.OperationalError, exc.InterfaceError, exc.TimeoutError, exc.InternalError
"""The errors that mean "try again later"."""


class Database:
    def __init__(self, url: str | URL, timeout: float = 10) -> None:
        """`timeout` is how long any one answer of the database is waited for."""
        url = make_url(url)
        common: dict[str, Any] = {
            "json_serializer": lambda value: orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode(),
            "json_deserializer": orjson.loads,
            "hide_parameters": True,
            "max_overflow": 15,
        }
        if url.get_backend_name() == "sqlite":
            self.engine = create_engine(url, connect_args={"timeout": 3 * timeout, "isolation_level": None}, **common)
            event.listen(self.engine, "connect", _configure_sqlite)
        else:
            url = url.set(drivername="postgresql+psycopg")
            self.engine = create_engine(url, pool_pre_ping=True, pool_timeout=timeout, **common)
            _bound_waiting(self, timeout)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction. SQLite has no row locks, so there it takes the database's one lock at once."""
        with self.engine.begin() as connection:
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection


def _configure_sqlite(connection: Any, _: object) -> None:
    for pragma in "journal_mode = WAL", "foreign_keys = ON", "synchronous = FULL", f"journal_size_limit = {2**26}":
        connection.execute(f"PRAGMA {pragma}")


def _bound_waiting(database: Database, timeout: float) -> None:
    import psycopg

    class Bounded(psycopg.Connection[Any]):
        """A frozen server keeps its sockets open, so only the client can give up on it."""

        def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
            try:
                return super().wait(gen, *args, **{"timeout": timeout} | kwargs)
            except psycopg.errors._WaitTimeout as error:
                self.pgconn.finish()
                raise psycopg.OperationalError("the database did not answer in time") from error

    silent, probing = threading.Event(), threading.Lock()

    def dial(args: Any, params: dict[str, Any]) -> Bounded:
        """Once the server is silent one caller tries it, or queued requests would each wait out the timeout."""
        if (is_probe := silent.is_set()) and not probing.acquire(timeout=0.3):
            raise psycopg.OperationalError("the database is not answering")
        try:
            connection = Bounded.connect(*args, **params)
        except psycopg.errors.ConnectionTimeout:
            silent.set()
            raise
        finally:
            if is_probe:
                probing.release()
        silent.clear()
        return connection

    @event.listens_for(database.engine, "do_connect")
    def connect(_dialect: object, _record: object, args: Any, params: dict[str, Any]) -> Bounded:
        connection = dial(args, {"connect_timeout": 2} | params)
        # A worker frozen inside a transaction must not hold its locks for ever.
        connection.execute(f"SET idle_in_transaction_session_timeout = {int(1000 * timeout)}")
        connection.commit()
        return connection


def now(connection: Connection) -> ColumnElement[float]:
    if connection.dialect.name == "sqlite":
        return literal_column("((julianday('now') - 2440587.5) * 86400.0)", Double)
    return literal_column("CAST(extract(epoch FROM clock_timestamp()) AS double precision)", Double)


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
