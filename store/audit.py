"""The audit trail. A function that changes something records it on the same connection, so both commit or neither.

The database refuses to change or delete an entry. None holds a secret or a policy, since none can be taken back.
"""

import getpass
import socket
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, RowMapping, func, insert, or_, select

from qxcast.values import Json
from store.database import now
from store.schema import api_keys, audit

Action = Literal[
    "created",
    "cancelled",
    "deleted",
    "pruned",
    "published",
    "withdrawn",
    "held",
    "released",
    "imported",
    "expiry_set",
    "revoked",
]

Source = Literal["api", "command", "migration"]


class Actor(NamedTuple):
    """Who acts. A request has an id, and a key unless the service has none. A command has neither."""

    key_id: str | None = None
    request_id: str | None = None


COMMAND = Actor()


def record(
    connection: Connection, actor: Actor, action: Action, kind: str, subject: str, details: Json | None = None
) -> None:
    """`subject` is an id, or a table's `name@3`."""
    source: Source
    name: Any
    if actor == COMMAND:
        source = "command"
        name = _user_and_host()
    else:
        source = "api"
        name = select(api_keys.c.name).where(api_keys.c.id == actor.key_id).scalar_subquery()
    statement = insert(audit).values(
        at=now(connection),
        action=action,
        kind=kind,
        subject=subject,
        source=source,
        key_id=actor.key_id,
        actor=name,
        request_id=actor.request_id,
        details=details or {},
    )
    connection.execute(statement)


def _user_and_host() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container may run under a number that has no name.
        user = "unknown"
    return f"{user}@{socket.gethostname()}"


def page(
    connection: Connection,
    equal: Mapping[str, str],
    subject: str | None,
    period: tuple[float | None, float | None],
    limit: int,
    before: int | None,
) -> Sequence[RowMapping]:
    """Newest first: the entries whose columns `equal` these values, from the start of `period` to before its end.

    A table's bare name as the `subject` stands for all its versions.
    """
    query = select(audit).order_by(audit.c.number.desc()).limit(limit)
    for column, value in equal.items():
        query = query.where(audit.c[column] == value)
    if subject is not None:
        # Not LIKE, which ignores case on SQLite alone.
        is_version = func.substr(audit.c.subject, 1, len(subject) + 1) == f"{subject}@"
        query = query.where(or_(audit.c.subject == subject, is_version))
    since, until = period
    if since is not None:
        query = query.where(audit.c.at >= since)
    if until is not None:
        query = query.where(audit.c.at < until)
    if before is not None:
        query = query.where(audit.c.number < before)
    return connection.execute(query).mappings().all()
