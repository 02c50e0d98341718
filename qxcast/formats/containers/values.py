"""Cells from the typed values of a workbook or a Parquet file."""

import datetime
import math
from collections.abc import Iterable

from qxcast.formats.containers.sheet import Cell, MergedCells, Sheet, normalise

CellRange = tuple[tuple[int, int], tuple[int, int]]
"""Its first and its last cell, each as (row, column) from 0."""


def sheet_of(file: str, name: str, rows: Iterable[Iterable[object]], merged: Iterable[CellRange] = ()) -> Sheet:
    """Empty rows are left out."""
    filled_rows = []
    lines = []
    for line, row in enumerate(rows, start=1):
        cells = list(map(cell_of, row))
        if any(cell != "" for cell in cells):
            filled_rows.append(cells)
            lines.append(line)
    ranges = [MergedCells(top + 1, bottom + 1, left, right) for (top, left), (bottom, right) in merged]
    return Sheet(file, name=name, rows=filled_rows, lines=lines, merged=ranges)


def cell_of(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat().partition("T")[0]
    if value is None:
        return ""
    return normalise(str(value)).strip()
