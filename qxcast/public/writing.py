"""Writing a table to a file."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import get_args

from pydantic import ValidationError

from qxcast.actuarial.rates import Qx
from qxcast.errors import InputError, Notice
from qxcast.formats.readers.exports import Export
from qxcast.formats.writers.tables import EXTENSIONS, Format, Layout, dumps, wide, write
from qxcast.formats.writers.workbook import WorkbookTable, write_workbook
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.values import Json

FORMATS: dict[str, Format] = {f".{extension}": format for format, extension in EXTENSIONS.items()} | {".xtbml": "xtbml"}
"""By the suffix of a file's name."""


def write_table(
    table: Table | Projection | Mapping[str, Table | Projection], file: str | PathLike[str], layout: Layout = "long"
) -> None:
    """Write a table, as the service would send it. All formats but CSV keep its conventions and its warnings.

    Args:
        table: What a read returned; or a projection, for its whole table of q. A dict of several, such as
            one for each sex, makes one file with a column `series`. In .xlsx, a dict of projections makes a
            workbook with a wide sheet for each, and their summary, checks and assumptions.
        file: Its suffix chooses the format: .csv, .json, .xlsx, .parquet, or .xml for XTbML. It is overwritten.
        layout: `"long"` has a row for each age and year, and `"wide"` has the years across.

    Raises:
        InputError: If the suffix is unknown, or the format cannot hold the table.

    Example:
        >>> import pandas as pd
        >>> import qxcast
        >>> table = qxcast.read_table(pd.DataFrame({"age": [65, 66], "qx": [0.01, 0.011]}), base_year=2030)
        >>> qxcast.write_table(qxcast.Qx(years="2030-2031").read(table), "q.csv", layout="wide")
        >>> pd.read_csv("q.csv")
           age   2030   2031
        0   65  0.010  0.010
        1   66  0.011  0.011
    """
    path = Path(file)
    if path.suffix.lower() not in FORMATS:
        raise InputError("unknown_format", f"The file's name must end in one of {', '.join(FORMATS)}.", field="file")
    if layout not in get_args(Layout):
        raise InputError("invalid_request", f"Set layout to {' or '.join(get_args(Layout))}.", field="layout")
    path.write_bytes(_content(table, FORMATS[path.suffix.lower()], layout))  # A refusal leaves an old file whole.


def _content(table: Table | Projection | Mapping[str, Table | Projection], format: Format, layout: Layout) -> bytes:
    if not isinstance(table, Mapping):
        return b"".join(write([_as_table(table)], format, layout))
    projections = {name: each for name, each in table.items() if isinstance(each, Projection)}
    if format == "xlsx" and len(projections) == len(table):
        return write_workbook([WorkbookTable(each, {"name": name}, str(name)) for name, each in projections.items()])
    tables = {name: _as_table(each) for name, each in table.items()}
    return b"".join(write(_with_series(tables, format, layout), format))


def _as_table(table: Table | Projection) -> Table:
    return Qx().read(table) if isinstance(table, Projection) else table


def _with_series(tables: Mapping[str, Table], format: Format, layout: Layout) -> list[Table]:
    """The blocks of one table. A file takes its `about` and its warnings from the first, so each has those of all."""
    if format == "xtbml":
        raise InputError(
            "format_not_available", "XTbML holds one series: write each to a file of its own.", field="file"
        )
    if layout == "wide":
        tables = {name: wide(table) for name, table in tables.items()}
    headers = {tuple(table.columns) for table in tables.values()}
    if len(headers) != 1 or "series" in next(iter(headers)):
        detail = "Give tables that all have the same columns, and none named series; or write each by itself."
        raise InputError("invalid_request", detail, field="table")
    abouts = {name: table.about for name, table in tables.items()}
    about = _said_of_all(list(abouts.values())) | {"series": abouts}
    warnings = tuple(
        Notice(notice.code, f"{name}: {notice.detail}") for name, table in tables.items() for notice in table.warnings
    )
    return [Table({"series": [name] * len(table), **table.columns}, about, warnings) for name, table in tables.items()]


def _said_of_all(abouts: Sequence[Json]) -> Json:
    """What the series have in common, which is what an import goes by.

    It is empty if they differ in anything that bears on one, since a margin that only one has would pass for none.
    """
    try:
        exports = [Export.model_validate(about).model_dump(exclude={"series"}) for about in abouts]
    except ValidationError:
        return {}  # Not all are reads of a projection.
    if any(export != exports[0] for export in exports):
        return {}
    return _shared_items(abouts)


def _shared_items(abouts: Sequence[Json]) -> Json:
    shared: Json = {}
    for name, value in abouts[0].items():
        values = [about.get(name) for about in abouts]
        if all(isinstance(each, dict) for each in values):
            shared[name] = _shared_items([about[name] for about in abouts])
        elif all(dumps(each) == dumps(value) for each in values):  # Arrays have no plain equality.
            shared[name] = value
    return shared
