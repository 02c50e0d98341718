"""The program that reads an xls, xlsb or ods workbook for `workbook_process.py`. It imports nothing of qxcast.

Its argument is a JSON request, its input is the workbook, and it prints a JSON list of the visible sheets. A cell with
an error such as #REF! is given as text, since an empty cell can mean that nobody died.
"""

import contextlib
import datetime
import io
import json
import re
import struct
import sys
import zipfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

TOO_LARGE = 3
"""The exit status for a workbook that is past a limit."""

_ODS_ERROR_CELL = re.compile(rb'<table:table-cell\s[^<>]*:value-type="error"[^<>]*>')
_ODS_VALUE = re.compile(rb'\s(?:office|calcext):(?:value-type|value|string-value)="[^"]*"')

# Kinds of record in a sheet of xlsb. Each of these starts with its column and its style.
_XLSB_ERRORS = (3, 11)
_XLSB_TEXT = 6
_XLSB_PLACE_BYTES = 8


class TooLargeError(Exception):
    pass


class _Sheet(NamedTuple):
    name: str
    height: int
    width: int
    rows: Iterator[list[Any]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]
    """The first and the last cell of each range, as (row, column) from 0."""


def _xls_sheets(content: bytes) -> Iterator[_Sheet]:
    """By xlrd, since calamine does not tell an error from an empty cell."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=sys.stderr
    )

    def value_of(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return cell.value

    for number in range(book.nsheets):
        sheet = book.sheet_by_index(number)
        if sheet.visibility != 0:
            continue
        # A cell that only has a format does not widen the sheet.
        rows = [_without_blank_end([value_of(cell) for cell in row]) for row in sheet.get_rows()]
        while rows and not rows[-1]:
            rows.pop()
        width = max(map(len, rows), default=0)
        padded = _padded(rows, width)
        merged = [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in sheet.merged_cells]
        yield _Sheet(sheet.name, len(rows), width, padded, merged)
        book.unload_sheet(number)


def _without_blank_end(row: list[Any]) -> list[Any]:
    while row and row[-1] == "":
        row.pop()
    return row


def _padded(rows: list[list[Any]], width: int) -> Iterator[list[Any]]:
    for row in rows:
        yield row + [""] * (width - len(row))


def _zipped_sheets(content: bytes, mend: Callable[[str, bytes], bytes]) -> Iterator[_Sheet]:
    """`mend` rewrites each part of the workbook before calamine sees it."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows_of(sheet: Any) -> Iterator[list[Any]]:
        yield from sheet.to_python(skip_empty_area=False)

    mended = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as original, zipfile.ZipFile(mended, "w") as archive:
        for name in original.namelist():
            archive.writestr(name, mend(name, original.read(name)))
    mended.seek(0)
    book = CalamineWorkbook.from_filelike(mended)
    for metadata in book.sheets_metadata:
        if metadata.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(metadata.name)
            last_row, last_column = sheet.end or (-1, -1)
            yield _Sheet(metadata.name, last_row + 1, last_column + 1, rows_of(sheet), sheet.merged_cell_ranges or [])


def _ods_errors_as_text(name: str, part: bytes) -> bytes:
    """A text cell with no value of its own is read from its paragraph, which shows the error."""

    def as_text(tag: re.Match[bytes]) -> bytes:
        return _ODS_VALUE.sub(b"", tag[0]).replace(b"table-cell", b'table-cell office:value-type="string"', 1)

    return _ODS_ERROR_CELL.sub(as_text, part) if name == "content.xml" else part


def _xlsb_errors_as_text(name: str, part: bytes) -> bytes:
    """A sheet is a run of records, each a kind, a size and that many bytes."""
    from xlrd import error_text_from_code  # The codes are those of xls.

    if not re.fullmatch(r"xl/worksheets/[^/]+\.bin", name, re.IGNORECASE):
        return part
    mended = bytearray()
    start = 0
    while start < len(part):
        kind, size_start = _xlsb_number(part, start)
        size, body = _xlsb_number(part, size_start)
        if kind in _XLSB_ERRORS:
            error = error_text_from_code.get(part[body + _XLSB_PLACE_BYTES], "#ERROR!")
            cell = part[body : body + _XLSB_PLACE_BYTES] + struct.pack("<I", len(error)) + error.encode("utf-16-le")
            mended += bytes([_XLSB_TEXT, len(cell)]) + cell
        else:
            mended += part[start : body + size]
        start = body + size
    return bytes(mended)


def _xlsb_number(part: bytes, start: int) -> tuple[int, int]:
    """The number and where it ends. It has seven bits to a byte, and the eighth says that more follow."""
    number = 0
    for count, byte in enumerate(part[start : start + 4]):
        number |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return number, start + count + 1
    raise ValueError("a record is cut short")


def _sheets(kind: str, content: bytes) -> Iterator[_Sheet]:
    if kind == "xls":
        return _xls_sheets(content)
    return _zipped_sheets(content, _ods_errors_as_text if kind == "ods" else _xlsb_errors_as_text)


def _as_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat().partition("T")[0]
    return str(value)


def _limit_memory(most_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError):  # The process is under a lower limit already.
            resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _print_sheets(request: dict[str, Any]) -> None:
    sheets = []
    cells = 0
    characters = 0
    for sheet in _sheets(request["kind"], sys.stdin.buffer.read()):
        cells += sheet.height * sheet.width
        if cells > request["cells"]:
            raise TooLargeError
        rows = list(sheet.rows)
        characters += sum(len(cell) for row in rows for cell in row if isinstance(cell, str))
        if characters > request["characters"]:
            raise TooLargeError
        sheets.append({"name": sheet.name, "rows": rows, "merged": sheet.merged})
    sys.stdout.buffer.write(json.dumps(sheets, default=_as_text, ensure_ascii=False).encode(errors="replace"))


def main() -> None:
    request = json.loads(sys.argv[1])
    sys.path[:] = request["path"]
    _limit_memory(request["memory"])
    try:
        _print_sheets(request)
    except (TooLargeError, MemoryError):
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    main()
