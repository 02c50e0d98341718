"""A job's life. The database owns it: a worker claims a task, holds a lease, and commits while that holds.

A long job is cut into parts, and its final task is queued when the last part commits. Whatever ends a
task locks the job's row first, so that those changes take turns.
"""

import secrets
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, and_, delete, func, insert, select, update

from qxcast import __version__
from qxcast.values import Json
from store import metrics
from store.database import now
from store.resources import UNFINISHED, Status, put_blobs
from store.schema import blobs, resources, tasks

FINAL = -1
"""The part number of the task that makes a job's result. Lower numbers go first, so a short job overtakes
the parts of a long one, and long ones take turns."""

MAX_ATTEMPTS = 3
"""A task that loses its worker this often is probably what kills the worker."""

MAX_HAND_BACKS = 10
"""More than a few deployments and outages would cause. A task that is handed back this often may never finish."""

_TOKEN_BYTES = 12
"""Enough that no two claims ever draw the same token."""

_PART_PREFIX = "part/"
_IS_WAITING = tasks.c.token.is_(None)
_UNCLAIMED = {"token": None, "worker": None, "lease_until": None}


class Claim(NamedTuple):
    """A worker's hold on a task. It lasts while the task's row has this token."""

    job_id: str
    part: int
    parts: int
    """How many parts the job has, not counting its final task."""
    token: str


def part_blob_name(part: int) -> str:
    """Where a part's work is stored until its job ends."""
    return f"{_PART_PREFIX}{part}"


def enqueue(connection: Connection, job_id: str, parts: int) -> None:
    """Queue a new job's parts, or its final task if it has none."""
    if parts:
        _insert_tasks(connection, job_id, parts, range(parts))
    else:
        _insert_tasks(connection, job_id, parts, [FINAL])


def waiting_tasks(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_IS_WAITING)).scalar_one()


def waiting_jobs(connection: Connection) -> int:
    """A long job is running as soon as its first part is, and still waits with the rest."""
    query = select(func.count(tasks.c.job_id.distinct())).where(_IS_WAITING)
    return connection.execute(query).scalar_one()


def claim(connection: Connection, worker: str, lease: float, takes_oldest: bool = False) -> Claim | None:
    """Take the task whose turn it is, or the one that has waited longest, for `lease` seconds. None if none waits."""
    order = (tasks.c.queued_at, tasks.c.part) if takes_oldest else (tasks.c.part, tasks.c.queued_at)
    in_turn = select(tasks).where(_IS_WAITING).order_by(*order)
    # A locked task is being claimed by another worker, so there is no use in waiting for it.
    task = connection.execute(in_turn.limit(1).with_for_update(skip_locked=True)).first()
    if task is None:
        return None
    held = Claim(job_id=task.job_id, part=task.part, parts=task.parts, token=secrets.token_hex(_TOKEN_BYTES))
    statement = update(tasks).where(_is_task_of(held))
    connection.execute(statement.values(token=held.token, worker=worker, lease_until=now(connection) + lease))
    return held


def mark_running(connection: Connection, job_id: str) -> None:
    """In a transaction after the claim's: one that locked the task and then the job could deadlock."""
    statement = update(resources).where(resources.c.id == job_id, resources.c.status == "queued")
    connection.execute(statement.values(status="running", started_at=now(connection)))


def renew(connection: Connection, held: Claim, lease: float) -> bool:
    """False if the claim is gone: the job was cancelled or deleted, or the task was given to another."""
    statement = update(tasks).where(_is_still_held(held)).values(lease_until=now(connection) + lease)
    return bool(connection.execute(statement).rowcount)


def hand_back(connection: Connection, held: Claim, error: Json) -> None:
    """Queue an unfinished task again, behind the others; or fail its job with `error` after too many hand-backs.

    It does not count as a lost attempt, since the task has done its worker no harm.
    """
    _lock_job(connection, held.job_id)
    statement = update(tasks).where(_is_still_held(held))
    statement = statement.values(hand_backs=tasks.c.hand_backs + 1, queued_at=now(connection), **_UNCLAIMED)
    hand_backs = connection.scalar(statement.returning(tasks.c.hand_backs))
    if hand_backs is not None and hand_backs >= MAX_HAND_BACKS:
        end(connection, held.job_id, "failed", error=error)


def commit(connection: Connection, held: Claim, seconds: float, contents: Mapping[str, bytes], **ending: Any) -> bool:
    """Store a task's work, and with `ending` end its job. False, with nothing stored, if the claim is gone.

    `seconds` is how long the task ran, `contents` are its blobs by name, and `ending` is the arguments of `end`.
    """
    _lock_job(connection, held.job_id)
    deleted = connection.execute(delete(tasks).where(_is_still_held(held))).rowcount
    if not deleted:
        return False
    _update_job(connection, held.job_id, seconds=resources.c.seconds + seconds)
    put_blobs(connection, held.job_id, contents)
    if ending:
        end(connection, held.job_id, **ending, engine_version=__version__)
    else:
        _advance(connection, held.job_id, held.parts)
    return True


def _advance(connection: Connection, job_id: str, parts: int) -> None:
    """After a part: progress = parts done / (parts + the final task), and the last part queues that task."""
    parts_left = connection.execute(select(func.count()).where(tasks.c.job_id == job_id)).scalar_one()
    parts_done = parts - parts_left
    _update_job(connection, job_id, progress=parts_done / (parts + 1))
    if parts_left == 0:
        _insert_tasks(connection, job_id, parts, [FINAL])


def end(connection: Connection, job_id: str, status: Status, **values: Any) -> bool:
    """Give a job its last status, once, and drop its tasks and parts. False if it had ended already.

    `values` are other columns of the job, such as its `result` or `error`.
    """
    job = _lock_job(connection, job_id)
    if job is None or job.status not in UNFINISHED:
        return False
    connection.execute(delete(tasks).where(tasks.c.job_id == job_id))
    connection.execute(delete(blobs).where(blobs.c.resource_id == job_id, blobs.c.name.startswith(_PART_PREFIX)))

    if status == "succeeded":
        values["progress"] = 1
    statement = update(resources).where(resources.c.id == job_id)
    statement = statement.values(status=status, finished_at=now(connection), **values)
    duration = connection.scalar(statement.returning(resources.c.finished_at - resources.c.started_at))
    if duration is None:  # It never started.
        duration = 0
    metrics.tally_ending(connection, job.kind, status, duration)
    return True


def expired(connection: Connection) -> list[Claim]:
    """The claims whose lease has run out."""
    rows = connection.execute(select(tasks).where(_lease_has_run_out(connection)))
    return [Claim(job_id=row.job_id, part=row.part, parts=row.parts, token=row.token) for row in rows]


def take_back(connection: Connection, held: Claim, error: Json) -> None:
    """Queue a task again whose lease has run out, or fail its job with `error` after too many such losses."""
    job = _lock_job(connection, held.job_id)
    # The lease is checked again, because its worker may have renewed it since `expired` listed it.
    statement = update(tasks).where(_is_still_held(held), _lease_has_run_out(connection))
    statement = statement.values(lost_attempts=tasks.c.lost_attempts + 1, **_UNCLAIMED)
    lost_attempts = connection.scalar(statement.returning(tasks.c.lost_attempts))
    if job is None or lost_attempts is None:
        return
    if lost_attempts < MAX_ATTEMPTS:
        metrics.tally_retry(connection, job.kind)
    else:
        end(connection, held.job_id, "failed", error=error)


def _insert_tasks(connection: Connection, job_id: str, parts: int, numbers: Iterable[int]) -> None:
    statement = insert(tasks).values(job_id=job_id, parts=parts, lost_attempts=0, queued_at=now(connection))
    connection.execute(statement, [{"part": number} for number in numbers])


def _lock_job(connection: Connection, job_id: str) -> Row[Any, Any] | None:
    """The job's kind and status, or None if it has been deleted."""
    query = select(resources.c.kind, resources.c.status).where(resources.c.id == job_id)
    # This is FOR NO KEY UPDATE, under which others can still add rows that refer to the job.
    return connection.execute(query.with_for_update(key_share=True)).first()


def _update_job(connection: Connection, job_id: str, **values: Any) -> None:
    connection.execute(update(resources).where(resources.c.id == job_id).values(values))


def _is_task_of(held: Claim) -> ColumnElement[bool]:
    return and_(tasks.c.job_id == held.job_id, tasks.c.part == held.part)


def _is_still_held(held: Claim) -> ColumnElement[bool]:
    return and_(_is_task_of(held), tasks.c.token == held.token)


def _lease_has_run_out(connection: Connection) -> ColumnElement[bool]:
    return tasks.c.lease_until < now(connection)
