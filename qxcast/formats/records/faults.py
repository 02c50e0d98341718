"""Bad rows. They are named by line and column, several at once, and never quoted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Sheet
from qxcast.values import Json

_MOST_ROWS_NAMED = 100
"""In a problem's `errors`."""

_MOST_LINES_IN_TEXT = 10


def lines_text(lines: Sequence[int] | Ints) -> str:
    """Such as `line 4`, or `lines 4, 9 and 12 more`."""
    listing = ", ".join(str(line) for line in lines[:_MOST_LINES_IN_TEXT])
    if len(lines) > _MOST_LINES_IN_TEXT:
        listing += f" and {len(lines) - _MOST_LINES_IN_TEXT:,} more"
    return f"line {listing}" if len(lines) == 1 else f"lines {listing}"


class BadRowsError(InputError):
    """Its `errors` have an entry for each of the first bad rows, and its `place` is the first."""

    rows: Sequence[Json] = ()

    @property
    def errors(self) -> list[Json]:
        return list(self.rows)


class _Fault(NamedTuple):
    rows: Ints
    detail: str
    column: int | None
    field: str | None


class Faults:
    """Each row is blamed for its first fault alone, of which later ones are often the echo."""

    def __init__(self, sheet: Sheet, lines: Ints) -> None:
        self._sheet = sheet
        self._lines = lines
        self._faults: list[_Fault] = []
        self.is_bad: Bools = np.zeros(len(lines), bool)

    def add(self, is_faulty: Bools, detail: str, column: int | None = None, field: str | None = None) -> None:
        """`is_faulty` is (records,), and `column` counts from 0."""
        rows = np.flatnonzero(is_faulty & ~self.is_bad)
        if len(rows):
            self._faults.append(_Fault(rows, detail, column, field))
            self.is_bad[rows] = True

    def error_at(self, code: str, detail: str, row: int, column: int | None, field: str | None) -> InputError:
        return replace(self._sheet, lines=self._lines).error(code, detail, row, column, field)

    def refuse_any(self) -> None:
        if not self._faults:
            return
        faults = sorted(self._faults, key=lambda fault: int(fault.rows[0]))
        count = int(self.is_bad.sum())
        opening = "1 row is bad" if count == 1 else f"{count:,} rows are bad"
        sentences = " ".join(self._sentence(fault) for fault in faults)
        named = [(int(row), fault) for fault in faults for row in fault.rows[:_MOST_ROWS_NAMED]]
        named.sort(key=lambda pair: pair[0])
        errors = [
            self.error_at("invalid_record", fault.detail, row, fault.column, fault.field)
            for row, fault in named[:_MOST_ROWS_NAMED]
        ]
        refusal = BadRowsError("invalid_record", f"{self._sheet.label}: {opening}. {sentences}", **errors[0].place)
        refusal.rows = [error.errors[0] for error in errors]
        raise refusal

    def _sentence(self, fault: _Fault) -> str:
        place = lines_text(self._lines[fault.rows]).capitalize()
        if fault.column is not None:
            place += f", column {fault.column + 1}"
        return f"{place}: {fault.detail}"
