"""Excel workbooks and Parquet files. Both are measured before they are read: a small file can be vast."""

import datetime
import io
import re
import zipfile
from collections.abc import Mapping
from typing import Any
from xml.parsers import expat

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, tidied

_ERROR_CELL = re.compile(rb' t="e"(?=[ >])')
_REFERENCE = re.compile(r"([A-Za-z]*)(\d*)")


def read_workbook(content: bytes, parts: Mapping[str, bytes], file: str, limits: FileLimits) -> list[Sheet]:
    """`parts` are the members of the workbook's zip archive. Hidden sheets are left out."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    extent = _Extent(file, limits)
    for name in sorted(parts, key=lambda name: "sharedstrings" not in name.lower()):
        if parts[name].lstrip(b"\xef\xbb\xbf \r\n\t").startswith(
            (b"<", b"\xff\xfe", b"\xfe\xff")
        ) and not name.endswith(".vml"):
            extent.measure(parts[name])
    if any(_ERROR_CELL.search(part) for part in parts.values()):
        # The reader would make #REF! an empty cell, which can mean something else. Keep it as text.
        with zipfile.ZipFile(mended := io.BytesIO(), "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, _ERROR_CELL.sub(b' t="str"', part))
        content = mended.getvalue()
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [
        _sheet(file, sheet.name, workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False))
        for sheet in workbook.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible
    ]


class _Extent:
    """What reading would take: each sheet is laid out in full, and shared text is copied into every cell."""

    def __init__(self, file: str, limits: FileLimits) -> None:
        self.file, self.limits = file, limits
        self.lengths: list[int] = []
        self.cells = self.copied = 0

    def measure(self, xml: bytes) -> None:
        self.row = self.column = self.height = self.width = 0
        self.element, self.is_shared = "", False
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.StartDoctypeDeclHandler = self._doctype
        parser.Parse(xml, True)
        self.cells += self.height * self.width

    def _doctype(self, *_: object) -> None:
        detail = f"{self.file} declares XML entities, which no spreadsheet does: save it again as xlsx."
        raise InputError("unreadable_file", detail, file=self.file)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.element = tag.rpartition(":")[2]
        if self.element == "si":
            self.lengths.append(0)
            self.limits.require_table(len(self.lengths), 0, self.file)
        elif self.element == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            self.limits.require_table(self.row, 0, self.file)
        elif self.element == "c":
            letters, digits = _REFERENCE.match(attributes.get("r", "")[:20]).groups()  # type: ignore[union-attr]
            column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
            self.row, self.column = int(digits or self.row), column or self.column + 1
            self.is_shared = attributes.get("t") == "s"
        elif self.element in ("v", "is"):
            self.height, self.width = max(self.height, self.row), max(self.width, self.column)
            self.limits.require_table(self.height, 4 * (self.cells + self.height * self.width), self.file)

    def _text(self, text: str) -> None:
        if self.element == "t" and self.lengths and not self.row:
            self.lengths[-1] += len(text)
        elif self.element == "v" and self.is_shared and text.strip():
            self.copied += self.lengths[int(text)]
            self.limits.require_unpacked(self.copied, self.file)


def read_parquet(content: bytes, file: str, limits: FileLimits) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(pa.BufferReader(content))
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    limits.require_table(rows, rows * metadata.num_columns, file)
    limits.require_unpacked(sum(group.total_byte_size for group in groups), file)
    schema = metadata.schema.to_arrow_schema()
    if any(pa.types.is_nested(field.type) or pa.types.is_fixed_size_binary(field.type) for field in schema):
        raise InputError("not_a_table", f"{file} has nested or binary columns: flatten it first.", file=file)
    # Text stays in its dictionary, so that one long value repeated in every row is held once.
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=schema.names).read()
    columns = []
    for column in table.columns:
        cells: list[Cell] = []
        for chunk in column.chunks:
            if pa.types.is_dictionary(chunk.type):
                words = [_cell(word) for word in chunk.dictionary.to_pylist()]
                cells += ["" if number is None else words[number] for number in chunk.indices.to_pylist()]
            else:
                cells += map(_cell, chunk.to_pylist())
        columns.append(cells)
    return _sheet(file, "", [table.column_names, *zip(*columns, strict=True)])


def _sheet(file: str, name: str, rows: list[Any]) -> Sheet:
    sheet = Sheet(file, name, [], [])
    for line, row in enumerate(rows, 1):
        cells = list(map(_cell, row))
        if any(cell != "" for cell in cells):
            sheet.rows.append(cells)
            sheet.lines.append(line)
    return sheet


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else tidied(str(value)).strip()
