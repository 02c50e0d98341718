"""What the quick tests of the workers share: SQLite, a clock that moves only when told, and the log as a list."""

import logging
import math

import pytest
from sqlalchemy import exc

from store.database import Database
from tests.store.rows import empty_sqlite
from workers import lease, logs, runner, sweeper
from workers.settings import Settings


class Clock:
    """Stands in for the `time` module."""

    def __init__(self):
        self.now = 1000.0
        self.sleeps = []

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.sleeps.append(seconds)
        self.now += seconds


class Outage:
    """The database is away while the clock is before `until`."""

    def __init__(self, clock):
        self._clock = clock
        self.until = -math.inf

    def begin(self, seconds=math.inf):
        self.until = self._clock.now + seconds

    def end(self):
        self.until = -math.inf

    def affecting(self, connect):
        def connect_unless_away(database):
            if self._clock.now < self.until:
                raise exc.OperationalError(None, None, OSError("away"))
            return connect(database)

        return connect_unless_away


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path, database_url=None, broker_url=None, lease_seconds=60, max_job_seconds=100)


@pytest.fixture
def database(tmp_path):
    database = empty_sqlite(tmp_path)
    yield database
    database.engine.dispose()


@pytest.fixture
def connection(database):
    """The test's own view of the database: each statement commits at once, and no outage affects it."""
    with database.engine.connect() as connection:
        yield connection


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in lease, runner, sweeper:
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def outage(monkeypatch, clock, database):
    outage = Outage(clock)
    monkeypatch.setattr(Database, "reading", outage.affecting(Database.reading))
    monkeypatch.setattr(Database, "writing", outage.affecting(Database.writing))
    return outage


@pytest.fixture
def events(monkeypatch):
    """What has been logged, each as its event and its fields."""
    events = []

    def log(event, level=logging.INFO, **fields):
        events.append((event, fields))

    monkeypatch.setattr(logs, "log", log)
    token = logs.request_id.set(None)
    yield events
    logs.request_id.reset(token)
