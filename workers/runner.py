"""One worker process: claim a task, run it under a lease, and commit the outcome. Both modes run this."""

import gc
import logging
import os
import signal
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import NamedTuple, TypeVar, cast

from sqlalchemy import Connection, RowMapping
from threadpoolctl import threadpool_limits

from qxcast.errors import QxcastError
from qxcast.values import Json, Record
from store import codec, presence, resources, tasks
from store.database import UNREACHABLE
from store.errors import NotFoundError
from store.results import ResultStore, result_blobs
from workers import logs
from workers.jobs import KINDS, JobRequest
from workers.lease import Abandoned, Lease, only_while
from workers.problems import problem
from workers.settings import Settings

T = TypeVar("T")

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""At Python's own 700, a batch of policies is gone through again and again while it is being read."""

_NICENESS = 10
"""A lower priority than the API's, whose reads then go first where the two share a host."""

_CACHE_DIVISOR = 4
"""A worker process keeps a quarter of what the API may: a host has up to four of them by default."""

_FILES_DIVISOR = 2
"""And half as many paths in files, which by default is still the largest projection."""

_CLAIMS_PER_OLDEST = 3
"""One claim in this many goes to the task that has waited longest, so that new jobs cannot starve an old one."""

_COMMIT_PATIENCE = 4
"""In leases. After that the task has surely been given to another worker."""

_RETRY_SECONDS = 0.3
"""The pause between two tries at a database that is away."""


class _Outcome(NamedTuple):
    """What a task has to commit."""

    contents: dict[str, bytes]
    """Blobs, by name."""
    ending: Json
    """The job's last status, and the columns that go with it. Empty after a part."""


def prepare_process(niceness: int = _NICENESS) -> None:
    """For a pool's process: one core each, and the API's reads first where they share a host."""
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops us in order.
    if hasattr(os, "nice"):
        os.nice(niceness)
    calm_garbage_collector()


def calm_garbage_collector() -> None:
    """Spare it all that is loaded by now. A pass over it takes longer than 10,000 prices do."""
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


class Runner:
    """It must run on its process's main thread, where a task body can be interrupted."""

    def __init__(self, settings: Settings, is_stopping: Callable[[], bool]) -> None:
        self._settings = settings
        self._is_stopping = is_stopping
        self._database = settings.database()
        self._results = ResultStore(
            self._database, settings.cache_bytes // _CACHE_DIVISOR, settings.paths_file_bytes // _FILES_DIVISOR
        )
        self._claims = 0

    def drain(self) -> None:
        """Run tasks until none is waiting, the database is away, or it is time to stop."""
        try:
            while not self._is_stopping():
                held = self._claim()
                if held is None:
                    return
                self._run(held)
        except UNREACHABLE as error:
            logs.log("database unreachable", logging.WARNING, error=type(error).__name__)

    def _claim(self) -> tasks.Claim | None:
        takes_oldest = (self._claims + 1) % _CLAIMS_PER_OLDEST == 0
        with self._database.writing() as connection:
            held = tasks.claim(connection, presence.process_name(), self._settings.lease_seconds, takes_oldest)
        if held is not None:
            self._claims += 1
        return held

    def _run(self, held: tasks.Claim) -> None:
        """Whatever happens in the task, it is either committed or handed back."""
        started = time.monotonic()
        try:
            job = self._start(held)
            outcome = self._work_under_lease(held, job, started)
        except Abandoned as reason:  # Nobody wants the result, or this worker is stopping.
            self._hand_back(held, reason)
            return
        except (SystemExit, *UNREACHABLE) as reason:  # Nor can this process go on to another task.
            self._hand_back(held, reason)
            raise
        except NotFoundError as error:  # If it is the job itself that has been deleted, the commit is discarded.
            outcome = _failure(_input_missing(error))
        except QxcastError as error:
            outcome = _failure(problem(error.code, error.detail, errors=error.errors))
        except Exception:
            logs.logger.exception("task crashed")
            detail = f"The job hit a fault in qxcast. Please report it, with the log of {held.job_id}."
            outcome = _failure(problem("internal_error", detail, HTTPStatus.INTERNAL_SERVER_ERROR.value))
        self._commit(held, outcome, seconds=time.monotonic() - started)

    def _start(self, held: tasks.Claim) -> RowMapping:
        """Mark the job as running, and return its row."""
        with self._database.writing() as connection:
            tasks.mark_running(connection, held.job_id)
            job = resources.get(connection, held.job_id, None)
        logs.request_id.set(job["request_id"])
        logs.log("task started", job_id=held.job_id, part=held.part)
        return job

    def _work_under_lease(self, held: tasks.Claim, job: RowMapping, started: float) -> _Outcome:
        # The time limit is the whole job's, so what its earlier tasks took counts against it.
        seconds_left = self._settings.max_job_seconds - job["seconds"]
        lease = Lease(self._database, self._settings, held, started + seconds_left, self._is_stopping)
        with only_while(lease.keep_alive):
            request = KINDS[job["kind"]].request_class.model_validate(job["request"])
            if held.part == tasks.FINAL:
                return self._finish_job(held, request)
            return self._run_part(held, request)

    def _run_part(self, held: tasks.Claim, request: JobRequest) -> _Outcome:
        part = request.run_part(self._results, held.part)
        return _Outcome(contents={tasks.part_blob_name(held.part): codec.encode(part)}, ending={})

    def _finish_job(self, held: tasks.Claim, request: JobRequest) -> _Outcome:
        names = [tasks.part_blob_name(part) for part in range(held.parts)]
        parts = [self._results.blob(held.job_id, name, keep=False) for name in names]
        result = request.finish(held.job_id, self._results, parts)
        contents = result_blobs(cast(Record, result))
        ending = {"status": "succeeded", "result": result.summary(), "warnings": result.warnings}
        return _Outcome(contents, ending)

    def _hand_back(self, held: tasks.Claim, reason: BaseException) -> None:
        logs.log("task handed back", job_id=held.job_id, part=held.part, reason=type(reason).__name__)
        error = _interrupted(reason)
        self._write_patiently(lambda connection: tasks.hand_back(connection, held, error))

    def _commit(self, held: tasks.Claim, outcome: _Outcome, seconds: float) -> None:
        def commit(connection: Connection) -> bool:
            return tasks.commit(connection, held, seconds, outcome.contents, **outcome.ending)

        was_stored = self._write_patiently(commit)
        verdict = outcome.ending.get("status", "part done") if was_stored else "discarded"
        logs.log("task ended", job_id=held.job_id, part=held.part, outcome=verdict, seconds=round(seconds, 3))

    def _write_patiently(self, change: Callable[[Connection], T]) -> T:
        """Make a change, waiting out a restart of the database so that finished work is not lost."""
        deadline = time.monotonic() + _COMMIT_PATIENCE * self._settings.lease_seconds
        while True:
            try:
                with self._database.writing() as connection:
                    return change(connection)
            except UNREACHABLE:
                if time.monotonic() > deadline or self._is_stopping():
                    raise
                time.sleep(_RETRY_SECONDS)


def _input_missing(error: NotFoundError) -> Json:
    detail = (
        f"Something that the job needs is not in the database. {error.detail} Make it anew, and submit the job again."
    )
    return problem("input_missing", detail, HTTPStatus.CONFLICT.value)


def _interrupted(reason: BaseException) -> Json:
    cause = "the database failed it" if isinstance(reason, UNREACHABLE) else "its worker was stopped"
    detail = (
        f"The job was interrupted {tasks.MAX_HAND_BACKS} times, the last time because {cause}. "
        "Submit it again once the service is steady."
    )
    return problem("job_interrupted", detail, HTTPStatus.SERVICE_UNAVAILABLE.value)


def _failure(error: Json) -> _Outcome:
    return _Outcome(contents={}, ending={"status": "failed", "error": error})
