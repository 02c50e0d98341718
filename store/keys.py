"""API keys. Only a digest is stored; a key is 256 random bits, so a fast hash is enough."""

import hashlib
import secrets
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, RowMapping, insert, select, update

from qxcast.errors import InputError
from store import audit
from store.database import now
from store.errors import ConflictError, NotFoundError
from store.resources import new_id
from store.schema import api_keys
from store.times import clock, timestamp

Role = Literal["price", "metrics", "read", "write", "publish"]

_SECRET_BYTES = 32


class ApiKey(NamedTuple):
    id: str
    role: Role
    expires_at: float | None
    seconds_left: float | None
    """Until then, by the database's clock, since the hosts' clocks may differ. Negative once the key has expired."""


class NewKey(NamedTuple):
    id: str
    secret: str
    """It cannot be had again."""


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def create(connection: Connection, role: Role, name: str, expires_at: float | None = None) -> NewKey:
    _require_future(connection, expires_at)
    key = NewKey(id=new_id("key"), secret=f"qxk_{secrets.token_urlsafe(_SECRET_BYTES)}")
    statement = insert(api_keys).values(
        id=key.id,
        name=name,
        role=role,
        digest=digest(key.secret),
        created_at=now(connection),
        expires_at=expires_at,
    )
    connection.execute(statement)
    _record(connection, "created", key.id)
    return key


def find(connection: Connection, hashed: str) -> ApiKey | None:
    """The key whose secret has that digest, unless it has been revoked. It may have expired."""
    seconds_left = api_keys.c.expires_at - now(connection)
    query = select(api_keys.c.id, api_keys.c.role, api_keys.c.expires_at, seconds_left)
    row = connection.execute(query.where(api_keys.c.digest == hashed, api_keys.c.revoked_at.is_(None))).first()
    if row is None:
        return None
    return ApiKey(*row)


def ever_made(connection: Connection) -> bool:
    """Revoked keys count, so revoking the last one does not open the service."""
    return connection.scalar(select(api_keys.c.id).limit(1)) is not None


def listing(connection: Connection) -> Sequence[RowMapping]:
    """All keys, revoked and expired ones too, oldest first."""
    has_expired = (api_keys.c.expires_at <= now(connection)).label("has_expired")
    query = select(api_keys, has_expired).order_by(api_keys.c.created_at)
    return connection.execute(query).mappings().all()


def revoke(connection: Connection, id: str) -> None:
    """A key that is revoked again keeps the time of the first revocation."""
    if _locked(connection, id)["revoked_at"] is None:
        connection.execute(update(api_keys).where(api_keys.c.id == id).values(revoked_at=now(connection)))
        _record(connection, "revoked", id)


def set_expiry(connection: Connection, id: str, expires_at: float | None) -> None:
    """None for never. A key that has ended stays so, since its secret may have been thrown away with less care."""
    key = _locked(connection, id)
    has_expired = key["expires_at"] is not None and key["expires_at"] <= clock(connection)
    if has_expired or key["revoked_at"] is not None:
        raise ConflictError("key_ended", f"{id} has expired or been revoked: make another with `qxcast keys create`.")
    _require_future(connection, expires_at)
    connection.execute(update(api_keys).where(api_keys.c.id == id).values(expires_at=expires_at))
    _record(connection, "expiry_set", id)


def _locked(connection: Connection, id: str) -> RowMapping:
    query = select(api_keys).where(api_keys.c.id == id).with_for_update(key_share=True)
    key = connection.execute(query).mappings().first()
    if key is None:
        raise NotFoundError("not_found", "There is no key with that id: find it with `qxcast keys list`.")
    return key


def _require_future(connection: Connection, expires_at: float | None) -> None:
    if expires_at is not None and expires_at <= clock(connection):
        detail = "That expiry has passed: give a later one. To end a key at once, use `qxcast keys revoke`."
        raise InputError("invalid_expiry", detail)


def _record(connection: Connection, action: audit.Action, id: str) -> None:
    """Keys are changed only by commands."""
    key = _locked(connection, id)
    details = {"name": key["name"], "role": key["role"], "expires_at": timestamp(key["expires_at"])}
    audit.record(connection, audit.COMMAND, action, "key", id, details)
