"""Uploaded files, whose original bytes are stored beside what is read from them."""

import hashlib
import re
from collections.abc import Sequence

from starlette.datastructures import UploadFile

from qxcast.formats.containers.sheet import FileRole, Source
from qxcast.values import Json

_LONGEST_FILE_NAME = 200


async def source_of(upload: UploadFile, role: FileRole = "file") -> Source:
    name = _safe_name(upload.filename or "")
    return Source(name or role, await upload.read(), role)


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
