"""The export of a published table, and its import into another installation."""

import hashlib
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Annotated

from fastapi import Form, Request, Response, UploadFile
from pydantic import Field
from starlette.responses import StreamingResponse

from qxcast import InputError
from qxcast.values import Options
from service import http, schemas
from service.context import context_of
from service.queries import strict_router
from service.routes.tables import Note, publication_response
from service.submitting import IdempotencyKey, idempotency_columns
from service.transfer import exporting, importing

router = strict_router("/v1/tables", "Named tables")

_ZIP = "application/zip"
_CHUNK_BYTES = 2**20


class TableImport(Options):
    file: UploadFile
    """As `GET /v1/tables/{name}/export` gave it."""
    name: str | None = None
    """To publish it under. Unless given, the one that it had."""
    note: Note | None = None
    """Unless given, the one that it had."""
    sha256: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$")] | None = None
    """Of the file that was approved; it is the export's ETag. Any other file is refused."""


@router.get("/{name}/export", response_class=Response, responses={200: {"content": {_ZIP: {}}}})
async def export_table(request: Request, name: str) -> Response:
    """One version with its paths, its fit and its provenance, for another installation. The ETag is its SHA-256."""
    return await context_of(request).compute(partial(_export, request, name))


def _export(request: Request, reference: str) -> Response:
    file = tempfile.SpooledTemporaryFile(_CHUNK_BYTES)  # noqa: SIM115 - closed once it has been sent.
    manifest = exporting.export(context_of(request).results, reference, str(request.base_url), file)
    headers = {
        "Content-Length": str(file.tell()),
        "Content-Disposition": f'attachment; filename="{manifest.name}@{manifest.version}.qxcast.zip"',
    }
    file.seek(0)
    sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    return http.with_etag(request, StreamingResponse(_chunks(file), headers=headers, media_type=_ZIP), f'"{sha256}"')


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


@router.post("/import", status_code=201, response_model=schemas.NamedTable)
async def import_table(
    request: Request,
    form: Annotated[TableImport, Form(media_type="multipart/form-data")],
    preconditions: http.Conditional,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Publishes another installation's table as the next version here. It needs the role `publish`."""
    http.require_single(await request.form())
    content = await form.file.read()
    context = context_of(request)
    actor = http.actor_of(request)

    def check_and_store() -> Response:
        sha256 = hashlib.sha256(content).hexdigest()
        _require_approved(sha256, form.sha256)
        checked = importing.check(content, sha256, context.settings)
        name = checked.manifest.name if form.name is None else form.name
        note = checked.manifest.note if form.note is None else form.note
        identity = [text.encode() for text in ("import", name, note, sha256)]
        idempotency = idempotency_columns(actor.key_id, idempotency_key, identity)
        with context.database.writing() as connection:
            version = importing.store(connection, checked, name, note, actor, preconditions, **idempotency)
            return publication_response(connection, f"{name}@{version}")

    return await context.compute(check_and_store)


def _require_approved(sha256: str, approved: str | None) -> None:
    if approved is not None and approved.lower() != sha256:
        detail = f"The file's SHA-256 is {sha256}, and not the one given: send the file that was approved."
        raise InputError("checksum_mismatch", detail, field="sha256")
