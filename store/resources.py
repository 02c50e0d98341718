"""Datasets and jobs, with their blobs and what they depend on.

A resource's kind is `dataset`, or the name of a kind of job.
"""

import re
import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from sqlalchemy import Column, Connection, RowMapping, delete, exc, func, insert, select

from qxcast import __version__
from qxcast.errors import InputError
from qxcast.values import Json
from store import audit, lineage
from store.database import now, upsert
from store.errors import ConflictError, NotFoundError
from store.schema import api_keys, blobs, dependencies, holds, resources, table_versions

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

UNFINISHED: tuple[Status, ...] = ("queued", "running")

ID = re.compile(r"[a-z]+_[0-9a-f]{24}")
_RANDOM_ID_BYTES = 12
"""They make the 24 hexadecimal digits of an id."""

_BLOB_PIECE = 2**24
"""Bytes. A blob is stored in pieces, so that no one statement is long enough to look like a frozen database."""

_MOST_DEPENDENTS_FETCHED = 50
_MOST_DEPENDENTS_NAMED = 10
_LONGEST_ID_QUOTED = 80

_AUDITED_PROVENANCE = "dataset_name", "sha256"
"""Enough to tell what a resource was about, once it has been deleted."""

# A key is never renamed or deleted, so its name needs no copy in the resource.
_WITHOUT_RESULT = select(
    *[column for column in resources.c if column.name != "result"],
    api_keys.c.name.label("creator"),
    holds.c.reason.label("hold_reason"),
    holds.c.held_by,
    holds.c.held_at,
).select_from(resources.outerjoin(api_keys).outerjoin(holds, holds.c.resource_id == resources.c.id))
_WITH_RESULT = _WITHOUT_RESULT.add_columns(resources.c.result)


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(_RANDOM_ID_BYTES)}"


def plural(kind: str) -> str:
    """The name of a kind's collection, as in `/v1/fits` and `/v1/studies`."""
    if re.search(r"[^aeiou]y$", kind):
        return kind.removesuffix("y") + "ies"
    return kind + "s"


def create(connection: Connection, requires: Iterable[str], **values: Any) -> bool:
    """False, with nothing stored, if another resource has taken the idempotency key meanwhile."""
    row: Json = {"progress": 0.0, "seconds": 0, "warnings": [], "engine_version": __version__}
    if values["status"] not in UNFINISHED:
        row["progress"] = 1.0
        row["started_at"] = now(connection)
        row["finished_at"] = row["started_at"]
    row.update(values)
    row["created_at"] = now(connection)

    statement = upsert(connection, resources).values(row)
    statement = statement.on_conflict_do_nothing(index_elements=["idempotency_key"])
    if connection.scalar(statement.returning(resources.c.id)) is None:
        return False
    _add_dependencies(connection, values["id"], requires)
    actor = audit.Actor(values.get("created_by"), values.get("request_id"))
    audit.record(connection, actor, "created", values["kind"], values["id"], _audited(values["provenance"]))
    return True


def _audited(provenance: Json) -> Json:
    return {key: provenance[key] for key in _AUDITED_PROVENANCE if key in provenance}


def _add_dependencies(connection: Connection, id: str, requires: Iterable[str]) -> None:
    for required in sorted(set(requires)):
        try:
            connection.execute(insert(dependencies).values(dependent_id=id, required_id=required))
        except exc.IntegrityError as error:
            raise NotFoundError("not_found", f"{required} has just been deleted: use another.") from error


def repeated(
    connection: Connection, idempotency_key: str, fingerprint: str, answer: Column[Any] = resources.c.id
) -> Any:
    """The `answer` of the row that this key made, by default a resource's id; None if it made none."""
    columns = answer.table.c
    query = select(answer, columns.fingerprint).where(columns.idempotency_key == idempotency_key)
    earlier = connection.execute(query).first()
    if earlier is None:
        return None
    if earlier.fingerprint != fingerprint:
        detail = "This Idempotency-Key came with another request before: use a new key for a new request."
        raise InputError("idempotency_key_reused", detail, field="Idempotency-Key")
    return earlier[0]


def get(
    connection: Connection, id: str, kind: str | None, with_result: bool = False, field: str | None = None
) -> RowMapping:
    """A resource of that kind, or for None any job."""
    if ID.fullmatch(id):
        query = _WITH_RESULT if with_result else _WITHOUT_RESULT
        row = connection.execute(query.where(resources.c.id == id)).mappings().first()
        if row is not None and _is_of_kind(row, kind):
            return row
    noun = kind or "job"
    detail = f"There is no {noun} {id[:_LONGEST_ID_QUOTED]!r}: find its id in GET /v1/{plural(noun)}."
    raise NotFoundError("not_found", detail, field=field)


def exists(connection: Connection, id: str) -> bool:
    return connection.scalar(select(resources.c.id).where(resources.c.id == id)) is not None


def _is_of_kind(row: RowMapping, kind: str | None) -> bool:
    actual: str = row["kind"]
    if kind is None:
        return actual != "dataset"
    return actual == kind


def succeeded(connection: Connection, id: str, kind: str, field: str | None = None) -> RowMapping:
    """A resource whose result can be used."""
    row = get(connection, id, kind, field=field)
    if row["status"] != "succeeded":
        remedy = "poll it until it has succeeded" if row["status"] in UNFINISHED else "submit a new one"
        raise ConflictError("job_not_succeeded", f"The status of {id} is {row['status']}: {remedy}.", field=field)
    return row


def page(
    connection: Connection,
    kind: str | None,
    status: Status | None,
    limit: int,
    before: int | None,
    made_from: str | None = None,
) -> Sequence[RowMapping]:
    """Resources of that kind, or for None all jobs, newest first. Jobs come without their results, which are large."""
    query = _WITH_RESULT if kind == "dataset" else _WITHOUT_RESULT
    query = query.order_by(resources.c.number.desc()).limit(limit)
    is_wanted = resources.c.kind != "dataset" if kind is None else resources.c.kind == kind
    query = query.where(is_wanted)
    if status is not None:
        query = query.where(resources.c.status == status)
    if before is not None:
        query = query.where(resources.c.number < before)
    if made_from is not None:
        query = query.where(resources.c.id.in_(lineage.descendants(made_from)))
    return connection.execute(query).mappings().all()


def count(connection: Connection, status: Status) -> int:
    return connection.scalar(select(func.count()).where(resources.c.status == status)) or 0


def dependents(connection: Connection, id: str, kind: str | None = None) -> Sequence[RowMapping]:
    """The newest things made from a resource."""
    query = _WITHOUT_RESULT.join(dependencies, dependencies.c.dependent_id == resources.c.id)
    query = query.where(dependencies.c.required_id == id)
    if kind is not None:
        query = query.where(resources.c.kind == kind)
    query = query.order_by(resources.c.number.desc()).limit(_MOST_DEPENDENTS_FETCHED)
    return connection.execute(query).mappings().all()


def lock(connection: Connection, id: str, kind: str) -> RowMapping:
    """The resource. Until the commit nobody else can delete it, hold it, publish it or come to depend on it."""
    if ID.fullmatch(id):
        connection.execute(select(resources.c.id).where(resources.c.id == id).with_for_update())
    return get(connection, id, kind)


def remove(connection: Connection, id: str, kind: str, actor: audit.Actor, action: audit.Action = "deleted") -> None:
    """Delete a resource with its blobs and tasks, unless something needs it."""
    row = lock(connection, id, kind)
    _require_no_hold(row)
    _require_unpublished(connection, id)
    _require_no_dependents(connection, id)
    connection.execute(delete(resources).where(resources.c.id == id))
    audit.record(connection, actor, action, kind, id, _audited(row["provenance"]))


def _require_no_hold(row: RowMapping) -> None:
    if row["held_at"] is not None:
        path = f"/v1/{plural(row['kind'])}/{row['id']}/hold"
        detail = f"{row['id']} is on hold ({row['hold_reason']}). A publish key can release it with DELETE {path}."
        raise ConflictError("on_hold", detail)


def _require_unpublished(connection: Connection, id: str) -> None:
    version = connection.execute(select(table_versions).where(table_versions.c.projection_id == id)).first()
    if version is not None:
        detail = f"{id} is published as {version.name}@{version.version}, and published tables are kept for good."
        raise ConflictError("in_use", detail)


def _require_no_dependents(connection: Connection, id: str) -> None:
    dependent_ids = [row["id"] for row in dependents(connection, id)]
    if dependent_ids:
        names = ", ".join(dependent_ids[:_MOST_DEPENDENTS_NAMED])
        raise ConflictError("in_use", f"{id} is used by {names}: delete those first.")


def put_blobs(connection: Connection, id: str, contents: Mapping[str, bytes]) -> None:
    """Store each content under its name, in pieces numbered from 0."""
    for name, content in contents.items():
        starts = range(0, max(len(content), 1), _BLOB_PIECE)  # An empty blob still has one piece.
        for number, start in enumerate(starts):
            piece = content[start : start + _BLOB_PIECE]
            connection.execute(insert(blobs), {"resource_id": id, "name": f"{name}/{number}", "content": piece})


def blob_size(connection: Connection, id: str, name: str) -> int | None:
    """In bytes, which neither database reads the content for. None if there is no such blob."""
    query = select(func.sum(func.length(blobs.c.content)))
    size: int | None = connection.scalar(query.where(blobs.c.resource_id == id, blobs.c.name.startswith(f"{name}/")))
    return size


def blob_piece(connection: Connection, id: str, name: str, number: int) -> bytes | None:
    query = select(blobs.c.content).where(blobs.c.resource_id == id, blobs.c.name == f"{name}/{number}")
    piece: bytes | None = connection.scalar(query)
    return piece


def blob(connection: Connection, id: str, name: str) -> bytes:
    pieces: list[bytes] = []
    while True:
        piece = blob_piece(connection, id, name, len(pieces))
        if piece is None:
            break
        pieces.append(piece)
        if len(piece) < _BLOB_PIECE:  # Only the last piece can be short.
            break
    if not pieces:
        raise NotFoundError("not_found", f"{id} has no {name}, or has just been deleted.")
    return b"".join(pieces)
