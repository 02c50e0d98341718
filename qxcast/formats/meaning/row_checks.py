"""What can be wrong with a row that has its age and its year."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.errors import InputError
from qxcast.formats.coded import Coded
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, quote, text_of
from qxcast.formats.layout.detection import SheetLayout
from qxcast.formats.meaning.body import cell_at
from qxcast.formats.meaning.other_rows import AgeLabel
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.numbers import is_missing, is_number

_LONGEST_SERIES_NAME = 100


class RowFault(NamedTuple):
    number: int
    """Of the row in the sheet, from 0."""
    refusal: InputError


class RowChecks:
    """Each check takes many rows, by their `numbers` in the sheet."""

    def __init__(self, sheet: Sheet, layout: SheetLayout, limits: FileLimits) -> None:
        self._sheet = sheet
        self._layout = layout
        self._limits = limits
        self._is_ragged = _ragged_rows(sheet, layout)

    def is_note_in_wide_table(self, numbers: Ints) -> Bools:
        """(numbers,): whether the row has another width than the header, and no number among the values."""
        is_note = np.zeros(len(numbers), bool)
        if self._layout.is_wide:
            uneven = np.flatnonzero(self._sheet.rows.widths[numbers] != len(self._layout.header))
            for index, cells in zip(uneven, self._sheet.rows.take(numbers[uneven]), strict=True):
                is_note[index] = not any(is_number(cell_at(cells, column.position)) for column in self._layout.values)
        return is_note

    def first_fault(self, numbers: Ints, ages: Coded[AgeLabel], sex_labels: Coded[Cell]) -> RowFault | None:
        is_faulty = self._is_ragged[numbers] | ages.where(self._age_above_limit)
        if "sex" in self._layout.label_columns:
            is_faulty |= ~sex_labels.where(_can_name_series)
        if not is_faulty.any():
            return None
        first = int(is_faulty.argmax())
        number = int(numbers[first])
        return RowFault(number, self._refusal(number, ages[first], sex_labels[first]))

    def _refusal(self, number: int, ages: AgeLabel, sex_label: Cell) -> InputError:
        label_columns = self._layout.label_columns
        if self._is_ragged[number]:
            detail = (
                f"the row has {self._sheet.rows.widths[number]} fields and the header {len(self._layout.header)}. "
                "Mend the row; a number that contains the separator needs quotation marks."
            )
            return self._sheet.error("ragged_row", detail, number)
        if age := self._age_above_limit(ages):
            detail = f"age {age} is above the limit of {self._limits.age}. Correct or remove the row."
            return self._sheet.error("invalid_age", detail, number, label_columns["age"])
        detail = f"{quote(sex_label)} is no name for a sex or a group. Fill it in, or remove the row."
        return self._sheet.error("invalid_series", detail, number, label_columns["sex"])

    def _age_above_limit(self, ages: AgeLabel) -> int | None:
        if not isinstance(ages, Ages) or ages.low == OPEN:
            return None
        oldest = ages.low if ages.high == OPEN else ages.high
        return oldest if oldest > self._limits.age else None


def _ragged_rows(sheet: Sheet, layout: SheetLayout) -> Bools:
    """(rows,): whether the row's values may have slipped into the wrong columns."""
    runs_past_header = sheet.rows.runs_past(len(layout.header))
    # A wide table may lack its last values. Between runs of spaces, though, any value may be the missing one.
    if layout.is_wide and sheet.separator != " ":
        return runs_past_header
    last_value_position = max(column.position for column in layout.values)
    return runs_past_header | (sheet.rows.widths <= last_value_position)


def _can_name_series(label: Cell) -> bool:
    name = text_of(label)
    if is_missing(name) or len(name) > _LONGEST_SERIES_NAME:
        return False
    return min(name) >= " "  # Control characters sort before the space.
