"""Named, versioned tables. A version is never changed or removed, but it can be withdrawn."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, RowMapping, Select, bindparam, exc, func, insert, select, update

from qxcast.errors import InputError
from qxcast.values import Json
from qxcast.withdrawn import WITHDRAWN
from store import audit, lineage
from store.database import now, upsert
from store.errors import ConflictError, NotFoundError, PreconditionError
from store.preconditions import ANY, Preconditions
from store.resources import ID, repeated
from store.schema import api_keys, resources, table_names, table_versions, withdrawals
from store.withdrawals import warned

_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,79}"

_REFERENCE = re.compile(rf"(?P<name>{_NAME})(?:@(?P<version>\d{{1,9}}))?", re.ASCII)
"""`name` or `name@3`. Nine digits always fit the database's integer."""

_RESERVED_NAMES = {"import"}
"""Routes that stand where a table's name would."""

_ECHOED_CHARACTERS = 100
"""How much of an unknown reference an error repeats: more than any valid one has."""

_VERSIONS_OF_NAME = (
    select(*table_versions.c["name", "version", "projection_id"])
    .select_from(table_versions.outerjoin(withdrawals))
    .where(table_versions.c.name == bindparam("name"))
)
_PINNED_VERSION = _VERSIONS_OF_NAME.where(table_versions.c.version == bindparam("version"))
_CURRENT_VERSION = (
    _VERSIONS_OF_NAME.where(withdrawals.c.withdrawn_at.is_(None)).order_by(table_versions.c.version.desc()).limit(1)
)
"""These are built once, since every read of a table runs one."""


class Resolution(NamedTuple):
    projection_id: str
    reference: str
    """What always means that projection: its id, or `name@3`."""


def publish(
    connection: Connection,
    name: str,
    projection_id: str,
    note: str,
    actor: audit.Actor | None,
    preconditions: Preconditions | None,
    **once: str,
) -> int:
    """The new version's number.

    Without an `actor` it is a command's doing. `once` is an idempotency key and the request's fingerprint; a repeat
    gets the number that it got before.
    """
    actor = actor or audit.COMMAND
    latest = lock_name(connection, name)
    earlier = repeated_version(connection, **once)
    if earlier is not None:
        return earlier
    if preconditions is not None and preconditions.are_given:
        _check_preconditions(connection, name, latest, preconditions)

    version = latest + 1
    connection.execute(update(table_names).where(table_names.c.name == name).values(latest=version))
    statement = insert(table_versions).values(
        name=name,
        version=version,
        projection_id=projection_id,
        note=note,
        published_by=actor.key_id,
        published_at=now(connection),
        **once,
    )
    try:
        connection.execute(statement)
    except exc.IntegrityError as error:
        raise NotFoundError("not_found", f"{projection_id} has just been deleted: use another.") from error
    details = {"projection_id": projection_id, "note": note}
    audit.record(connection, actor, "published", "table", f"{name}@{version}", details)
    return version


def repeated_version(connection: Connection, **once: str) -> int | None:
    """The number of the version that this idempotency key has published already, if any."""
    if not once:
        return None
    version: int | None = repeated(connection, **once, answer=table_versions.c.version)
    return version


def withdraw(connection: Connection, reference: str, reason: str, actor: audit.Actor) -> None:
    """Withdraw `name@3` for good. Doing so again for the same reason changes nothing."""
    name, version = _parse(reference)
    if version is None:  # A retry would otherwise withdraw the version before as well.
        current_version = current(history(connection, name), name)["version"]
        detail = f"Name the version to withdraw, such as {name}@{current_version}."
        raise InputError("version_needed", detail, field="name")
    connection.execute(select(table_names).where(table_names.c.name == name).with_for_update(key_share=True))
    earlier_reason = history(connection, reference)[0]["withdrawal_reason"]
    if earlier_reason == reason:
        return
    if earlier_reason is not None:
        detail = f"{reference} has been withdrawn already, and its reason cannot be changed: {earlier_reason}"
        raise ConflictError("table_withdrawn", detail)
    values = {"reason": reason, "withdrawn_by": actor.key_id, "withdrawn_at": now(connection)}
    connection.execute(insert(withdrawals).values(name=name, version=version, **values))
    audit.record(connection, actor, "withdrawn", "table", f"{name}@{version}", {"reason": reason})


def _check_name(name: str) -> None:
    if not re.fullmatch(_NAME, name) or ID.fullmatch(name) or name.lower() in _RESERVED_NAMES:
        detail = "A name is up to 80 letters, digits, dots, dashes and underscores, and neither an id nor `import`."
        raise InputError("invalid_name", detail, field="name")


def lock_name(connection: Connection, name: str) -> int:
    """The latest version's number, or 0. Its row stays locked until the commit, so versions neither skip nor repeat."""
    _check_name(name)
    statement = upsert(connection, table_names).values(name=name, latest=0)
    # An update that changes nothing still locks the row, and returns it.
    statement = statement.on_conflict_do_update(index_elements=["name"], set_={"latest": table_names.c.latest})
    return int(connection.execute(statement.returning(table_names.c.latest)).scalar_one())


def _check_preconditions(connection: Connection, name: str, latest: int, preconditions: Preconditions) -> None:
    """Against the table's ETag. For `If-Match`, 0 names a table that has no version."""
    tags: list[str] = []
    state = "has not been published"
    if latest > 0:
        versions = history(connection, name)
        tags = [ANY, etag(versions)]
        state = f"is at version {latest}"
        if versions[0]["withdrawn_at"] is None:
            tags.append(str(latest))  # For a program that makes the tag from the version's number.
        else:
            state += ", which has been withdrawn"
    if preconditions.fails_if_match(tags or ["0"]):
        raise PreconditionError("version_changed", f"{name} {state}: read it again, and send its ETag as If-Match.")
    if preconditions.fails_if_none_match(tags):
        detail = f"{name} {state}, which If-None-Match rules out: read it, and send only its ETag, as If-Match."
        raise PreconditionError("version_changed", detail)


def etag(versions: Sequence[Json]) -> str:
    """Of a `history`, without quotes: the newest version's number, and then a count of any withdrawals."""
    count = sum(len(version["provenance"].get(WITHDRAWN, ())) for version in versions)
    newest = versions[0]["version"]
    return f"{newest}-w{count}" if count else str(newest)


def history(connection: Connection, reference: str) -> list[Json]:
    """Newest first, withdrawn ones too: all the versions of `name`, or those up to `name@3`."""
    name, version = _parse(reference)
    query = _select_versions().where(table_versions.c.name == name)
    if version is not None:
        query = query.where(table_versions.c.version <= version)
    rows = connection.execute(query.order_by(table_versions.c.version.desc())).mappings().all()

    if not rows:
        raise _not_found(reference)
    if version is not None and rows[0]["version"] != version:
        raise _not_found(reference)
    return _warned(connection, rows)


def current(versions: Sequence[Json], reference: str) -> Json:
    """The one of its `history` that a reference means. If a bare name has none left, its last."""
    if "@" in reference:
        return versions[0]
    return next((version for version in versions if version["withdrawn_at"] is None), versions[0])


def resolve(connection: Connection, reference: str, field: str | None = None) -> Resolution:
    """What a projection's id, `name` or `name@3` means now. A bare name skips the versions that are withdrawn."""
    if ID.fullmatch(reference):
        return Resolution(projection_id=reference, reference=reference)
    name, version = _parse(reference, field)
    if version is None:
        row = connection.execute(_CURRENT_VERSION, {"name": name}).first()
    else:
        row = connection.execute(_PINNED_VERSION, {"name": name, "version": version}).first()
    if row is not None:
        return Resolution(projection_id=row.projection_id, reference=f"{row.name}@{row.version}")

    if version is None and connection.execute(_VERSIONS_OF_NAME, {"name": name}).first():
        detail = f"Every version of {name} has been withdrawn. GET /v1/tables/{name} says why: publish another."
        raise NotFoundError("table_withdrawn", detail, field=field)
    raise _not_found(reference, field)


def page(connection: Connection, limit: int, before: int | None) -> list[Json]:
    """The `current` version of each table, newest name first."""
    other = table_versions.alias()
    is_withdrawn = select(withdrawals).where(withdrawals.c.name == other.c.name)
    is_withdrawn = is_withdrawn.where(withdrawals.c.version == other.c.version).correlate(other)
    standing = select(func.max(other.c.version)).where(other.c.name == table_names.c.name, ~is_withdrawn.exists())
    current_version = func.coalesce(standing.scalar_subquery(), table_names.c.latest)

    query = _select_versions().where(table_versions.c.version == current_version)
    if before is not None:
        query = query.where(table_names.c.number < before)
    query = query.order_by(table_names.c.number.desc()).limit(limit)
    return _warned(connection, connection.execute(query).mappings().all())


def made_from(connection: Connection, id: str, limit: int, before: int | None) -> list[Json]:
    """Every version, withdrawn ones too, that is this resource or was made from it, newest first.

    A version has no number among all tables' versions, so its `number` here is its place in the order of publication.
    """
    order = table_versions.c["published_at", "name", "version"]
    place = func.row_number().over(order_by=list(order)).label("place")
    places = select(*table_versions.c["name", "version"], place).subquery()
    is_same = (places.c.name == table_versions.c.name) & (places.c.version == table_versions.c.version)

    projection_id = table_versions.c.projection_id
    query = _select_versions().add_columns(places.c.place).join(places, is_same)
    query = query.where((projection_id == id) | projection_id.in_(lineage.descendants(id)))
    if before is not None:
        query = query.where(places.c.place < before)
    rows = connection.execute(query.order_by(places.c.place.desc()).limit(limit)).mappings().all()
    return [row | {"number": row["place"]} for row in _warned(connection, rows)]


def _parse(reference: str, field: str | None = None) -> tuple[str, int | None]:
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise _not_found(reference, field)
    return match["name"], int(match["version"]) if match["version"] else None


def _select_versions() -> Select[*tuple[object, ...]]:
    """Every version, with its table's number, its projection's provenance and warnings, its publisher's name, and
    its withdrawal."""
    joined = table_versions.outerjoin(withdrawals)
    joined = joined.join(table_names, table_names.c.name == table_versions.c.name)
    joined = joined.join(resources, resources.c.id == table_versions.c.projection_id)
    joined = joined.outerjoin(api_keys, api_keys.c.id == table_versions.c.published_by)
    return select(
        table_versions,
        table_names.c.number,
        *resources.c["provenance", "warnings"],
        api_keys.c.name.label("publisher"),
        withdrawals.c.reason.label("withdrawal_reason"),
        *withdrawals.c["withdrawn_by", "withdrawn_at"],
    ).select_from(joined)


def _warned(connection: Connection, rows: Sequence[RowMapping]) -> list[Json]:
    identities = [{"projection_id": row["projection_id"], "table": f"{row['name']}@{row['version']}"} for row in rows]
    return warned(connection, rows, identities)


def _not_found(reference: str, field: str | None = None) -> NotFoundError:
    echo = reference[:_ECHOED_CHARACTERS]
    detail = f"There is no projection or table {echo!r}: see GET /v1/projections and /v1/tables."
    return NotFoundError("not_found", detail, field=field)
