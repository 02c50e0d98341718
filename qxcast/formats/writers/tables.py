"""Tables out. A table may come in blocks, and goes out in chunks, so that a long one needs little memory."""

import csv
import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import IO, Any, Literal

import numpy as np
import orjson

from qxcast import deadline
from qxcast.errors import InputError
from qxcast.formats.notation.exports import ABOUT_HEADER, ABOUT_SHEET, MEASURE_COLUMN, PARQUET_KEY
from qxcast.formats.writers.sheets import workbook_in
from qxcast.formats.writers.xtbml import write_xtbml
from qxcast.table import Table
from qxcast.values import Json

Format = Literal["json", "csv", "xlsx", "parquet", "xtbml"]
Layout = Literal["long", "wide"]

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
    "xtbml": "application/xml",
}
EXTENSIONS: dict[Format, str] = {"json": "json", "csv": "csv", "xlsx": "xlsx", "parquet": "parquet", "xtbml": "xml"}

_LABEL_COLUMNS = ("path", "index", "age", "duration")
"""Those that still label a row when the years run across."""

_CHUNK_ROWS = 2048
_CHUNK_BYTES = 2**20
_MOST_BYTES_IN_MEMORY = 2**22
"""A larger workbook or Parquet file waits on disk until it is sent."""

_EXCEL_ROWS = 1_048_575
"""A sheet has 2**20 rows, and the header takes one."""

_ABOUT_WIDTHS = 45, 90
_LIKE_A_FORMULA = re.compile(r"\s*(?:[=+@]|-(?!\d+\Z))")

_Row = tuple[Any, ...]


def write(blocks: Iterable[Table], format: Format, layout: Layout = "long") -> Iterator[bytes]:
    """The file, in chunks. Any refusal comes before the first.

    The first block gives the names of the columns, the conventions and the warnings.
    """
    blocks = iter(blocks)
    if format == "xtbml":  # It has a layout of its own, and comes in one block.
        table = next(blocks)
        comments = dumps(_provenance(table)).decode()
        return iter([write_xtbml(table, comments)])
    if layout == "wide":
        blocks = map(wide, blocks)
    first = next(blocks)
    all_blocks = chain([first], blocks)
    if format == "json":
        return _json_chunks(first, all_blocks)
    if format == "csv":
        return _csv_chunks(first, all_blocks)
    file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115 - closed once it has been sent.
    if format == "xlsx":
        _write_xlsx(first, all_blocks, file)
    else:
        _write_parquet(first, all_blocks, file)
    return _file_chunks(file)


def dumps(value: object) -> bytes:
    """As JSON, with null for NaN."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def wide(table: Table) -> Table:
    """With the years across. Several columns of values go below each other, named in a column `measure`."""
    if "year" not in table.columns:
        return table
    label_names = [name for name in _LABEL_COLUMNS if name in table.columns]
    measures = [name for name in table.columns if name not in (*label_names, "year")]

    labels = _row_labels(table, label_names)
    distinct_labels = list(dict.fromkeys(labels))
    row_of = {label: row for row, label in enumerate(distinct_labels)}
    wide_rows = [row_of[label] for label in labels]
    years, wide_columns = np.unique(table["year"], return_inverse=True)
    values = np.full((len(measures), len(distinct_labels), len(years)), np.nan)
    values[:, wide_rows, wide_columns] = [table[name] for name in measures]

    columns: Json = {}
    if measures != ["value"]:
        columns[MEASURE_COLUMN] = np.repeat(measures, len(distinct_labels))
    for position, name in enumerate(label_names):
        columns[name] = [label[position] for label in distinct_labels] * len(measures)
    stacked = values.reshape(-1, len(years))
    for position, year in enumerate(years):
        columns[str(year)] = stacked[:, position]
    return replace(table, columns=columns)


def _row_labels(table: Table, names: list[str]) -> list[_Row]:
    if not names:
        return [()] * len(table)
    columns = [table[name].tolist() for name in names]
    return list(zip(*columns, strict=True))


def flatten(about: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested items by dotted name, with lists as JSON."""
    for name, value in about.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            yield prefix + name, dumps(value).decode()
        else:
            yield prefix + name, value


def _provenance(table: Table) -> Json:
    return {"about": table.about, "warnings": table.warnings}


def _row_count(table: Table) -> int:
    """Unlike `len`, this makes no array of a column that is a list."""
    first_column = next(iter(table.columns.values()))
    return len(first_column)


def _row_chunks(blocks: Iterable[Table]) -> Iterator[list[_Row]]:
    """Rows of plain Python values, some at a time."""
    for block in blocks:
        for start in range(0, _row_count(block), _CHUNK_ROWS):
            deadline.check()
            pieces = [column[start : start + _CHUNK_ROWS] for column in block.columns.values()]
            lists = [piece.tolist() if isinstance(piece, np.ndarray) else piece for piece in pieces]
            yield list(zip(*lists, strict=True))


def _json_chunks(first: Table, blocks: Iterable[Table]) -> Iterator[bytes]:
    yield b'{"about":' + dumps(first.about) + b',"rows":['
    separator = b""
    for rows in _row_chunks(blocks):
        array = dumps([dict(zip(first.columns, row, strict=True)) for row in rows])
        yield separator + array[1:-1]  # Without its brackets, since all chunks make one array.
        separator = b","
    yield b'],"warnings":' + dumps(first.warnings) + b"}"


def _csv_chunks(first: Table, blocks: Iterable[Table]) -> Iterator[bytes]:
    yield _csv_lines([tuple(first.columns)])
    for rows in _row_chunks(blocks):
        yield _csv_lines(rows)


def _csv_lines(rows: list[_Row]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_field, row) for row in rows)
    return text.getvalue().encode()


def _csv_field(value: Any) -> Any:
    if isinstance(value, str) and _LIKE_A_FORMULA.match(value):  # A spreadsheet would run it.
        return "'" + value
    if value != value:  # Only NaN differs from itself.
        return ""
    return value


def _write_xlsx(first: Table, blocks: Iterable[Table], file: IO[bytes]) -> None:
    blocks = _require_one_sheet(blocks)
    rows = chain.from_iterable(_row_chunks(blocks))
    warnings = [(f"warning.{notice.code}", notice.detail) for notice in first.warnings]
    notes = chain(flatten(first.about), warnings)
    with workbook_in(file) as workbook:
        workbook.add_table("table", list(first.columns), rows, first.about.get("first_projected_year"))
        workbook.add_notes(ABOUT_SHEET, ABOUT_HEADER, notes, _ABOUT_WIDTHS)


def _require_one_sheet(blocks: Iterable[Table]) -> list[Table]:
    """All the blocks. Writing is far slower than working out, so their size is checked first."""
    checked = []
    row_count = 0
    for block in blocks:
        row_count += _row_count(block)
        if row_count > _EXCEL_ROWS:
            detail = f"A sheet holds {_EXCEL_ROWS:,} rows: ask for fewer, or for csv or parquet."
            raise InputError("format_not_available", detail, field="format")
        checked.append(block)
    return checked


def _write_parquet(first: Table, blocks: Iterable[Table], file: IO[bytes]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = {PARQUET_KEY: dumps(_provenance(first))}

    def to_arrow(block: Table) -> Any:
        # `from_pandas` makes NaN a null.
        columns = {name: pa.array(block[name], from_pandas=True) for name in block.columns}
        return pa.table(columns, metadata=metadata)

    with pq.ParquetWriter(file, to_arrow(first).schema) as writer:
        for block in blocks:
            writer.write_table(to_arrow(block))


def _file_chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
