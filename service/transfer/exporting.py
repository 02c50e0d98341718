"""Writing a published version to a file."""

from typing import IO

from sqlalchemy import Connection

from qxcast.values import Json
from service.transfer import archive
from service.transfer.contents import control_totals
from service.transfer.manifest import Manifest, Origin
from store import published, resources
from store.errors import ConflictError
from store.provenance import trend_fit_id
from store.results import PATHS_BLOB, RESULT_BLOB, ResultStore
from store.times import timestamp
from workers.jobs.fit import FIT
from workers.jobs.projection import PROJECTION


def export(results: ResultStore, reference: str, installation: str, file: IO[bytes]) -> Manifest:
    """Write `name` or `name@3`. Its blobs go as they are stored, a piece at a time."""
    with results.database.reading() as connection:
        version = published.current(published.history(connection, reference), reference)
        _require_not_withdrawn(version)
        id = version["projection_id"]
        projection = _origin(connection, id, PROJECTION.name, version["provenance"])
        fit_id = trend_fit_id(version["provenance"])
        fit = None if fit_id is None else _origin(connection, fit_id, FIT.name)

    stored = results.load(PROJECTION, id)
    manifest = Manifest(
        installation=installation,
        name=version["name"],
        version=version["version"],
        note=version["note"],
        publisher=version["publisher"],
        published_at=str(timestamp(version["published_at"])),
        projection=projection,
        fit=fit,
        control_totals=control_totals(results.with_paths(stored)),
    )
    blobs = {archive.PROJECTION: results.pieces(id, RESULT_BLOB)}
    if stored.value.paths:
        blobs[archive.PATHS] = results.pieces(id, PATHS_BLOB)
    if fit_id is not None:
        blobs[archive.FIT] = results.pieces(fit_id, RESULT_BLOB)
    archive.write(file, manifest, blobs)
    return manifest


def _require_not_withdrawn(version: Json) -> None:
    if version["withdrawn_at"] is not None:
        reference = f"{version['name']}@{version['version']}"
        detail = f"{reference} has been withdrawn ({version['withdrawal_reason']}): export another version."
        raise ConflictError("table_withdrawn", detail)


def _origin(connection: Connection, id: str, kind: str, provenance: Json | None = None) -> Origin:
    row = resources.get(connection, id, kind)
    return Origin(
        id=id,
        request=row["request"],
        provenance=row["provenance"] if provenance is None else provenance,
        engine_version=row["engine_version"],
        creator=row["creator"],
        created_at=str(timestamp(row["created_at"])),
    )
