"""Which workers are alive. Each reports itself a few times in a lease, under the name `host:pid`."""

import os
import socket

from sqlalchemy import Connection, delete, func, or_, select

from store.database import now, upsert
from store.schema import workers

_FORGET_AFTER_SECONDS = 24 * 60 * 60
"""A worker that is killed cannot remove its own row, so others do after a day."""


def host_prefix() -> str:
    """How the name of every worker on this host begins."""
    return f"{socket.gethostname()}:"


def process_name() -> str:
    return f"{host_prefix()}{os.getpid()}"


def report_alive(connection: Connection, worker: str) -> None:
    statement = upsert(connection, workers).values(name=worker, seen_at=now(connection))
    connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_={"seen_at": now(connection)}))


def report_gone(connection: Connection, worker: str) -> None:
    """Forget this worker, and any that died long ago without saying so."""
    is_this_worker = workers.c.name == worker
    is_long_dead = workers.c.seen_at < now(connection) - _FORGET_AFTER_SECONDS
    connection.execute(delete(workers).where(or_(is_this_worker, is_long_dead)))


def workers_alive(connection: Connection, within: float, prefix: str = "") -> int:
    """How many workers whose names start with `prefix` have reported in the last `within` seconds."""
    is_recent = workers.c.seen_at > now(connection) - within
    has_prefix = workers.c.name.startswith(prefix, autoescape=True)
    return connection.execute(select(func.count()).where(is_recent, has_prefix)).scalar_one()
