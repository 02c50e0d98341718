"""Uploaded files, whose original bytes are stored beside what is read from them."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any, TypeVar, get_args

from pydantic import field_validator
from starlette.datastructures import UploadFile
from starlette.requests import Request
from starlette.responses import Response

from qxcast.formats.containers.sheet import FileRole, Source
from qxcast.formats.readers.previews import Preview
from qxcast.formats.readers.reading import ReadingKind, ReadingOrText, with_options_of
from qxcast.values import Json, Options
from service import http

T = TypeVar("T", bound=Options)

_LONGEST_FILE_NAME = 200
_LONGEST_READING = 2**20
"""In bytes, as for any text in a form."""


class FormWithReading(Options):
    reading: ReadingOrText = None
    """The `reading` of a preview or of an earlier upload, as JSON. The files are read as those were, or refused if
    their layout differs. A field that is sent beside it goes before its `options`."""

    @field_validator("reading", mode="before", json_schema_input_type=str | None)
    @classmethod
    def _from_file(cls, value: Any) -> Any:
        """It is often kept in a file, and then sent as one."""
        if not isinstance(value, UploadFile):
            return value
        return value.file.read(_LONGEST_READING).decode("utf-8-sig", errors="replace")


async def source_of(upload: UploadFile, role: FileRole = "file") -> Source:
    name = _safe_name(upload.filename or "")
    return Source(name or role, await upload.read(), role)


async def options_of(request: Request, form: FormWithReading, kind: ReadingKind, options: type[T]) -> T:
    """Those among the fields that were sent, and for the others those of the form's `reading`."""
    fields = await request.form()
    http.require_single(fields, but=get_args(FileRole))
    sent = {name for name, value in fields.items() if value != "" and name in options.model_fields}
    given = {name: getattr(form, name) for name in sent}
    return http.validate(options, with_options_of(form.reading, kind, options, given))


def reading_identity(form: FormWithReading) -> Json:
    """Its share in what makes two requests the same."""
    return {} if form.reading is None else {"reading": form.reading.model_dump(mode="json")}


def preview_response(preview: Preview, name: str | None = None) -> Response:
    """`name` is the user's, which goes before the files'."""
    return http.json_response(preview.model_dump() | {"name": name or preview.name})


def _safe_name(path: str) -> str:
    """Without folders or control characters. A long name keeps its end, where the extension is."""
    name = re.split(r"[/\\]", path)[-1]
    printable = "".join(character for character in name if character.isprintable())
    return printable[-_LONGEST_FILE_NAME:]


def blob_name(number: int) -> str:
    """Under which an upload's file is stored, counting from 0."""
    return f"file/{number}"


def file_blobs(files: Sequence[Source]) -> dict[str, bytes]:
    return {blob_name(number): file.content for number, file in enumerate(files)}


def file_provenance(files: Sequence[Source]) -> Json:
    """The hash of all the files end to end, and what each one was."""
    all_bytes = b"".join(file.content for file in files)
    return {"sha256": hashlib.sha256(all_bytes).hexdigest(), "files": [_describe(file) for file in files]}


def records_provenance(file: Source) -> Json:
    """Likewise for a file of individual records, whether or not it is kept."""
    description = _describe(file) | {"role": "records"}
    return {"sha256": description["sha256"], "files": [description]}


def _describe(file: Source) -> Json:
    return {
        "name": file.name,
        "role": file.role,
        "size": len(file.content),
        "sha256": hashlib.sha256(file.content).hexdigest(),
    }
