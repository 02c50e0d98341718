"""Amounts, ages and decimal years. `Numbers` reads them, but its errors quote the cell and must not get out."""

import re
from collections.abc import Mapping

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.containers.rows import Places
from qxcast.formats.notation.numbers import UNREADABLE, DecimalMark, Numbers
from qxcast.formats.records.columns import Column, RecordTable
from qxcast.formats.records.options import RecordRole

_SHARE_SIGNS = ("%", "\u2030")
"""A rate may have one, but no amount or age."""

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_UNGROUPED = re.compile(r"\d{0,3}")
_AMBIGUOUS = "the number's mark may be for decimals or for thousands. Set the field decimal to '.' or ','."


def read_figures(
    table: RecordTable, columns: Mapping[RecordRole, Column], decimal: DecimalMark | None
) -> dict[RecordRole, Floats]:
    """(records,) for each column, with NaN where it is empty. All share one decimal mark."""
    if not columns:
        return {}
    numbers = _numbers(table, list(columns.values()), decimal)
    figures = {}
    for role, column in columns.items():
        values = numbers.read_leniently(Places.across(table.rows, [column.position]))
        is_bad = (values == UNREADABLE) | column.spread(text.endswith(_SHARE_SIGNS) for text in column.texts)
        detail = f"the {role} is not a number with this file's decimal mark. Correct it, and write no unit or currency."
        table.faults.add(is_bad, detail, column.position)
        figures[role] = np.where(is_bad, np.nan, values)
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
    """The first cell with each distinct text bears on the decimal mark, a column after another."""
    rows = [table.rows[np.unique(column.codes, return_index=True)[1]] for column in columns]
    positions = np.repeat([column.position for column in columns], [len(column.texts) for column in columns])
    try:
        return Numbers(table.header.sheet, Places(np.concatenate(rows), positions), decimal)
    except InputError as error:
        column = next(column for column in columns if column.position == int(error.place["column"]) - 1)
        is_ambiguous = table.lines == int(error.place["line"])
    raise table.refusal("ambiguous_number", _AMBIGUOUS, column, is_ambiguous, field="decimal")
