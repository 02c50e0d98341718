"""Named, versioned tables. A version is never changed or removed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, RowMapping, Select, exc, insert, select, update

from qxcast.errors import InputError
from store.database import now, upsert
from store.errors import NotFoundError, PreconditionError
from store.resources import ID, repeated
from store.schema import api_keys, resources, table_names, table_versions

_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,79}"

_REFERENCE = re.compile(rf"(?P<name>{_NAME})(?:@(?P<version>\d{{1,9}}))?", re.ASCII)
"""`name` or `name@3`. Nine digits always fit the database's integer."""

_RESERVED_NAMES = {"import"}
"""Routes that stand where a table's name would."""

_ECHOED_CHARACTERS = 100
"""How much of an unknown reference an error repeats: more than any valid one has."""


class Resolution(NamedTuple):
    projection_id: str
    reference: str
    """What always means that projection: its id, or `name@3`."""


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
    _check_name(name)
    latest = _lock_latest_version(connection, name)
    if once:
        earlier = repeated(connection, **once, answer=table_versions.c.version)
        if earlier:
            return int(earlier)
    if if_match is not None:
        _check_precondition(name, latest, if_match)

    version = latest + 1
    connection.execute(update(table_names).where(table_names.c.name == name).values(latest=version))
    statement = insert(table_versions).values(
        name=name,
        version=version,
        projection_id=projection_id,
        note=note,
        published_by=key_id,
        published_at=now(connection),
        **once,
    )
    try:
        connection.execute(statement)
    except exc.IntegrityError as error:
        raise NotFoundError("not_found", f"{projection_id} has just been deleted: use another.") from error
    return version


def _check_name(name: str) -> None:
    if not re.fullmatch(_NAME, name) or ID.fullmatch(name) or name.lower() in _RESERVED_NAMES:
        detail = "A name is up to 80 letters, digits, dots, dashes and underscores, and neither an id nor `import`."
        raise InputError("invalid_name", detail, field="name")


def _lock_latest_version(connection: Connection, name: str) -> int:
    """The latest version's number, or 0. Its row stays locked until the commit, so versions neither skip nor repeat."""
    statement = upsert(connection, table_names).values(name=name, latest=0)
    # An update that changes nothing still locks the row, and returns it.
    statement = statement.on_conflict_do_update(index_elements=["name"], set_={"latest": table_names.c.latest})
    return int(connection.execute(statement.returning(table_names.c.latest)).scalar_one())


def _check_precondition(name: str, latest: int, if_match: str) -> None:
    """The header must name the latest version; 0 names a table that has none, and * any table that has one."""
    tags = {tag.strip().strip('"') for tag in if_match.split(",")}
    is_published = latest > 0
    if str(latest) in tags or (is_published and "*" in tags):
        return
    state = f"is at version {latest}" if is_published else "has not been published"
    raise PreconditionError("version_changed", f"{name} {state}: read it again, and send its ETag as If-Match.")


def history(
    connection: Connection, reference: str, field: str | None = None, limit: int | None = None
) -> Sequence[RowMapping]:
    """For `name` or `name@3`, the versions up to the one meant, newest first."""
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise _not_found(reference, field)
    version = int(match["version"]) if match["version"] else None

    query = _select_versions().where(table_versions.c.name == match["name"])
    if version is not None:
        query = query.where(table_versions.c.version <= version)
    query = query.order_by(table_versions.c.version.desc()).limit(limit)
    rows = connection.execute(query).mappings().all()

    if not rows:
        raise _not_found(reference, field)
    if version is not None and rows[0]["version"] != version:
        raise _not_found(reference, field)
    return rows


def resolve(connection: Connection, reference: str, field: str | None = None) -> Resolution:
    """What a projection's id, `name` or `name@3` means now."""
    if ID.fullmatch(reference):
        return Resolution(projection_id=reference, reference=reference)
    (row,) = history(connection, reference, field, limit=1)
    return Resolution(projection_id=row["projection_id"], reference=f"{row['name']}@{row['version']}")


def page(connection: Connection, limit: int, before: int | None) -> Sequence[RowMapping]:
    """The latest version of each table, newest name first."""
    query = _select_versions().where(table_versions.c.version == table_names.c.latest)
    if before is not None:
        query = query.where(table_names.c.number < before)
    query = query.order_by(table_names.c.number.desc()).limit(limit)
    return connection.execute(query).mappings().all()


def _select_versions() -> Select[*tuple[object, ...]]:
    """Every version, with its table's number, its projection's provenance and warnings, and its publisher's name."""
    joined = table_versions.join(table_names).join(resources)
    joined = joined.outerjoin(api_keys, api_keys.c.id == table_versions.c.published_by)
    publisher = api_keys.c.name.label("publisher")
    of_projection = resources.c.provenance, resources.c.warnings
    return select(table_versions, table_names.c.number, *of_projection, publisher).select_from(joined)


def _not_found(reference: str, field: str | None) -> NotFoundError:
    echo = reference[:_ECHOED_CHARACTERS]
    detail = f"There is no projection or table {echo!r}: see GET /v1/projections and /v1/tables."
    return NotFoundError("not_found", detail, field=field)
