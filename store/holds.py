"""Holds against deletion. What a held valuation was made from stays too, since the valuation depends on it."""

from sqlalchemy import Connection, delete, insert, select

from store import audit, resources
from store.database import now
from store.errors import ConflictError
from store.schema import holds


def place(connection: Connection, id: str, kind: str, reason: str, actor: audit.Actor) -> None:
    """Placing it again for the same reason changes nothing."""
    resources.lock(connection, id, kind)
    resources.succeeded(connection, id, kind)
    earlier_reason = connection.scalar(select(holds.c.reason).where(holds.c.resource_id == id))
    if earlier_reason == reason:
        return
    if earlier_reason is not None:
        detail = f"{id} is on hold already ({earlier_reason}): release that hold before you give another reason."
        raise ConflictError("on_hold", detail)
    statement = insert(holds).values(resource_id=id, reason=reason, held_by=actor.key_id, held_at=now(connection))
    connection.execute(statement)
    audit.record(connection, actor, "held", kind, id, {"reason": reason})


def release(connection: Connection, id: str, kind: str, actor: audit.Actor) -> None:
    """Releasing what is not on hold changes nothing."""
    resources.lock(connection, id, kind)
    reason = connection.scalar(delete(holds).where(holds.c.resource_id == id).returning(holds.c.reason))
    if reason is not None:
        audit.record(connection, actor, "released", kind, id, {"reason": reason})
