"""Named, versioned tables. A version is never changed or removed."""

import re
from collections.abc import Sequence

from sqlalchemy import Connection, RowMapping, Select, exc, insert, select, update

from qxcast.errors import InputError
from store import resources as stored
from store.database import now, upsert
from store.errors import NotFoundError, PreconditionError
from store.schema import api_keys, resources, table_names, table_versions

_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,79}"
_REFERENCE = re.compile(rf"({_NAME})(?:@(\d{{1,9}}))?", re.ASCII)
_ROUTES = {"import"}


def _versions() -> Select[*tuple[object, ...]]:
    columns = table_versions, table_names.c.number, resources.c.provenance, api_keys.c.name.label("publisher")
    return select(*columns).select_from(
        table_versions.join(table_names)
        .join(resources)
        .outerjoin(api_keys, api_keys.c.id == table_versions.c.published_by)
    )


def publish(
    connection: Connection,
    name: str,
    projection_id: str,
    note: str,
    key_id: str | None,
    if_match: str | None,
    **once: str,
) -> int:
    """The new version's number.

    `if_match` is an `If-Match` header, whose tags are version numbers. `once` is an idempotency key and the
    request's fingerprint; a repeat gets the number that it got before.
    """
    if not re.fullmatch(_NAME, name) or stored.ID.fullmatch(name) or name.lower() in _ROUTES:
        detail = "A name is up to 80 letters, digits, dots, dashes and underscores, and neither an id nor `import`."
        raise InputError("invalid_name", detail, field="name")
    # The counter's row stays locked until the commit, so versions neither skip nor repeat.
    counter = upsert(connection, table_names).values(name=name, latest=0)
    locked = counter.on_conflict_do_update(index_elements=["name"], set_={"latest": table_names.c.latest})
    version = int(connection.execute(locked.returning(table_names.c.latest)).scalar_one()) + 1
    if once and (earlier := stored.repeated(connection, **once, answer=table_versions.c.version)):
        return int(earlier)
    connection.execute(update(table_names).where(table_names.c.name == name).values(latest=version))
    tags = {tag.strip().strip('"') for tag in (if_match or "").split(",")}
    if if_match is not None and not (str(version - 1) in tags or (version > 1 and "*" in tags)):
        state = f"is at version {version - 1}" if version > 1 else "has not been published"
        raise PreconditionError("version_changed", f"{name} {state}: read it again, and send its ETag as If-Match.")
    values = {"projection_id": projection_id, "note": note, "published_by": key_id, "published_at": now(connection)}
    try:
        connection.execute(insert(table_versions).values(name=name, version=version, **values, **once))
    except exc.IntegrityError as error:
        raise NotFoundError("not_found", f"{projection_id} has just been deleted: use another.") from error
    return version


def history(
    connection: Connection, reference: str, field: str | None = None, limit: int | None = None
) -> Sequence[RowMapping]:
    """For `name` or `name@3`, the versions up to the one meant, newest first."""
    match = _REFERENCE.fullmatch(reference)
    query = _versions().order_by(table_versions.c.version.desc()).limit(limit)
    if match:
        query = query.where(
            table_versions.c.name == match[1], *([table_versions.c.version <= int(match[2])] if match[2] else [])
        )
    rows = connection.execute(query).mappings().all() if match else []
    if not rows or (match and match[2] and rows[0]["version"] != int(match[2])):
        detail = f"There is no projection or table {reference[:100]!r}: see GET /v1/projections and /v1/tables."
        raise NotFoundError("not_found", detail, field=field)
    return rows


def resolve(connection: Connection, reference: str, field: str | None = None) -> tuple[str, str]:
    """From a projection's id, `name` or `name@3`: the id, and the reference that always means it."""
    if stored.ID.fullmatch(reference):
        return reference, reference
    (row,) = history(connection, reference, field, limit=1)
    return row["projection_id"], f"{row['name']}@{row['version']}"


def page(connection: Connection, limit: int, before: int | None) -> Sequence[RowMapping]:
    """The latest version of each table, newest name first."""
    query = _versions().where(table_versions.c.version == table_names.c.latest)
    if before is not None:
        query = query.where(table_names.c.number < before)
    return connection.execute(query.order_by(table_names.c.number.desc()).limit(limit)).mappings().all()
