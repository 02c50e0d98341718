"""A frozen PostgreSQL, whose sockets stay open, is given up on whatever is being waited for."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import Mock

import psycopg
import pytest
from sqlalchemy import exc, text

from store import migrating, tasks
from store.database import UNREACHABLE, Database, WrongSchemaError
from tests.servers import until
from tests.store.rows import queued
from workers.sweeper import Sweeper

TIMEOUT = 1
HANG_GUARD = 60
"""Only keeps a broken test from hanging."""

LARGER_THAN_SOCKET_BUFFERS = 2**25

WAITS = {
    "execute": lambda connection: connection.execute(text("SELECT 1")),
    "executemany": lambda connection: connection.execute(text("SELECT :n"), [{"n": 1}, {"n": 2}]),
    "send": lambda connection: connection.execute(text("SELECT :b"), {"b": bytes(LARGER_THAN_SOCKET_BUFFERS)}),
    "commit": lambda connection: connection.commit(),
    "rollback": lambda connection: connection.rollback(),
}


@pytest.fixture
def database(postgres_server):
    database = Database(postgres_server.url("postgres"), TIMEOUT)
    yield database
    database.engine.dispose()


@contextmanager
def frozen(server):
    """Gives threads to wait on, so that a call that never gives up fails its test."""
    with ThreadPoolExecutor() as threads:
        server.signal(signal.SIGSTOP)
        try:
            yield threads
        finally:
            server.signal(signal.SIGCONT)


def select_one(database):
    with database.reading() as connection:
        return connection.scalar(text("SELECT 1"))


@pytest.mark.parametrize("wait", WAITS)
def test_a_wait_for_a_frozen_server_fails_and_the_next_one_heals(postgres_server, database, wait):
    with database.reading() as connection:
        connection.execute(text("SET idle_in_transaction_session_timeout = 0"))
        with frozen(postgres_server) as threads:
            error = threads.submit(WAITS[wait], connection).exception(HANG_GUARD)
    assert isinstance(error, UNREACHABLE)
    assert "did not answer in time" in str(error)
    assert error.connection_invalidated
    assert select_one(database) == 1


def test_the_ping_of_the_pool_gives_up_and_then_one_caller_at_a_time_tries(postgres_server, database):
    select_one(database)
    with frozen(postgres_server) as threads:
        assert isinstance(threads.submit(select_one, database).exception(HANG_GUARD), UNREACHABLE)
        callers = [threads.submit(select_one, database) for _ in range(3)]
        errors = [caller.exception(HANG_GUARD) for caller in callers]
    assert all(isinstance(error, UNREACHABLE) for error in errors)
    assert any("is not answering" in str(error) for error in errors)
    assert select_one(database) == 1


def test_an_error_that_comes_in_time_is_passed_on(database):
    with database.reading() as connection, pytest.raises(exc.DataError) as refusal:
        connection.execute(text("SELECT 1 / 0"))
    assert not refusal.value.connection_invalidated


def test_the_server_is_told_to_end_a_transaction_that_is_left_idle(database):
    with database.reading() as connection:
        assert connection.scalar(text("SHOW idle_in_transaction_session_timeout")) == "1s"
    with database.engine.connect() as connection:  # Nothing is left in the session, which a pooler may share.
        assert connection.scalar(text("SHOW idle_in_transaction_session_timeout")) == "0"


def test_a_migration_may_take_longer_than_any_other_answer(postgres_server, monkeypatch):
    database = Database(postgres_server.new_database("slow"), TIMEOUT, revision=migrating.latest_revision())
    upgrade = migrating.command.upgrade

    def slow_upgrade(config, revision):
        config.attributes["connection"].exec_driver_sql(f"SELECT pg_sleep({1.5 * TIMEOUT})")
        upgrade(config, revision)

    with pytest.raises(WrongSchemaError, match="qxcast migrate"):
        select_one(database)
    monkeypatch.setattr(migrating.command, "upgrade", slow_upgrade)
    migrating.migrate(database)
    assert select_one(database) == 1
    database.engine.dispose()


def test_a_worker_that_freezes_inside_a_statement_loses_its_task(postgres_server):
    url = postgres_server.new_database("stalled")
    database = Database(url, TIMEOUT)
    migrating.migrate(database)
    with database.writing() as connection:
        queued(connection)
        tasks.claim(connection, "frozen", lease=-1)
    sweeper = Sweeper(database, Mock(), lease=0, has_workers=False)

    def is_taken_back():
        sweeper.take_turn()
        with database.reading() as connection:
            return tasks.waiting_tasks(connection)

    # In a pipeline that is never ended, the server waits for the rest of the statement.
    worker = psycopg.connect(url)
    worker.execute("SET LOCAL idle_in_transaction_session_timeout = 100")
    with pytest.raises(psycopg.OperationalError), worker, worker.pipeline():
        worker.execute("SELECT id FROM resources FOR UPDATE").fetchall()
        until(is_taken_back, 20)
    database.engine.dispose()
