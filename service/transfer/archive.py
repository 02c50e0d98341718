"""A table's file: a zip of `manifest.json`, the stored blobs, and `SHA256SUMS` of both, which `sha256sum -c` reads."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from typing import IO

import orjson
from pydantic import ValidationError

from qxcast.errors import InputError, TooLargeError, first_fault
from service.transfer.manifest import Manifest

PROJECTION = "projection.qxc"
PATHS = "paths.qxc"
FIT = "fit.qxc"
_MANIFEST = "manifest.json"
_CHECKSUMS = "SHA256SUMS"

_REQUIRED = {_MANIFEST, PROJECTION, _CHECKSUMS}
_ALLOWED = _REQUIRED | {PATHS, FIT}

_BOUNDED_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
"""`zipfile` unpacks the others without a limit, whatever size it is asked for."""

_MOST_MANIFEST_BYTES = 2**22

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OverflowError)
"""What `zipfile` raises for bytes that are not as it expects."""


def refusal(cause: str) -> InputError:
    detail = f"This is not a sound export of a table: {cause}. Send the file of GET /v1/tables/NAME/export, unchanged."
    return InputError("invalid_export", detail, field="file")


def write(file: IO[bytes], manifest: Manifest, blobs: Mapping[str, Iterable[bytes]]) -> None:
    """Each blob comes in pieces. The file holds no time of its own, so the same version gives the same bytes."""
    members = {_MANIFEST: [manifest.model_dump_json(indent=2).encode()], **blobs}
    digests: dict[str, str] = {}
    with zipfile.ZipFile(file, "w") as archive:  # Not compressed, since arrays of floats hardly shrink.
        for name, pieces in members.items():
            digest = hashlib.sha256()
            with archive.open(zipfile.ZipInfo(name), "w") as member:
                for piece in pieces:
                    digest.update(piece)
                    member.write(piece)
            digests[name] = digest.hexdigest()
        archive.writestr(zipfile.ZipInfo(_CHECKSUMS), "".join(map(_checksum_line, digests.items())))


def read(content: bytes, most_bytes: int) -> tuple[Manifest, dict[str, bytes]]:
    """The manifest and the blobs, each checked against its checksum. `most_bytes` bounds what they unpack to."""
    try:
        members = _unpack(content, most_bytes)
    except _DAMAGE as error:
        raise refusal("it is no zip file, or is cut short or damaged") from error
    _require_checksums(members.pop(_CHECKSUMS), members)
    return _parse_manifest(members.pop(_MANIFEST)), members


def _unpack(content: bytes, most_bytes: int) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        names = {entry.filename for entry in entries}
        if len(names) < len(entries) or not _REQUIRED <= names <= _ALLOWED:
            raise refusal(f"it must hold {', '.join(sorted(_REQUIRED))}, and besides only {PATHS} and {FIT}")
        if any(entry.compress_type not in _BOUNDED_METHODS for entry in entries):
            raise refusal("it has been packed again, by a method other than deflate")
        size = sum(entry.file_size for entry in entries)
        if size > most_bytes:
            detail = (
                f"The table unpacks to {size:,} bytes, and the limit is {most_bytes:,}. Export one with fewer paths, "
                "or have the operator raise QXCAST_MAX_UNPACKED_BYTES."
            )
            raise TooLargeError("upload_too_large", detail, field="file")

        members: dict[str, bytes] = {}
        for entry in entries:
            with archive.open(entry) as member:
                members[entry.filename] = member.read(entry.file_size)  # No more than it declared, even if it has more.
        return members


def _checksum_line(name_and_digest: tuple[str, str]) -> str:
    name, digest = name_and_digest
    return f"{digest}  {name}\n"


def _require_checksums(listing: bytes, members: Mapping[str, bytes]) -> None:
    for name, content in members.items():
        if _checksum_line((name, hashlib.sha256(content).hexdigest())).encode() not in listing:
            detail = f"{name} has changed since it was exported: its SHA-256 is not that in {_CHECKSUMS}. Export again."
            raise InputError("checksum_mismatch", detail, field="file")
    if listing.count(b"\n") != len(members):
        raise refusal(f"{_CHECKSUMS} lists a file that is missing")


def _parse_manifest(content: bytes) -> Manifest:
    if len(content) > _MOST_MANIFEST_BYTES:
        raise refusal(f"{_MANIFEST} is longer than {_MOST_MANIFEST_BYTES:,} bytes")
    try:
        manifest = Manifest.model_validate_json(content)
        orjson.dumps(manifest.model_dump())  # The database takes no integer beyond 64 bits.
    except ValidationError as error:
        if any(fault["loc"] == ("format",) for fault in error.errors()):
            detail = "A later release of qxcast exported this table: upgrade this installation to import it."
            raise InputError("export_too_new", detail, field="file") from error
        _, sentence = first_fault(error)
        raise refusal(f"in {_MANIFEST}, {sentence[:200].rstrip('.')}") from error
    except orjson.JSONEncodeError as error:
        raise refusal(f"{_MANIFEST} holds a value that cannot be stored") from error
    return manifest
