"""From a file of any kind to its sheets. The kind is told from the content, never from the name."""

import gzip
import io
import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO

from qxcast.errors import InputError, QxcastError, TooLargeError
from qxcast.formats.containers.old_workbook import read_old_workbook
from qxcast.formats.containers.parquet import read_parquet
from qxcast.formats.containers.sheet import FileLimits, NotATableError, Sheet, non_empty, text_of
from qxcast.formats.containers.text import read_text
from qxcast.formats.containers.workbook import read_workbook

# The first bytes of each kind of file.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"

_DEEPEST_NESTING = 3
_MOST_MEMBERS = 1000
_CHUNK_BYTES = 2**20
_BOUNDED_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Those that `zipfile` unpacks a bounded piece at a time."""

_SEPARATED_NUMBERS = re.compile(r"\d[\s,;|]+\d")


class Unpacker:
    """Reads the files of one upload, which share one allowance of unpacked bytes and of cells."""

    def __init__(self, limits: FileLimits, opens_xls: bool = False) -> None:
        """In xls an error such as #REF! reads as an empty cell, so it is opened only where that is never a zero."""
        self._opens_xls = opens_xls
        self._limits = limits
        self._unpacked_bytes = 0
        self._row_count = 0
        self._field_count = 0

    def sheets(self, file: str, content: bytes) -> list[Sheet]:
        try:
            return self._read(file, content, depth=0)
        except NotATableError as error:
            raise error.refusal from error

    def _read(self, file: str, content: bytes, depth: int) -> list[Sheet]:
        """`depth` counts the archives around the file."""
        if depth > _DEEPEST_NESTING:
            raise InputError("unreadable_file", f"{file} is packed too many times: unpack it first.", file=file)
        try:
            return self._read_by_kind(file, content, depth)
        except (NotATableError, QxcastError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # Each parser has its own errors, and a Rust one's panic is no Exception.
            detail = f"{file} is damaged, cut short or locked by a password: save or download it again."
            raise InputError("unreadable_file", detail, file=file) from error

    def _read_by_kind(self, file: str, content: bytes, depth: int) -> list[Sheet]:
        if content.startswith(_GZIP):
            self._count_bytes(gzip.GzipFile(fileobj=io.BytesIO(content)), file)
            return self._read(file, gzip.decompress(content), depth + 1)
        if content.startswith((_ZIP, _EMPTY_ZIP)):
            return self._read_zip(file, content, depth)
        if content.startswith(_OLD_OFFICE):
            return self._read_old_workbook(file, content, depth)
        if content.startswith(_PARQUET):
            sheet = read_parquet(content, file, self._limits)
        else:
            sheet = self.read_text(file, content)
        self._count_cells([sheet], file)
        return [sheet]

    def read_text(self, file: str, content: bytes) -> Sheet:
        """What is of no other kind. A subclass may read it in its own way."""
        return read_text(content, file, self._limits)

    def _read_old_workbook(self, file: str, content: bytes, depth: int) -> list[Sheet]:
        """Not within an archive, whose many members would each take a process."""
        sheets = read_old_workbook(content, file, self._limits) if self._opens_xls and depth == 0 else None
        if sheets is None:
            raise _unsupported(file, "an old or password-protected Excel workbook")
        self._count_cells(sheets, file)
        return sheets

    def _read_zip(self, file: str, content: bytes, depth: int) -> list[Sheet]:
        """A workbook is a zip archive too, and is known by its members."""
        members = self._unzip(file, content)
        if "xl/workbook.bin" in members or "META-INF/manifest.xml" in members:
            raise _unsupported(file, "an xlsb or OpenDocument workbook")
        if "xl/workbook.xml" not in members:
            return self._read_members(file, members, depth)
        sheets = read_workbook(content, members, file, self._limits)
        sheets = [_split_text_column(sheet, self._limits) for sheet in sheets]
        self._count_cells(sheets, file)
        return sheets

    def _unzip(self, file: str, content: bytes) -> dict[str, bytes]:
        """The content of each member, by name."""
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > _MOST_MEMBERS:
            detail = f"{file} holds over {_MOST_MEMBERS} files: send only those with data."
            raise TooLargeError("unpacked_too_large", detail, file=file)
        declared_bytes = sum(member.file_size for member in members)
        self._limits.require_unpacked(self._unpacked_bytes + declared_bytes, file)
        if any(member.compress_type not in _BOUNDED_COMPRESSIONS for member in members):
            raise InputError("unreadable_file", f"{file} has an unusual compression: zip it plainly.", file=file)
        for member in members:
            self._count_bytes(archive.open(member), file)
        return {member.filename: archive.read(member) for member in members}

    def _read_members(self, file: str, members: Mapping[str, bytes], depth: int) -> list[Sheet]:
        sheets: list[Sheet] = []
        for name, content in members.items():
            if _is_hidden(name):
                continue
            path = f"{file}/{name}"
            try:
                sheets += self._read(path, content, depth + 1)
            except NotATableError:
                sheets.append(Sheet(path, name="", rows=[], lines=[]))  # It is reported as holding no table.
        return sheets

    def _count_bytes(self, stream: IO[bytes] | gzip.GzipFile, file: str) -> None:
        """Unpack without keeping anything, so that a bomb is refused before it takes any memory."""
        while chunk := stream.read(_CHUNK_BYTES):
            self._unpacked_bytes += len(chunk)
            self._limits.require_unpacked(self._unpacked_bytes, file)

    def _count_cells(self, sheets: list[Sheet], file: str) -> None:
        for sheet in sheets:
            self._row_count += len(sheet.rows)
            self._field_count += int(sheet.rows.widths.sum())
        self._limits.require_table(self._row_count, self._field_count, file)


def _is_hidden(member_name: str) -> bool:
    """Whether it is one of the files that a system adds to an archive, such as .DS_Store."""
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member_name).parts)


def _split_text_column(sheet: Sheet, limits: FileLimits) -> Sheet:
    """A spreadsheet that opens text with another separator than its own puts each line into one cell."""
    lines = _lines_in_single_cells(sheet)
    if len(lines) <= 2:
        return sheet
    middle_line = lines[len(lines) // 2]  # The first lines may be titles, and the last notes.
    if not _SEPARATED_NUMBERS.search(middle_line):
        return sheet
    split = read_text("\n".join(lines).encode(), sheet.file, limits)
    return replace(split, name=sheet.name, lines=sheet.lines[split.lines - 1])


def _lines_in_single_cells(sheet: Sheet) -> list[str]:
    """The text of each row; nothing unless every row is one cell of one line."""
    lines = []
    for row in sheet.rows:
        cells = non_empty(row)
        if len(cells) != 1:
            return []
        line = text_of(cells[0])
        if "\n" in line:
            return []
        lines.append(line)
    return lines


def _unsupported(file: str, kind: str) -> InputError:
    return InputError("unreadable_file", f"{file} is {kind}: save it as plain xlsx or as CSV.", file=file)
