"""From a file of any kind to its sheets. The kind is told from the content, never from the name."""

import gzip
import io
import re
import zipfile
from dataclasses import replace
from itertools import takewhile
from pathlib import PurePosixPath
from typing import IO

from qxcast.errors import InputError, QxcastError, TooLargeError
from qxcast.formats.containers.sheet import FileLimits, Sheet, filled, text_of
from qxcast.formats.containers.text import read_text
from qxcast.formats.containers.workbook import read_parquet, read_workbook

_DEEPEST = 3
_MOST_MEMBERS = 1000
_CHUNK = 2**20


class Unpacker:
    """Reads the files of one upload, which share one allowance of unpacked bytes and of cells."""

    def __init__(self, limits: FileLimits) -> None:
        self._limits, self._unpacked, self._rows, self._fields = limits, 0, 0, 0

    def sheets(self, file: str, content: bytes, depth: int = 0) -> list[Sheet]:
        if depth > _DEEPEST:
            raise InputError("unreadable_file", f"{file} is packed too many times: unpack it first.", file=file)
        try:
            return self._by_kind(file, content, depth)
        except (QxcastError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # Each parser has its own errors, and a Rust one's panic is no Exception.
            detail = f"{file} is damaged, cut short or locked by a password: save or download it again."
            raise InputError("unreadable_file", detail, file=file) from error

    def _by_kind(self, file: str, content: bytes, depth: int) -> list[Sheet]:
        if content.startswith(b"\x1f\x8b"):
            self._measure(gzip.GzipFile(fileobj=io.BytesIO(content)), file)  # type: ignore[arg-type]
            return self.sheets(file, gzip.decompress(content), depth + 1)
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return self._archive(file, content, depth)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise _unsupported(file, "an old or password-protected Excel workbook")
        read = read_parquet if content.startswith(b"PAR1") else read_text
        return self._counted([read(content, file, self._limits)], file)

    def _archive(self, file: str, content: bytes, depth: int) -> list[Sheet]:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > _MOST_MEMBERS:
            detail = f"{file} holds over {_MOST_MEMBERS} files: send only those with data."
            raise TooLargeError("unpacked_too_large", detail, file=file)
        self._limits.require_unpacked(self._unpacked + sum(member.file_size for member in members), file)
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("unreadable_file", f"{file} has an unusual compression: zip it plainly.", file=file)
        for member in members:
            self._measure(archive.open(member), file)
        parts = {member.filename: archive.read(member) for member in members}
        if "xl/workbook.bin" in parts or "META-INF/manifest.xml" in parts:
            raise _unsupported(file, "an xlsb or OpenDocument workbook")
        if "xl/workbook.xml" in parts:
            sheets = read_workbook(content, parts, file, self._limits)
            return self._counted([self._split(sheet) for sheet in sheets], file)
        sheets = []
        for name, part in parts.items():
            if not any(step.startswith((".", "__MACOSX")) and step != "." for step in PurePosixPath(name).parts):
                try:
                    sheets += self.sheets(f"{file}/{name}", part, depth + 1)
                except InputError as error:
                    if error.code != "not_a_table":
                        raise
                    sheets.append(Sheet(f"{file}/{name}", "", [], []))  # Reported as holding no table.
        return sheets

    def _split(self, sheet: Sheet) -> Sheet:
        """A spreadsheet that opens text with another separator than its own puts each line into one cell."""
        lines = list(takewhile(bool, (text_of(row[0]) * (len(row) == 1) for row in map(filled, sheet.rows) if row)))
        is_one_column = len(lines) == len(sheet.rows) > 2 and not any("\n" in line for line in lines)
        if not (is_one_column and re.search(r"\d[\s,;|]+\d", lines[len(lines) // 2])):
            return sheet
        text = read_text("\n".join(lines).encode(), sheet.file, self._limits)
        return replace(text, name=sheet.name, lines=[sheet.lines[line - 1] for line in text.lines])

    def _measure(self, stream: IO[bytes], file: str) -> None:
        """Unpack without keeping anything, so that a bomb is refused before it takes any memory."""
        while chunk := stream.read(_CHUNK):
            self._unpacked += len(chunk)
            self._limits.require_unpacked(self._unpacked, file)

    def _counted(self, sheets: list[Sheet], file: str) -> list[Sheet]:
        self._rows += sum(len(sheet.rows) for sheet in sheets)
        self._fields += sum(len(row) for sheet in sheets for row in sheet.rows)
        self._limits.require_table(self._rows, self._fields, file)
        return sheets


def _unsupported(file: str, kind: str) -> InputError:
    return InputError("unreadable_file", f"{file} is {kind}: save it as plain xlsx or as CSV.", file=file)
