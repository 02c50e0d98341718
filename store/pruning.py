"""Deleting what is old and no longer needed."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import CTE, Connection, or_, select, union

from store import audit, resources, schema
from store.database import Database
from store.errors import ConflictError, NotFoundError
from store.space import RESOURCE_BYTES


class Candidate(NamedTuple):
    id: str
    kind: str
    finished_at: float
    size: int
    """In bytes."""


def candidates(connection: Connection, cutoff: float) -> Sequence[Candidate]:
    """What ended before `cutoff`, and is not behind anything that stays. Each comes before what it was made from."""
    table = schema.resources
    query = select(table.c.id, table.c.kind, table.c.finished_at, RESOURCE_BYTES)
    kept = _kept(cutoff)
    # Not NOT IN, which PostgreSQL works out row by row once the list outgrows its memory.
    query = query.where(~select(kept).where(kept.c.id == table.c.id).exists())
    return [Candidate(*row) for row in connection.execute(query.order_by(table.c.number.desc()))]


def _kept(cutoff: float) -> CTE:
    """The ids of what is published, held, unfinished or young, and of all that those were made from."""
    table = schema.resources
    is_in_use = or_(table.c.status.in_(resources.UNFINISHED), table.c.finished_at >= cutoff)
    roots = union(
        select(table.c.id).where(is_in_use),
        select(schema.table_versions.c.projection_id),
        select(schema.holds.c.resource_id),
    ).subquery()
    kept = select(roots.c.id).cte("kept", recursive=True)
    links = schema.dependencies
    return kept.union(select(links.c.required_id).join(kept, kept.c.id == links.c.dependent_id))


def prune(database: Database, candidate: Candidate) -> bool:
    """False if it has been deleted, published, held or built on since it was listed.

    Each has a transaction of its own, so that a running service never waits long.
    """
    try:
        with database.writing() as connection:
            resources.remove(connection, candidate.id, candidate.kind, audit.COMMAND, "pruned")
    except (ConflictError, NotFoundError):
        return False
    return True
