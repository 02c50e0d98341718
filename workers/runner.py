"""One worker process: claim a task, keep its lease alive, and commit the outcome. Both modes run this."""

import _thread
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast

from threadpoolctl import threadpool_limits

from qxcast.errors import QxcastError
from qxcast.values import Json, Record
from store import codec, resources, tasks
from store.database import UNREACHABLE
from store.errors import NotFoundError
from store.results import ResultStore, packed
from workers import logs
from workers.jobs import REQUESTS
from workers.problems import problem
from workers.settings import Settings

_TICK = 0.1
_COMMIT_PATIENCE = 4
"""In leases. After that the task has surely been given to another worker."""


class _Abandoned(BaseException):
    """Raised inside a task body whose result is not wanted any more. No `except Exception` swallows it."""


def process_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def prepare_process() -> None:
    """For a pool's process: one core each, and the API's reads first where they share a host."""
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops us in order.
    if hasattr(os, "nice"):
        os.nice(10)


class Runner:
    """It must run on its process's main thread, where a task body can be interrupted."""

    def __init__(self, settings: Settings, is_stopping: Callable[[], bool]) -> None:
        self._settings, self._is_stopping = settings, is_stopping
        self._database = settings.database()
        self._results = ResultStore(self._database, settings.cache_bytes // 4)

    def drain(self) -> None:
        """Run tasks until none is waiting, the database is away, or it is time to stop."""
        try:
            while not self._is_stopping():
                with self._database.writing() as connection:
                    held = tasks.claim(connection, process_name(), self._settings.lease_seconds)
                if held is None:
                    return
                self._run(held)
        except UNREACHABLE as error:
            logs.log("database unreachable", logging.WARNING, error=type(error).__name__)

    def _run(self, held: tasks.Claim) -> None:
        started, contents, ending = time.monotonic(), dict[str, bytes](), Json()
        try:
            with self._database.writing() as connection:
                tasks.mark_running(connection, held.job_id)
                job = resources.get(connection, held.job_id, None)
            logs.request_id.set(job["request_id"])
            logs.log("task started", job_id=held.job_id, part=held.part)
            with self._leased(held, started + self._settings.max_job_seconds - job["seconds"]):
                contents, ending = self._work(held, job["kind"], job["request"])
        except (_Abandoned, NotFoundError, SystemExit, *UNREACHABLE) as reason:
            logs.log("task handed back", job_id=held.job_id, part=held.part, reason=type(reason).__name__)
            self._persist(lambda connection: tasks.hand_back(connection, held))
            if isinstance(reason, _Abandoned | NotFoundError):
                return
            raise
        except QxcastError as error:
            ending = {"status": "failed", "error": problem(error.code, error.detail, 422, error.errors)}
        except Exception:
            logs.logger.exception("task crashed")
            detail = f"The job hit a fault in qxcast. Please report it, with the log of {held.job_id}."
            ending = {"status": "failed", "error": problem("internal_error", detail, 500)}
        seconds = time.monotonic() - started
        kept = self._persist(lambda connection: tasks.commit(connection, held, seconds, contents, **ending))
        outcome = ending.get("status", "part done") if kept else "discarded"
        logs.log("task ended", job_id=held.job_id, part=held.part, outcome=outcome, seconds=round(seconds, 3))

    def _work(self, held: tasks.Claim, kind: str, options: Json) -> tuple[dict[str, bytes], Json]:
        request = REQUESTS[kind].model_validate(options)
        if held.part != tasks.FINAL:
            return {f"part/{held.part}": codec.encode(request.run_part(self._results, held.part))}, {}
        parts = [self._results.blob(held.job_id, f"part/{number}", keep=False) for number in range(held.parts)]
        result = request.finish(held.job_id, self._results, parts)
        return packed(cast(Record, result)), {
            "status": "succeeded",
            "result": result.summary(),
            "warnings": result.warnings,
        }

    def _persist(self, change: Callable[..., bool | None]) -> bool | None:
        """Make a change, waiting out a restart of the database so that finished work is not lost."""
        deadline = time.monotonic() + _COMMIT_PATIENCE * self._settings.lease_seconds
        while True:
            try:
                with self._database.writing() as connection:
                    return change(connection)
            except UNREACHABLE:
                if time.monotonic() > deadline or self._is_stopping():
                    raise
                time.sleep(3 * _TICK)

    @contextmanager
    def _leased(self, held: tasks.Claim, deadline: float) -> Iterator[None]:
        """Renew the lease from a second thread, which interrupts the body once its result is not wanted."""
        done, unwanted = threading.Event(), threading.Event()

        def watch() -> None:
            period = min(self._settings.lease_seconds / 4, 1.0)
            due = time.monotonic() + period
            while not done.wait(_TICK):
                if self._is_stopping():
                    unwanted.set()
                elif time.monotonic() > min(due, deadline) and not unwanted.is_set():
                    with suppress(*UNREACHABLE):
                        if not self._renew(held, deadline):
                            unwanted.set()
                    due = time.monotonic() + period
                if unwanted.is_set():
                    _thread.interrupt_main()

        def interrupt(*_: object) -> None:
            if unwanted.is_set() and not done.is_set():
                done.set()
                raise _Abandoned

        previous, watcher = (signal.signal(signal.SIGINT, interrupt), threading.Thread(target=watch, daemon=True))
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            signal.signal(signal.SIGINT, previous)

    def _renew(self, held: tasks.Claim, deadline: float) -> bool:
        with self._database.writing() as connection:
            if time.monotonic() < deadline:
                return tasks.renew(connection, held, self._settings.lease_seconds)
            tasks.commit(connection, held, 0, {}, status="failed", error=self._too_slow())
            return False

    def _too_slow(self) -> Json:
        detail = (
            f"The job ran for over {self._settings.max_job_seconds:g} seconds. Submit it with fewer paths or "
            "replicates, or have the operator raise QXCAST_MAX_JOB_SECONDS."
        )
        return problem("time_limit_exceeded", detail)
