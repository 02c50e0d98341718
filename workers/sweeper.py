"""The thread that keeps work moving: it takes back lost tasks, and wakes workers while any task waits.

It is also the only thing that talks to the broker, so no request ever waits for Redis.
"""

import logging
import math
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Protocol

from store import presence, tasks
from store.database import UNREACHABLE, Database, cause_of
from workers import logs
from workers.lease import heartbeat_seconds
from workers.problems import problem

WORKER_LOST = problem(
    "worker_lost",
    f"The job lost its worker {tasks.MAX_ATTEMPTS} times, which usually means that it runs out of memory. "
    "Submit it with fewer paths or replicates, or give the workers more memory.",
    HTTPStatus.INTERNAL_SERVER_ERROR.value,
)

_STOP_PATIENCE_SECONDS = 5
"""A turn that is stuck on a frozen server must not keep the process from stopping."""


class Workforce(Protocol):
    def wake(self, waiting: int) -> None:
        """Have workers look for that many tasks. A call too many is harmless."""

    def is_reachable(self) -> bool: ...

    def close(self) -> None: ...


class Sweeper:
    def __init__(self, database: Database, workforce: Workforce, lease: float, has_workers: bool) -> None:
        """`has_workers` says that this process has a pool, and so should report itself alive."""
        self._database = database
        self._workforce = workforce
        self._lease = lease
        self._has_workers = has_workers
        self._heartbeat = heartbeat_seconds(lease)
        self._sweep_due = -math.inf
        self._lenient_until = -math.inf
        self._is_stopped = False
        self._outage: str | None = None
        self._nudged = threading.Event()
        self._thread = threading.Thread(target=self._loop, name="sweeper", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def nudge(self) -> None:
        """Call this once a new job is committed."""
        self._nudged.set()

    def stop(self) -> None:
        self._is_stopped = True
        self.nudge()
        if self._thread.is_alive():
            self._thread.join(_STOP_PATIENCE_SECONDS)
        with suppress(*UNREACHABLE), self._database.writing() as connection:
            presence.report_gone(connection, presence.process_name())

    def _loop(self) -> None:
        while not self._is_stopped:
            self._nudged.clear()
            self.take_turn()
            self._nudged.wait(self._heartbeat)

    def take_turn(self) -> None:
        """Wake the workers, after a sweep if one is due: a nudge brings a turn forward, but not a sweep."""
        try:
            if time.monotonic() >= self._sweep_due:
                self._sweep()
                self._sweep_due = time.monotonic() + self._heartbeat
            self._wake_workers()
        except UNREACHABLE as error:
            # Nobody could renew a lease meanwhile, so let them catch up before any is called lost.
            self._lenient_until = time.monotonic() + self._lease
            self._note_outage(cause_of(error))
        except Exception as error:
            logs.log("sweep failed", logging.WARNING, error=type(error).__name__, cause=cause_of(error))
        else:
            self._note_outage(None)

    def _note_outage(self, cause: str | None) -> None:
        """Say why the database cannot be used, and when it can again, once for each change."""
        if cause == self._outage:
            return
        self._outage = cause
        if cause is None:
            logs.log("database is back")
        else:
            logs.log("database unreachable", logging.ERROR, cause=cause)

    def _sweep(self) -> None:
        may_take_back = time.monotonic() > self._lenient_until
        if self._has_workers:
            with self._database.writing() as connection:
                presence.report_alive(connection, presence.process_name())
        if may_take_back:
            self._take_back_lost_tasks()

    def _take_back_lost_tasks(self) -> None:
        with self._database.reading() as connection:
            lost = tasks.expired(connection)
        if lost:
            self._database.end_stalled_writers()
        for held in lost:
            with self._database.writing() as connection:
                tasks.take_back(connection, held, WORKER_LOST)
            logs.log("lease ran out", logging.WARNING, job_id=held.job_id, part=held.part)

    def _wake_workers(self) -> None:
        with self._database.reading() as connection:
            waiting = tasks.waiting_tasks(connection)
        self._workforce.wake(waiting)
