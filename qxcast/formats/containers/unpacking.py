"""From a file of any kind to its sheets. The kind is told from the content, never from the name."""

import gzip
import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import IO, Literal

from qxcast.errors import InputError, QxcastError, TooLargeError
from qxcast.formats.containers import other_kinds
from qxcast.formats.containers.encoding import start_of
from qxcast.formats.containers.json_stat import is_json, read_json_stat
from qxcast.formats.containers.members import Members
from qxcast.formats.containers.parquet import read_parquet
from qxcast.formats.containers.pc_axis import is_pc_axis, read_pc_axis
from qxcast.formats.containers.sheet import FileLimits, NotATableError, Sheet, non_empty, text_of
from qxcast.formats.containers.text import read_text
from qxcast.formats.containers.workbook import read_workbook
from qxcast.formats.containers.workbook_process import WorkbookProcess
from qxcast.formats.containers.xml_workbook import is_xml_workbook, read_xml_workbook

# The first bytes of each kind of file.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_ODS = b"application/vnd.oasis.opendocument.spreadsheet"

_DEEPEST_NESTING = 3
_MOST_MEMBERS = 1000
_CHUNK_BYTES = 2**20
_BOUNDED_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Those that `zipfile` unpacks a bounded piece at a time."""

_BYTES_OF_FIRST_ROWS = 2**15
_SEPARATED_NUMBERS = re.compile(r"\d[\s,;|]+\d")

_Kind = Literal["xlsx", "xlsb", "ods", "xls", "xml_workbook", "parquet", "pc_axis", "json", "text"]


@dataclass(frozen=True, eq=False)
class UnpackedFile:
    """An uploaded file, or a member of one, that is no archive itself."""

    upload: str
    member: str
    """Its path within the upload; empty if that is no archive."""
    content: bytes
    parts: Mapping[str, bytes] | None = None
    """Of a workbook or a document that is a zip archive in form."""

    @property
    def path(self) -> str:
        return f"{self.upload}/{self.member}" if self.member else self.upload


class Unpacker:
    """Reads the files of one upload, which share one allowance of unpacked bytes and of cells."""

    def __init__(self, limits: FileLimits, member: Sequence[str] | None = None) -> None:
        """Of an archive, only what `member` names is read."""
        self.members = Members(member)
        self._limits = limits
        self._workbook_process = WorkbookProcess(limits)
        self._sheets_by_file: dict[UnpackedFile, list[Sheet]] = {}
        self._refusals: dict[UnpackedFile, InputError] = {}
        self._unpacked_bytes = 0
        self._row_count = 0
        self._field_count = 0

    def sheets(self, file: str, content: bytes) -> list[Sheet]:
        return self.sheets_of(self.files(file, content))

    def files(self, file: str, content: bytes) -> list[UnpackedFile]:
        """The file itself, or the members that are asked for."""
        files = list(self._unpack(UnpackedFile(file, "", content), depth=0))
        names = [each.member for each in files if each.member]
        if not names:
            return files
        chosen = self.members.asked_for(file, names)
        return [each for each in files if each.member in chosen]

    def sheets_of(self, files: Sequence[UnpackedFile]) -> list[Sheet]:
        """A member that is no table gives an empty sheet. If that is all there is, the first one's kind is refused."""
        sheets = [sheet for file in files for sheet in self._sheets_by_file.pop(file, None) or self._read(file)]
        if files and all(file in self._refusals for file in files):
            raise self._refusals[files[0]]
        return sheets

    def first_rows(self, file: UnpackedFile) -> list[Sheet]:
        """Enough of each sheet to see what it holds. Of a long text, no more than that is read."""
        try:
            start = file.content[:_BYTES_OF_FIRST_ROWS].rpartition(b"\n")[0]
            is_long = len(file.content) > _BYTES_OF_FIRST_ROWS
            if is_long and start and b"\0" not in start and _kind_of(file) == "text":
                return [read_text(start, file.path, self._limits)]
        except NotATableError:
            pass  # Reading it whole says why.
        self._sheets_by_file[file] = self._read(file)
        return self._sheets_by_file[file]

    def read_text(self, file: str, content: bytes) -> Sheet:
        """What is of no other kind. A subclass may read it in its own way."""
        return read_text(content, file, self._limits)

    def _unpack(self, file: UnpackedFile, depth: int) -> Iterator[UnpackedFile]:
        """`depth` counts the archives around the file."""
        if depth > _DEEPEST_NESTING:
            detail = f"{file.path} is packed too many times: unpack it first."
            raise InputError("unreadable_file", detail, file=file.path)
        if file.content.startswith(_GZIP):
            with _refusing_damage(file.path):
                self._count_bytes(gzip.GzipFile(fileobj=io.BytesIO(file.content)), file.path)
                content = gzip.decompress(file.content)
            yield from self._unpack(replace(file, content=content), depth + 1)
        elif file.content.startswith((_ZIP, _EMPTY_ZIP)):
            with _refusing_damage(file.path):
                members = self._unzip(file.path, file.content)
            if _zipped_kind(members) or other_kinds.is_other_document(_lower_case(members)):
                yield replace(file, parts=members)
                return
            for name, content in members.items():
                if not _is_hidden(name):
                    member = f"{file.member}/{name}" if file.member else name
                    yield from self._unpack(UnpackedFile(file.upload, member, content), depth + 1)
        else:
            yield file

    def _read(self, file: UnpackedFile) -> list[Sheet]:
        try:
            with _refusing_damage(file.path):
                sheets = self._read_by_kind(file)
        except NotATableError as error:
            self._refusals[file] = error.refusal
            if file.member:
                self.members.ignore(file.upload, file.member, str(error))
            return [Sheet(file.path, name="", rows=[], lines=[])]  # It is reported as holding no table.
        self._count_cells(sheets, file.path)
        return sheets

    def _read_by_kind(self, file: UnpackedFile) -> list[Sheet]:
        match kind := _kind_of(file):
            case "text":
                return [self.read_text(file.path, file.content)]
            case "parquet":
                return [read_parquet(file.content, file.path, self._limits)]
            case "pc_axis":
                return [read_pc_axis(file.content, file.path, self._limits)]
            case "json":
                return read_json_stat(file.content, file.path, self._limits)
            case "xlsx":
                sheets = read_workbook(file.content, file.parts or {}, file.path, self._limits)
            case "xml_workbook":
                sheets = read_xml_workbook(file.content, file.path, self._limits)
            case _:
                sheets = self._workbook_process.read(kind, file.content, file.path)
        return [_split_text_column(sheet, self._limits) for sheet in sheets]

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


def _kind_of(file: UnpackedFile) -> _Kind:
    """A file of a kind that is not read raises `NotATableError`, which says what it is."""
    if file.parts is not None:
        kind = _zipped_kind(file.parts)
        if kind is None:
            raise other_kinds.document_error(_lower_case(file.parts), file.path)
        return kind
    if file.content.startswith(_OLD_OFFICE):
        other_kinds.refuse_by_streams(file.content, file.path)
        return "xls"
    if file.content.startswith(_PARQUET):
        return "parquet"
    other_kinds.refuse_by_first_bytes(file.content, file.path)

    start = start_of(file.content)
    if is_xml_workbook(start):
        return "xml_workbook"
    other_kinds.refuse_markup(start, file.path)
    if is_pc_axis(start):
        return "pc_axis"
    return "json" if is_json(start) else "text"


def _zipped_kind(parts: Mapping[str, bytes]) -> _Kind | None:
    """Only xlsx is read in this process, and its parser would try the other two if it found their parts."""
    names = _lower_case(parts)
    if "xl/workbook.bin" in names:
        return "xlsb"
    if parts.get("mimetype", b"").startswith(_ODS):
        return "ods"
    if "xl/workbook.xml" in parts and "mimetype" not in names:
        return "xlsx"
    return None


def _lower_case(parts: Mapping[str, bytes]) -> set[str]:
    return {name.lower().replace("\\", "/") for name in parts}


@contextmanager
def _refusing_damage(file: str) -> Iterator[None]:
    try:
        yield
    except (NotATableError, QxcastError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Each parser has its own errors, and a Rust one's panic is no Exception.
        detail = f"{file} is damaged, cut short or locked by a password: save or download it again."
        raise InputError("unreadable_file", detail, file=file) from error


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
