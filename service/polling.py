"""A job as the API shows it, and the wait for its end that `Prefer: wait=N` asks for."""

import asyncio
import re
import time
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from anyio import to_thread
from fastapi import Header, Request
from sqlalchemy import Connection

from qxcast.values import Json
from service.context import context_of
from service.lineage import named_jobs
from store import resources, withdrawals
from store.database import UNREACHABLE
from store.times import timestamp

Prefer = Annotated[str | None, Header(description="`wait=N` waits up to N seconds, 60 at most, for the job to end.")]

_WAIT = re.compile(r'\bwait\s*=\s*"?([0-9]{1,9})', re.IGNORECASE)
_LONGEST_WAIT = 60

# Seconds between two looks at a job: the first spares the database, and the second bounds how late the answer is.
_SHORTEST_PAUSE = 0.01
_LONGEST_PAUSE = 0.25

_NEARLY_DONE = 0.9
"""From this progress on, the job may end at any moment."""

_JOB_FIELDS = (
    "id",
    "kind",
    "name",
    "made_from",
    "status",
    "progress",
    "request",
    "provenance",
    "result",
    "error",
    "warnings",
    "engine_version",
    "created_by",
    "creator",
)
_JOB_TIMES = ("created_at", "started_at", "finished_at")


def shown_jobs(connection: Connection, rows: Sequence[Mapping[Any, Any]]) -> list[Json]:
    """The rows, with what `job_json` shows beyond their own columns: names, sources and withdrawals."""
    return named_jobs(connection, withdrawals.warned_jobs(connection, rows))


def job_json(row: Mapping[Any, Any]) -> Json:
    """With its `result` only if the row was fetched with it."""
    job = {name: row[name] for name in _JOB_FIELDS if name in row}
    for name in _JOB_TIMES:
        job[name] = timestamp(row[name])
    job["hold"] = hold_json(row)
    if "reading" in (job.get("result") or ()):  # An import stores it there, and shows it where a dataset does.
        job["result"] = dict(job["result"])
        job["reading"] = job["result"].pop("reading")
    return job


def hold_json(row: Mapping[Any, Any]) -> Json | None:
    if row["held_at"] is None:
        return None
    return {"reason": row["hold_reason"], "held_by": row["held_by"], "held_at": timestamp(row["held_at"])}


def seconds_to_wait(request: Request) -> int:
    match = _WAIT.search(request.headers.get("prefer", ""))
    if match is None:
        return 0
    return min(int(match[1]), _LONGEST_WAIT)


async def wait_for_job(request: Request, id: str, kind: str | None) -> Json:
    """A job, once it has ended or the caller's wait has. For the kind None, any job, without its result."""
    context = context_of(request)
    patience = seconds_to_wait(request)

    def fetch(earlier: Json | None = None) -> Json:
        with context.database.reading() as connection:
            row = resources.get(connection, id, kind, with_result=kind is not None)
            if earlier is None:
                return shown_jobs(connection, [row])[0]
            return earlier | withdrawals.warned_jobs(connection, [row])[0]  # Its name and sources never change.

    started = time.monotonic()
    row = await to_thread.run_sync(fetch)
    while row["status"] in resources.UNFINISHED:
        waited = time.monotonic() - started
        if waited >= patience or context.is_stopping() or await request.is_disconnected():
            break
        await asyncio.sleep(min(_pause(waited, row["progress"]), patience - waited))
        try:
            row = await to_thread.run_sync(fetch, row)
        except UNREACHABLE:
            break  # The job is stored: an error would make the caller submit it again.
    return row


def _pause(waited: float, progress: float) -> float:
    """Seconds until the next look: a small share of the wait so far, so that the answer is late by little."""
    if progress >= _NEARLY_DONE:
        return _SHORTEST_PAUSE
    share_of_wait = (1 - progress) / 4 if progress > 0 else 1 / 10
    return min(_SHORTEST_PAUSE + share_of_wait * waited, _LONGEST_PAUSE)
