"""The thread that keeps work moving: it takes back lost tasks, and wakes workers while any task waits.

It is also the only thing that talks to the broker, so no request ever waits for Redis.
"""

import logging
import threading
import time
from contextlib import suppress
from typing import Protocol

from store import presence, tasks
from store.database import UNREACHABLE, Database
from workers import logs
from workers.problems import problem
from workers.runner import process_name

WORKER_LOST = problem(
    "worker_lost",
    f"The job lost its worker {tasks.MAX_ATTEMPTS} times, which usually means that it runs out of memory. "
    "Submit it with fewer paths or replicates, or give the workers more memory.",
    500,
)


class Workforce(Protocol):
    def wake(self, waiting: int) -> None:
        """Have workers look for that many tasks. A call too many is harmless."""

    def is_reachable(self) -> bool: ...

    def close(self) -> None: ...


class Sweeper:
    def __init__(self, database: Database, workforce: Workforce, lease: float, has_workers: bool) -> None:
        """`has_workers` says that this process has a pool, and so should report itself alive."""
        self._database, self._workforce, self._lease, self._has_workers = (database, workforce, lease, has_workers)
        self._nudged, self._stopped = threading.Event(), False
        self._thread = threading.Thread(target=self._loop, name="sweeper", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def nudge(self) -> None:
        """Call this once a new job is committed."""
        self._nudged.set()

    def stop(self) -> None:
        self._stopped = True
        self.nudge()
        if self._thread.is_alive():
            self._thread.join(5)
        with suppress(*UNREACHABLE), self._database.writing() as connection:
            presence.report_gone(connection, process_name())

    def _loop(self) -> None:
        period, due, lenient_until = min(self._lease / 4, 1.0), 0.0, 0.0
        while not self._stopped:
            self._nudged.clear()
            try:
                if time.monotonic() >= due:
                    self._sweep(take_back=time.monotonic() > lenient_until)
                    due = time.monotonic() + period
                with self._database.reading() as connection:
                    waiting = tasks.backlog(connection)[0]
                self._workforce.wake(waiting)
            except UNREACHABLE:
                # Nobody could renew a lease meanwhile, so let them catch up before any is called lost.
                lenient_until = time.monotonic() + self._lease
            except Exception as error:
                logs.log("sweep failed", logging.WARNING, error=type(error).__name__)
            self._nudged.wait(period)

    def _sweep(self, take_back: bool) -> None:
        if self._has_workers:
            with self._database.writing() as connection:
                presence.report_alive(connection, process_name())
        with self._database.reading() as connection:
            lost = tasks.expired(connection) if take_back else []
        for held in lost:
            with self._database.writing() as connection:
                tasks.take_back(connection, held, WORKER_LOST)
            logs.log("lease ran out", logging.WARNING, job_id=held.job_id, part=held.part)
