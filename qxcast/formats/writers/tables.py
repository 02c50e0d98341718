"""Tables out. A table may come in blocks, and goes out in chunks, so that a long one needs little memory."""

import csv
import io
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import IO, Any, Literal

import numpy as np
import orjson

from qxcast import deadline
from qxcast.errors import InputError
from qxcast.formats.readers.xtbml import write_xtbml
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

_ROW_KEYS = "path", "index", "age"
_CHUNK_ROWS = 2048
_EXCEL_ROWS = 1_048_575


def write(blocks: Iterable[Table], format: Format, layout: Layout = "long") -> Iterator[bytes]:
    """The file, in chunks. Any refusal comes before the first."""
    tables = iter(map(wide, blocks) if layout == "wide" and format != "xtbml" else blocks)
    first = next(tables)
    if format == "xtbml":
        return iter([write_xtbml(first, dumps(_provenance(first)).decode())])
    if format in _STREAMED:
        return _STREAMED[format](first, chain([first], tables))
    file = tempfile.SpooledTemporaryFile(2**22)  # noqa: SIM115 - closed once it has been sent.
    (_xlsx if format == "xlsx" else _parquet)(first, chain([first], tables), file)
    return _contents(file)


def dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def wide(table: Table) -> Table:
    """With the years across. Several columns of values go below each other, named in a column `measure`."""
    if "year" not in table.columns:
        return table
    keys = [name for name in _ROW_KEYS if name in table.columns]
    measures = [name for name in table.columns if name not in (*keys, "year")]
    labels = list(zip(*(table[name].tolist() for name in keys), strict=True)) or [()] * len(table)
    row_of = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    years, place = np.unique(table["year"], return_inverse=True)
    values = np.full((len(measures), len(row_of), len(years)), np.nan)
    values[:, [row_of[label] for label in labels], place] = [table[name] for name in measures]
    columns: Json = {"measure": np.repeat(measures, len(row_of))} if measures != ["value"] else {}
    columns |= {name: [label[number] for label in row_of] * len(measures) for number, name in enumerate(keys)}
    columns |= dict(zip(map(str, years), values.reshape(-1, len(years)).T, strict=True))
    return replace(table, columns=columns)


def _provenance(table: Table) -> Json:
    return {"about": table.about, "warnings": table.warnings}


def _chunks(tables: Iterable[Table]) -> Iterator[list[tuple[Any, ...]]]:
    for table in tables:
        columns = list(table.columns.values())
        for first in range(0, len(columns[0]), _CHUNK_ROWS):
            deadline.check()
            runs = [column[first : first + _CHUNK_ROWS] for column in columns]
            yield list(zip(*[run.tolist() if isinstance(run, np.ndarray) else run for run in runs], strict=True))


def _json(first: Table, tables: Iterable[Table]) -> Iterator[bytes]:
    yield b'{"about":' + dumps(first.about) + b',"rows":['
    for number, rows in enumerate(_chunks(tables)):
        yield b"," * bool(number) + dumps([dict(zip(first.columns, row, strict=True)) for row in rows])[1:-1]
    yield b'],"warnings":' + dumps(first.warnings) + b"}"


def _csv(first: Table, tables: Iterable[Table]) -> Iterator[bytes]:
    def plain(value: Any) -> Any:
        if isinstance(value, str):  # A spreadsheet would run text that starts like a formula.
            return "'" + value if re.match(r"\s*(?:[=+@]|-(?!\d+\Z))", value) else value
        return value if value == value else ""

    for rows in chain([[tuple(first.columns)]], _chunks(tables)):
        text = io.StringIO()
        csv.writer(text).writerows(map(plain, row) for row in rows)
        yield text.getvalue().encode()


_STREAMED: dict[Format, Callable[[Table, Iterable[Table]], Iterator[bytes]]] = {"json": _json, "csv": _csv}


def _xlsx(first: Table, tables: Iterable[Table], file: IO[bytes]) -> None:
    import xlsxwriter

    held, count = [], 0
    for table in tables:  # Writing is far slower than working out, so the size is checked first.
        held.append(table)
        if (count := count + len(next(iter(table.columns.values())))) > _EXCEL_ROWS:
            detail = f"A sheet holds {_EXCEL_ROWS:,} rows: ask for fewer, or for csv or parquet."
            raise InputError("format_not_available", detail, field="format")
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True})

        def fill(name: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> Any:
            sheet = workbook.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for number, row in enumerate(chain([header], rows)):
                for column, value in enumerate(row):
                    if isinstance(value, str):  # Never `write`, which would make a formula or a link of it.
                        sheet.write_string(number, column, value, None if number else bold)
                    elif value is not None and value == value:
                        sheet.write(number, column, value)
            return sheet

        fill("table", first.columns, chain.from_iterable(_chunks(held)))
        notes = chain(flattened(first.about), ((f"warning.{notice.code}", notice.detail) for notice in first.warnings))
        fill("about", ["item", "value"], notes).set_column(0, 1, 45)


def flattened(about: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested items by dotted name, with lists as JSON."""
    for key, value in about.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, dumps(value).decode() if isinstance(value, list | tuple) else value


def _parquet(first: Table, tables: Iterable[Table], file: IO[bytes]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def arrow(table: Table) -> Any:
        columns = {name: pa.array(table[name], from_pandas=True) for name in table.columns}
        return pa.table(columns, metadata={"qxcast": dumps(_provenance(first))})

    with pq.ParquetWriter(file, arrow(first).schema) as writer:
        for table in tables:
            writer.write_table(arrow(table))


def _contents(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(2**20):
            yield chunk
