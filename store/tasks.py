"""A job's life. The database owns it: a worker claims a task, holds a lease, and commits while that holds.

A long job is cut into parts, and its final task is queued when the last part commits. Whatever ends a
task locks the job's row first, so that those changes take turns.
"""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, and_, delete, func, insert, select, update

from qxcast import __version__
from qxcast.values import Json
from store import resources as stored
from store.database import now, upsert
from store.schema import blobs, resources, tallies, tasks

FINAL = -1
"""The part number of the task that makes a job's result. Lower numbers go first, so a short job overtakes
the parts of a long one, and long ones take turns."""

MAX_ATTEMPTS = 3


class Claim(NamedTuple):
    job_id: str
    part: int
    parts: int
    token: str


def enqueue(connection: Connection, job_id: str, parts: int, numbers: Sequence[int] | None = None) -> None:
    rows = [{"part": part} for part in numbers or range(parts) or [FINAL]]
    common = {"job_id": job_id, "parts": parts, "lost_attempts": 0, "queued_at": now(connection)}
    connection.execute(insert(tasks).values(common), rows)


def claim(connection: Connection, worker: str, lease: float) -> Claim | None:
    """The task whose turn it is."""
    query = select(tasks.c.job_id, tasks.c.part, tasks.c.parts).where(tasks.c.token.is_(None))
    task = connection.execute(
        query.order_by(tasks.c.part, tasks.c.queued_at).limit(1).with_for_update(skip_locked=True)
    ).first()
    if task is None:
        return None
    held = Claim(task.job_id, task.part, task.parts, secrets.token_hex(12))
    values = {"token": held.token, "worker": worker, "lease_until": now(connection) + lease}
    connection.execute(update(tasks).where(tasks.c.job_id == held.job_id, tasks.c.part == held.part).values(values))
    return held


def mark_running(connection: Connection, job_id: str) -> None:
    """In a transaction after the claim's: one that locked the task and then the job could deadlock."""
    queued = resources.c.id == job_id, resources.c.status == "queued"
    connection.execute(update(resources).where(*queued).values(status="running", started_at=now(connection)))


def _held(held: Claim) -> ColumnElement[bool]:
    return and_(tasks.c.job_id == held.job_id, tasks.c.part == held.part, tasks.c.token == held.token)


def renew(connection: Connection, held: Claim, lease: float) -> bool:
    """False if the claim is gone: the job was cancelled or deleted, or the task was given to another."""
    return bool(
        connection.execute(update(tasks).where(_held(held)).values(lease_until=now(connection) + lease)).rowcount
    )


def hand_back(connection: Connection, held: Claim) -> None:
    """For a worker that is asked to stop. It does not count as a lost attempt."""
    connection.execute(update(tasks).where(_held(held)).values(token=None, worker=None, lease_until=None))


def _lock(connection: Connection, job_id: str) -> Row[Any, Any] | None:
    query = select(resources.c.kind, resources.c.status).where(resources.c.id == job_id)
    return connection.execute(query.with_for_update(key_share=True)).first()


def commit(connection: Connection, held: Claim, seconds: float, contents: Mapping[str, bytes], **ending: Any) -> bool:
    """Store a task's work, and with `ending` end its job. False, with nothing stored, if the claim is gone."""
    if not (_lock(connection, held.job_id) and connection.execute(delete(tasks).where(_held(held))).rowcount):
        return False
    left = connection.scalar(select(func.count()).where(tasks.c.job_id == held.job_id)) or 0
    spent: Json = {"seconds": resources.c.seconds + seconds}
    if not ending:
        spent["progress"] = (held.parts - left) / (held.parts + 1)
    connection.execute(update(resources).where(resources.c.id == held.job_id).values(spent))
    stored.put_blobs(connection, held.job_id, contents)
    if ending:
        end(connection, held.job_id, **ending, engine_version=__version__)
    elif not left:
        enqueue(connection, held.job_id, held.parts, [FINAL])
    return True


def end(connection: Connection, job_id: str, status: stored.Status, **values: Any) -> bool:
    """Give a job its last status, once, and drop its tasks and parts. False if it had ended already."""
    job = _lock(connection, job_id)
    if job is None or job.status not in stored.UNFINISHED:
        return False
    connection.execute(delete(tasks).where(tasks.c.job_id == job_id))
    connection.execute(delete(blobs).where(blobs.c.resource_id == job_id, blobs.c.name.startswith("part/")))
    values |= {"status": status, "finished_at": now(connection)} | ({"progress": 1} if status == "succeeded" else {})
    statement = update(resources).where(resources.c.id == job_id).values(values)
    duration = connection.scalar(statement.returning(resources.c.finished_at - resources.c.started_at))
    _tally(connection, job.kind, status, duration or 0)
    return True


def expired(connection: Connection) -> list[Claim]:
    query = select(tasks.c.job_id, tasks.c.part, tasks.c.parts, tasks.c.token)
    return [Claim(*row) for row in connection.execute(query.where(tasks.c.lease_until < now(connection)))]


def take_back(connection: Connection, held: Claim, error: Json) -> None:
    """Queue a task again whose lease has run out, or fail its job with `error` after too many such losses."""
    job = _lock(connection, held.job_id)
    release = {"token": None, "worker": None, "lease_until": None, "lost_attempts": tasks.c.lost_attempts + 1}
    statement = update(tasks).where(_held(held), tasks.c.lease_until < now(connection)).values(release)
    lost = connection.scalar(statement.returning(tasks.c.lost_attempts))
    if job and lost and lost < MAX_ATTEMPTS:
        _tally(connection, job.kind, "retried", 0)
    elif lost:
        end(connection, held.job_id, "failed", error=error)


def waiting_jobs(connection: Connection) -> int:
    """A long job is running as soon as its first part is, and still waits with the rest."""
    return connection.scalar(select(func.count(tasks.c.job_id.distinct())).where(tasks.c.token.is_(None))) or 0


def backlog(connection: Connection) -> tuple[int, float]:
    """How many tasks wait for a worker, and for how many seconds the oldest has."""
    query = select(func.count(), now(connection) - func.min(tasks.c.queued_at)).where(tasks.c.token.is_(None))
    waiting, age = connection.execute(query).one()
    return waiting, age or 0.0


def _tally(connection: Connection, kind: str, event: str, seconds: float) -> None:
    statement = upsert(connection, tallies).values(kind=kind, event=event, occurrences=1, seconds=seconds)
    added = {"occurrences": tallies.c.occurrences + 1, "seconds": tallies.c.seconds + seconds}
    connection.execute(statement.on_conflict_do_update(index_elements=["kind", "event"], set_=added))


def totals(connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(select(tallies)).all()
