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

ROLES = ("read", "write", "publish")
"""Each includes the ones before."""

_SECRET_BYTES = 32


class ApiKey(NamedTuple):
    id: str | None
    role: str


class NewKey(NamedTuple):
    id: str
    secret: str
    """It cannot be had again."""


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def create(connection: Connection, role: str, name: str) -> NewKey:
    key = NewKey(id=new_id("key"), secret=f"qxk_{secrets.token_urlsafe(_SECRET_BYTES)}")
    statement = insert(api_keys).values(
        id=key.id,
        name=name,
        role=role,
        digest=digest(key.secret),
        created_at=now(connection),
    )
    connection.execute(statement)
    return key


def find(connection: Connection, hashed: str) -> ApiKey | None:
    """The key whose secret has that digest, unless it has been revoked."""
    query = select(api_keys.c.id, api_keys.c.role).where(api_keys.c.digest == hashed, api_keys.c.revoked_at.is_(None))
    row = connection.execute(query).first()
    if row is None:
        return None
    return ApiKey(id=row.id, role=row.role)


def ever_made(connection: Connection) -> bool:
    """Revoked keys count, so revoking the last one does not open the service."""
    return connection.scalar(select(api_keys.c.id).limit(1)) is not None


def listing(connection: Connection) -> Sequence[RowMapping]:
    """All keys, revoked ones too, oldest first."""
    query = select(api_keys).order_by(api_keys.c.created_at)
    return connection.execute(query).mappings().all()


def revoke(connection: Connection, id: str) -> None:
    """A key that is revoked again keeps the time of the first revocation."""
    revoked_at = func.coalesce(api_keys.c.revoked_at, now(connection))
    found = connection.execute(update(api_keys).where(api_keys.c.id == id).values(revoked_at=revoked_at)).rowcount
    if not found:
        raise NotFoundError("not_found", "There is no key with that id: find it with `qxcast keys list`.")
