"""Datasets and jobs, with their blobs and what they depend on."""

import re
import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from sqlalchemy import Column, Connection, RowMapping, delete, exc, func, insert, select

from qxcast import __version__
from qxcast.errors import InputError
from store.database import now, upsert
from store.errors import ConflictError, NotFoundError
from store.schema import blobs, dependencies, resources, table_versions

JobKind = Literal["fit", "bootstrap", "projection", "backtest", "valuation"]
Kind = Literal["dataset", JobKind]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

UNFINISHED: tuple[Status, ...] = "queued", "running"
ID = re.compile(r"[a-z]+_[0-9a-f]{24}")

_BLOB_PIECE = 2**24
_WITHOUT_RESULT = [column for column in resources.c if column.name != "result"]


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(12)}"


def create(connection: Connection, requires: Iterable[str], **values: Any) -> bool:
    """False, with nothing stored, if another resource has taken the idempotency key meanwhile."""
    ended = {} if values["status"] in UNFINISHED else dict.fromkeys(["started_at", "finished_at"], now(connection))
    defaults = {"progress": float(bool(ended)), "seconds": 0, "warnings": [], "engine_version": __version__}
    statement = upsert(connection, resources).values(defaults | ended | values | {"created_at": now(connection)})
    if not connection.scalar(
        statement.on_conflict_do_nothing(index_elements=["idempotency_key"]).returning(resources.c.id)
    ):
        return False
    for required in sorted(set(requires)):
        try:
            connection.execute(insert(dependencies).values(dependent_id=values["id"], required_id=required))
        except exc.IntegrityError as error:
            raise NotFoundError("not_found", f"{required} has just been deleted: use another.") from error
    return True


def repeated(
    connection: Connection, idempotency_key: str, fingerprint: str, answer: Column[Any] = resources.c.id
) -> Any:
    """The `answer` of the row that this key made, by default a resource's id; None if it made none."""
    columns = answer.table.c
    query = select(answer, columns.fingerprint).where(columns.idempotency_key == idempotency_key)
    earlier = connection.execute(query).first()
    if earlier and earlier.fingerprint != fingerprint:
        detail = "This Idempotency-Key came with another request before: use a new key for a new request."
        raise InputError("idempotency_key_reused", detail, field="Idempotency-Key")
    return earlier[0] if earlier else None


def get(
    connection: Connection, id: str, kind: Kind | None, with_result: bool = False, field: str | None = None
) -> RowMapping:
    """A resource of that kind, or for None any job."""
    query = select(*(resources.c if with_result else _WITHOUT_RESULT)).where(resources.c.id == id)
    row = connection.execute(query).mappings().first() if ID.fullmatch(id) else None
    if row is None or (row["kind"] != kind if kind else row["kind"] == "dataset"):
        detail = f"There is no {kind or 'job'} {id[:80]!r}: find its id in GET /v1/{kind or 'job'}s."
        raise NotFoundError("not_found", detail, field=field)
    return row


def succeeded(connection: Connection, id: str, kind: Kind, field: str | None = None) -> RowMapping:
    row = get(connection, id, kind, field=field)
    if row["status"] != "succeeded":
        remedy = "poll it until it has succeeded" if row["status"] in UNFINISHED else "submit a new one"
        raise ConflictError("job_not_succeeded", f"The status of {id} is {row['status']}: {remedy}.", field=field)
    return row


def page(
    connection: Connection, kind: Kind | None, status: Status | None, limit: int, before: int | None
) -> Sequence[RowMapping]:
    """Newest first. Jobs come without their results, which are large."""
    query = select(*(resources.c if kind == "dataset" else _WITHOUT_RESULT)).order_by(resources.c.number.desc())
    query = query.where(resources.c.kind == kind if kind else resources.c.kind != "dataset")
    if status:
        query = query.where(resources.c.status == status)
    if before is not None:
        query = query.where(resources.c.number < before)
    return connection.execute(query.limit(limit)).mappings().all()


def count(connection: Connection, status: Status) -> int:
    return connection.scalar(select(func.count()).where(resources.c.status == status)) or 0


def dependents(connection: Connection, id: str, kind: Kind | None = None) -> Sequence[RowMapping]:
    """The newest things made from a resource."""
    query = select(*_WITHOUT_RESULT).join(dependencies, dependencies.c.dependent_id == resources.c.id)
    query = query.where(dependencies.c.required_id == id, *([resources.c.kind == kind] if kind else []))
    return connection.execute(query.order_by(resources.c.number.desc()).limit(50)).mappings().all()


def remove(connection: Connection, id: str, kind: Kind) -> None:
    """With its blobs and tasks. The lock keeps anything from coming to depend on it meanwhile."""
    connection.execute(
        select(resources.c.id).where(resources.c.id == get(connection, id, kind)["id"]).with_for_update()
    )
    if version := connection.execute(select(table_versions).where(table_versions.c.projection_id == id)).first():
        detail = f"{id} is published as {version.name}@{version.version}, and published tables are kept for good."
        raise ConflictError("in_use", detail)
    if users := [row["id"] for row in dependents(connection, id)]:
        raise ConflictError("in_use", f"{id} is used by {', '.join(users[:10])}: delete those first.")
    connection.execute(delete(resources).where(resources.c.id == id))


def put_blobs(connection: Connection, id: str, contents: Mapping[str, bytes]) -> None:
    """In pieces, so that no one statement is long enough to look like a frozen database."""
    for name, content in contents.items():
        for number, first in enumerate(range(0, len(content) or 1, _BLOB_PIECE)):
            piece = content[first : first + _BLOB_PIECE]
            connection.execute(insert(blobs), {"resource_id": id, "name": f"{name}/{number}", "content": piece})


def blob(connection: Connection, id: str, name: str) -> bytes:
    pieces: list[bytes] = []
    while not pieces or len(pieces[-1]) == _BLOB_PIECE:
        where = blobs.c.resource_id == id, blobs.c.name == f"{name}/{len(pieces)}"
        if (piece := connection.scalar(select(blobs.c.content).where(*where))) is None:
            break
        pieces.append(piece)
    if not pieces:
        raise NotFoundError("not_found", f"{id} has no {name}, or has just been deleted.")
    return b"".join(pieces)
