"""Amounts, ages and decimal years. `Numbers` reads them, but its errors quote the cell and must not get out."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.notation.numbers import DecimalMark, Numbers
from qxcast.formats.records.columns import Column, RecordTable
from qxcast.formats.records.options import RecordRole

_NOT_A_NUMBER = math.inf
_SHARE_SIGNS = ("%", "\u2030")
"""A rate may have one, but no amount or age."""

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_UNGROUPED = re.compile(r"\d{0,3}")
_AMBIGUOUS = "the number's mark may be for decimals or for thousands. Set the field decimal to '.' or ','."


def read_figures(
    table: RecordTable, columns: Mapping[RecordRole, Column], decimal: DecimalMark | None
) -> dict[RecordRole, Floats]:
    """(records,) for each column, with NaN where it is empty. All share one decimal mark."""
    numbers = _numbers(table, list(columns.values()), decimal)
    figures = {}
    for row, (role, column) in enumerate(columns.items()):
        values = column.spread(_number_at(numbers, row, place) for place in range(len(column.texts)))
        values = np.where(column.spread(text.endswith(_SHARE_SIGNS) for text in column.texts), _NOT_A_NUMBER, values)
        detail = f"the {role} is not a number with this file's decimal mark. Correct it, and write no unit or currency."
        table.faults.add(values == _NOT_A_NUMBER, detail, column.position)
        figures[role] = np.where(values == _NOT_A_NUMBER, np.nan, values)
    if decimal is None and "amount" in columns:
        _refuse_thousands_as_decimals(table, columns["amount"], figures["amount"])
    return figures


def _refuse_thousands_as_decimals(table: RecordTable, column: Column, amounts: Floats) -> None:
    """Amounts such as 800, 1.200 and 25.000, where the separator or the ages suggest a decimal point.

    Whoever writes 800 without decimals would not write 1.2 with three.
    """
    grouped = {text for text in column.texts if _GROUPED.fullmatch(text)} - column.stored_numbers
    others = [text for text in column.texts if text not in grouped]
    if not any(text.endswith("0") for text in grouped) or not all(map(_UNGROUPED.fullmatch, others)):
        return
    is_grouped = column.spread(text in grouped for text in column.texts)
    if (amounts[is_grouped] < 1000).all() and (amounts[~is_grouped] > 0).any():
        raise table.refusal("ambiguous_number", _AMBIGUOUS, column, is_grouped, field="decimal")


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
    raise table.refusal("ambiguous_number", _AMBIGUOUS, column, is_ambiguous, field="decimal")


def _number_at(numbers: Numbers, row: int, place: int) -> float:
    try:
        return numbers.at(row, place)
    except InputError:
        return _NOT_A_NUMBER
