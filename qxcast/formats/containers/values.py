"""Cells from the typed values of a workbook or a Parquet file."""

import datetime
import math
from collections.abc import Iterable

from qxcast.formats.containers.sheet import Cell, Sheet, normalise


def sheet_of(file: str, name: str, rows: Iterable[Iterable[object]]) -> Sheet:
    """Empty rows are left out."""
    filled_rows = []
    lines = []
    for line, row in enumerate(rows, start=1):
        cells = list(map(cell_of, row))
        if any(cell != "" for cell in cells):
            filled_rows.append(cells)
            lines.append(line)
    return Sheet(file, name=name, rows=filled_rows, lines=lines)


def cell_of(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat().partition("T")[0]
    if value is None:
        return ""
    return normalise(str(value)).strip()
