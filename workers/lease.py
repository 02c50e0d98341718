"""Keeping a task's lease alive while its body runs, and interrupting the body once its result is not wanted."""

import _thread
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from qxcast.values import Json
from store import tasks
from store.database import UNREACHABLE, Database
from workers.problems import problem
from workers.settings import Settings

_BEATS_PER_LEASE = 4
"""So that a lease outlasts a few renewals that fail or come late."""

_LONGEST_BEAT_SECONDS = 1.0
"""However long the lease, a cancelled job or a waiting task is noticed this soon."""

_LOOK_SECONDS = 0.1
"""How often to look whether the worker is stopping, which costs no query."""


class Abandoned(BaseException):
    """Raised inside a task body whose result is not wanted any more. No `except Exception` swallows it."""


def heartbeat_seconds(lease: float) -> float:
    """The time between two renewals of a lease, and between two sweeps."""
    return min(lease / _BEATS_PER_LEASE, _LONGEST_BEAT_SECONDS)


class Lease:
    """The lease of one claimed task."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        held: tasks.Claim,
        deadline: float,
        is_stopping: Callable[[], bool],
    ) -> None:
        """`deadline` is the `time.monotonic()` at which the job has used up its time limit."""
        self._database = database
        self._settings = settings
        self._held = held
        self._deadline = deadline
        self._is_stopping = is_stopping
        self._heartbeat = heartbeat_seconds(settings.lease_seconds)
        self._renewal_due = time.monotonic() + self._heartbeat

    def keep_alive(self) -> bool:
        """Renew the lease if that is due. False once the task's result is not wanted."""
        if self._is_stopping():
            return False
        if time.monotonic() <= min(self._renewal_due, self._deadline):
            return True
        try:
            is_wanted = self._renew_or_time_out()
        except UNREACHABLE:
            is_wanted = True  # The database may be back in time for the result.
        self._renewal_due = time.monotonic() + self._heartbeat
        return is_wanted

    def _renew_or_time_out(self) -> bool:
        with self._database.writing() as connection:
            if time.monotonic() < self._deadline:
                return tasks.renew(connection, self._held, self._settings.lease_seconds)
            tasks.commit(
                connection, self._held, seconds=0, contents={}, status="failed", error=self._time_limit_problem()
            )
            return False

    def _time_limit_problem(self) -> Json:
        detail = (
            f"The job ran for over {self._settings.max_job_seconds:g} seconds. Submit it with fewer paths or "
            "replicates, or have the operator raise QXCAST_MAX_JOB_SECONDS."
        )
        return problem("time_limit_exceeded", detail)


def _is_importing(frame: FrameType | None) -> bool:
    """A library whose import is cut short may stay broken for every later task. The next look tries again."""
    while frame is not None:
        if frame.f_code.co_name == "_find_and_load":
            return True
        frame = frame.f_back
    return False


@contextmanager
def only_while(is_wanted: Callable[[], bool]) -> Iterator[None]:
    """Ask `is_wanted` again and again from a second thread, and raise `Abandoned` in the block once it says no.

    Only a signal's handler can raise inside running code, and handlers run on the main thread: so must the block.
    """
    finished = threading.Event()
    unwanted = threading.Event()

    def watch() -> None:
        while not finished.wait(_LOOK_SECONDS):
            if unwanted.is_set() or not is_wanted():
                unwanted.set()
                _thread.interrupt_main()

    def interrupt(_signal: int, frame: FrameType | None) -> None:
        # A real Ctrl-C comes here too, and is left to the parent process.
        if unwanted.is_set() and not finished.is_set() and not _is_importing(frame):
            finished.set()
            raise Abandoned

    previous_handler = signal.signal(signal.SIGINT, interrupt)
    watcher = threading.Thread(target=watch, name="lease", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
        signal.signal(signal.SIGINT, previous_handler)
