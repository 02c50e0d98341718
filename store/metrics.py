"""What the database knows for the metrics: running totals that outlive the jobs they count, and the queue's age.

A total is raised in the transaction that makes the change, so it counts each change exactly once.
"""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from store.database import now, upsert
from store.schema import tallies, tasks

_RETRIED = "retried"
"""The one event that is not the last status of a job."""


class EndedJobs(NamedTuple):
    """All the jobs of one kind that have ended with one status."""

    kind: str
    status: str
    jobs: int
    seconds: float
    """The sum of their times from start to end."""


def tally_ending(connection: Connection, kind: str, status: str, seconds: float) -> None:
    _tally(connection, kind, status, seconds)


def tally_retry(connection: Connection, kind: str) -> None:
    _tally(connection, kind, _RETRIED, seconds=0)


def _tally(connection: Connection, kind: str, event: str, seconds: float) -> None:
    first = upsert(connection, tallies).values(kind=kind, event=event, occurrences=1, seconds=seconds)
    one_more = {"occurrences": tallies.c.occurrences + 1, "seconds": tallies.c.seconds + seconds}
    connection.execute(first.on_conflict_do_update(index_elements=["kind", "event"], set_=one_more))


def ended_jobs(connection: Connection) -> list[EndedJobs]:
    rows = connection.execute(select(tallies).where(tallies.c.event != _RETRIED))
    return [EndedJobs(kind=row.kind, status=row.event, jobs=row.occurrences, seconds=row.seconds) for row in rows]


def retries(connection: Connection) -> int:
    """How many tasks have been queued again after a lost lease."""
    by_kind = connection.scalars(select(tallies.c.occurrences).where(tallies.c.event == _RETRIED))
    return sum(by_kind)


def queue_age(connection: Connection) -> float:
    """The seconds since the oldest task that waits for a worker was queued; 0 if none waits."""
    query = select(now(connection) - func.min(tasks.c.queued_at)).where(tasks.c.token.is_(None))
    return connection.scalar(query) or 0.0
