"""Connections to PostgreSQL that give up on a server that does not answer.

psycopg limits only the time to connect. All else that SQLAlchemy waits for, the pool's ping included, is a cursor's
`execute` or `executemany`, a commit or a rollback, and those four are put under a watchdog here.
"""

import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self, cast

import psycopg

from store.watchdog import watchdog_for

_CONNECT_SECONDS = 2
"""The shortest limit that the driver accepts. A `connect_timeout` in the URL overrides it."""

_PROBE_PATIENCE_SECONDS = 0.3
"""How long to wait for another caller's try at a silent server: ample if the server is back."""


class _TimedConnection(psycopg.Connection[Any]):
    _timeout: float
    _line: socket.socket

    @classmethod
    def open(cls, timeout: float, args: Sequence[Any], params: dict[str, Any]) -> Self:
        connection = cls.connect(*args, cursor_factory=_TimedCursor, **params)
        connection._timeout = timeout
        # A duplicate, because the driver closes its own descriptor on an error, and another file may get the number.
        connection._line = socket.socket(fileno=socket.dup(connection.fileno()))
        return connection

    @contextmanager
    def time_limit(self) -> Iterator[None]:
        with watchdog_for(self._timeout).watching(self._line) as wait:
            try:
                yield
            except psycopg.Error as error:
                if not wait.was_cut_off:
                    raise
                self.close()
                raise psycopg.OperationalError("the database did not answer in time") from error

    def commit(self) -> None:
        with self.time_limit():
            super().commit()

    def rollback(self) -> None:
        with self.time_limit():
            super().rollback()

    def close(self) -> None:
        super().close()
        self._line.close()


class _TimedCursor(psycopg.Cursor[Any]):
    def execute(self, *args: Any, **kwargs: Any) -> Self:
        with cast(_TimedConnection, self.connection).time_limit():
            return super().execute(*args, **kwargs)

    def executemany(self, *args: Any, **kwargs: Any) -> None:
        with cast(_TimedConnection, self.connection).time_limit():
            super().executemany(*args, **kwargs)


class Connector:
    """Opens the connections of one engine."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._server_is_silent = False
        self._probing = threading.Lock()

    def connect(
        self, _dialect: object, _record: object, args: Sequence[Any], params: dict[str, Any]
    ) -> psycopg.Connection[Any]:
        """A listener for SQLAlchemy's `do_connect`."""
        # No statement is prepared: behind a pooler, the next transaction may meet another of the server's sessions.
        params = {"connect_timeout": _CONNECT_SECONDS, "prepare_threshold": None} | params
        with self._turn_to_try():
            return self._open(args, params)

    @contextmanager
    def _turn_to_try(self) -> Iterator[None]:
        """Once the server is silent one caller tries it, or queued requests would each wait out the timeout."""
        if not self._server_is_silent:
            yield
            return
        if not self._probing.acquire(timeout=_PROBE_PATIENCE_SECONDS):
            raise psycopg.OperationalError("the database is not answering")
        try:
            yield
        finally:
            self._probing.release()

    def _open(self, args: Sequence[Any], params: dict[str, Any]) -> _TimedConnection:
        try:
            connection = _TimedConnection.open(self._timeout, args, params)
        except psycopg.errors.ConnectionTimeout:
            self._server_is_silent = True
            raise
        self._server_is_silent = False
        return connection
