"""From a table's file to a new published version: all is checked first, and then stored in one transaction."""

from typing import NamedTuple

from sqlalchemy import Connection

from qxcast import Fit, Projection
from qxcast.values import Json
from service.transfer import archive, contents
from service.transfer.manifest import Manifest, Origin, described
from store import audit, published, resources
from store.preconditions import Preconditions
from store.provenance import IMPORTED_FROM
from store.results import result_blobs
from workers.jobs.fit import FIT
from workers.jobs.projection import PROJECTION
from workers.settings import Settings


class _NewResource(NamedTuple):
    columns: Json
    blobs: dict[str, bytes]
    requires: list[str]


class CheckedImport(NamedTuple):
    manifest: Manifest
    source: Json
    """Which version of which installation it is, and the file's hash."""
    new_resources: list[_NewResource]
    """Any fit, and last the projection."""


def check(content: bytes, sha256: str, settings: Settings) -> CheckedImport:
    """`sha256` is the content's."""
    manifest, blobs = archive.read(content, settings.max_unpacked_bytes)
    projection, fit = contents.checked(manifest, blobs, settings)
    source = {
        "installation": manifest.installation,
        "table": f"{manifest.name}@{manifest.version}",
        "publisher": manifest.publisher,
        "published_at": manifest.published_at,
        "file_sha256": sha256,
    }
    new_projection = _new_resource(PROJECTION.name, projection, manifest.projection, source)
    if fit is None or manifest.fit is None:
        return CheckedImport(manifest, source, [new_projection])

    new_fit = _new_resource(FIT.name, fit, manifest.fit, source)
    link = {"fit_id": new_fit.columns["id"]}
    is_own_fit = manifest.projection.provenance.get("fit_id") == manifest.fit.id
    new_projection.columns["provenance"].update(link if is_own_fit else {"trend": link})
    new_projection.requires.append(link["fit_id"])
    return CheckedImport(manifest, source, [new_fit, new_projection])


def _new_resource(kind: str, result: Projection | Fit, origin: Origin, source: Json) -> _NewResource:
    """It gets an id of its own. The other installation's ids stay apart, since they lead nowhere here."""
    imported_from = source | origin.model_dump(include={"id", "creator", "created_at", "provenance"})
    columns = {
        "id": resources.new_id(kind),
        "kind": kind,
        "status": "succeeded",
        "request": origin.request,
        "provenance": described(origin.provenance) | {IMPORTED_FROM: imported_from},
        "result": result.summary(),
        "warnings": result.warnings,
        "engine_version": origin.engine_version,
    }
    # Encoded afresh, so that only what was checked is stored.
    return _NewResource(columns, result_blobs(result), requires=[])


def store(
    connection: Connection,
    checked: CheckedImport,
    name: str,
    note: str,
    actor: audit.Actor,
    preconditions: Preconditions,
    **once: str,
) -> int:
    """The new version's number. The last arguments are those of `published.publish`."""
    published.lock_name(connection, name)
    earlier = published.repeated_version(connection, **once)
    if earlier is not None:  # A repeat must not store a second projection.
        return earlier

    for new in checked.new_resources:
        resources.create(connection, new.requires, **new.columns, created_by=actor.key_id, request_id=actor.request_id)
        resources.put_blobs(connection, new.columns["id"], new.blobs)
    projection_id = checked.new_resources[-1].columns["id"]
    version = published.publish(connection, name, projection_id, note, actor, preconditions, **once)
    audit.record(connection, actor, "imported", "table", f"{name}@{version}", checked.source)
    return version
