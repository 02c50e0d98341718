"""Amounts, ages and decimal years. `Numbers` reads them, but its errors quote the cell and must not get out."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.notation.numbers import DecimalMark, Numbers
from qxcast.formats.records.columns import Column, RecordTable
from qxcast.formats.records.options import RecordRole

_NOT_A_NUMBER = math.inf


def read_figures(
    table: RecordTable, columns: Mapping[RecordRole, Column], decimal: DecimalMark | None
) -> dict[RecordRole, Floats]:
    """(records,) for each column, with NaN where it is empty. All share one decimal mark."""
    numbers = _numbers(table, list(columns.values()), decimal)
    figures = {}
    for row, (role, column) in enumerate(columns.items()):
        values = column.spread(_number_at(numbers, row, place) for place in range(len(column.texts)))
        detail = f"the {role} is not a number with this file's decimal mark. Correct it, and write no unit or currency."
        table.faults.add(values == _NOT_A_NUMBER, detail, column.position)
        figures[role] = np.where(values == _NOT_A_NUMBER, np.nan, values)
    return figures


def _numbers(table: RecordTable, columns: list[Column], decimal: DecimalMark | None) -> Numbers:
    """Of a sheet that has a row of distinct cells for each column."""
    sheet = table.header.sheet
    rows = [column.cells() for column in columns]
    places = ((row, place) for row, cells in enumerate(rows) for place in range(len(cells)))
    try:
        return Numbers(replace(sheet, rows=rows, lines=list(range(len(rows)))), places, decimal)
    except InputError as error:
        column = columns[int(error.place["line"])]
        is_ambiguous = column.codes == int(error.place["column"]) - 1
    detail = "the number's mark may be for decimals or for thousands. Set the field decimal to '.' or ','."
    raise table.refusal("ambiguous_number", detail, column, is_ambiguous, field="decimal")


def _number_at(numbers: Numbers, row: int, place: int) -> float:
    try:
        return numbers.at(row, place)
    except InputError:
        return _NOT_A_NUMBER
