"""Which withdrawn versions a result rests on. They are looked up whenever its provenance is read."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select

from qxcast.values import Json
from qxcast.withdrawn import WITHDRAWN, withdrawal_notices
from store.provenance import Source, sources_of
from store.schema import table_versions, withdrawals

_VERSIONS = (
    select(*table_versions.c["name", "version", "projection_id"], *withdrawals.c["reason", "withdrawn_at"])
    .select_from(table_versions.outerjoin(withdrawals))
    .where(table_versions.c.projection_id.in_(bindparam("ids", expanding=True)))
    .order_by(table_versions.c.name, table_versions.c.version)
)
"""Built once, since every read of a projection runs it."""

_Version = Row[*tuple[Any, ...]]


def noted(connection: Connection, provenance: Json) -> Json:
    """The provenance, with the withdrawn versions that it rests on, if there are any."""
    (entries,) = _withdrawn(connection, [provenance])
    return _with_entries(provenance, entries)


def warned(connection: Connection, rows: Sequence[Mapping[Any, Any]], identities: Sequence[Json]) -> list[Json]:
    """Jobs or versions, with their `provenance` noted and their `warnings` to match.

    A stored provenance does not name its own projection, so each row's identity does: its `projection_id` and `table`.
    """
    provenances = [identity | row["provenance"] for row, identity in zip(rows, identities, strict=True)]
    warned_rows: list[Json] = []
    for row, entries in zip(rows, _withdrawn(connection, provenances), strict=True):
        provenance = _with_entries(row["provenance"], entries)
        notices = [asdict(notice) for notice in withdrawal_notices(provenance)]
        warned_rows.append({**row, "provenance": provenance, "warnings": [*notices, *row["warnings"]]})
    return warned_rows


def warned_jobs(connection: Connection, rows: Sequence[Mapping[Any, Any]]) -> list[Json]:
    identities = [{"projection_id": row["id"]} if row["kind"] == "projection" else {} for row in rows]
    return warned(connection, rows, identities)


def _with_entries(provenance: Json, entries: list[Json]) -> Json:
    """A list that was inherited from a source may be out of date, so it goes."""
    current = {key: value for key, value in provenance.items() if key != WITHDRAWN}
    if entries:
        current[WITHDRAWN] = entries
    return current


def _withdrawn(connection: Connection, provenances: Sequence[Json]) -> list[list[Json]]:
    """For each provenance its entries, all from one query."""
    sources = [list(sources_of(provenance)) for provenance in provenances]
    ids = {source.projection_id for own in sources for source in own}
    versions: dict[str, list[_Version]] = {id: [] for id in ids}
    if ids:
        for version in connection.execute(_VERSIONS, {"ids": list(ids)}):
            versions[version.projection_id].append(version)

    all_entries: list[list[Json]] = []
    for own in sources:
        found = [version for source in own for version in _withdrawn_among(versions[source.projection_id], source)]
        all_entries.append([_entry(version) for version in dict.fromkeys(found)])
    return all_entries


def _withdrawn_among(versions: Sequence[_Version], source: Source) -> Sequence[_Version]:
    """A projection that was asked for by its id stands so long as any of its versions does."""
    if source.reference is not None:
        versions = [version for version in versions if _reference(version) == source.reference]
    if any(version.withdrawn_at is None for version in versions):
        return []
    return versions


def _reference(version: _Version) -> str:
    return f"{version.name}@{version.version}"


def _entry(version: _Version) -> Json:
    date = datetime.fromtimestamp(version.withdrawn_at, UTC).date()
    return {"table": _reference(version), "date": date.isoformat(), "reason": version.reason}
