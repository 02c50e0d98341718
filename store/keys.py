"""API keys. Only a digest is stored; a key is 256 random bits, so a fast hash is enough."""

import hashlib
import secrets
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, RowMapping, func, insert, select, update

from store.database import now
from store.errors import NotFoundError
from store.resources import new_id
from store.schema import api_keys

ROLES = "read", "write", "publish"
"""Each includes the ones before."""


class ApiKey(NamedTuple):
    id: str | None
    role: str


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def create(connection: Connection, role: str, name: str) -> tuple[str, str]:
    """The key's id, and its secret, which cannot be had again."""
    id, secret = new_id("key"), f"qxk_{secrets.token_urlsafe(32)}"
    connection.execute(
        insert(api_keys).values(id=id, name=name, role=role, digest=digest(secret), created_at=now(connection))
    )
    return id, secret


def find(connection: Connection, hashed: str) -> ApiKey | None:
    query = select(api_keys.c.id, api_keys.c.role).where(api_keys.c.digest == hashed, api_keys.c.revoked_at.is_(None))
    row = connection.execute(query).first()
    return ApiKey(*row) if row else None


def ever_made(connection: Connection) -> bool:
    """Revoked keys count, so revoking the last one does not open the service."""
    return connection.scalar(select(api_keys.c.id).limit(1)) is not None


def listing(connection: Connection) -> Sequence[RowMapping]:
    return connection.execute(select(api_keys).order_by(api_keys.c.created_at)).mappings().all()


def revoke(connection: Connection, id: str) -> None:
    statement = update(api_keys).where(api_keys.c.id == id)
    if not connection.execute(
        statement.values(revoked_at=func.coalesce(api_keys.c.revoked_at, now(connection)))
    ).rowcount:
        raise NotFoundError("not_found", "There is no key with that id: find it with `qxcast keys list`.")
