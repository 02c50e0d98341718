"""Rows that lack an age or a year. Totals, headings and notes may; a row of data may not."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, quote, text_of
from qxcast.formats.layout.detection import SheetLayout
from qxcast.formats.meaning.body import cell_at
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, Year, ages_of
from qxcast.formats.notation.numbers import DASHES, is_missing, is_number
from qxcast.formats.notation.vocabulary import label_kind_of, words

AgeLabel = Ages | Literal["total", "unknown"] | None
"""What the label in the column of ages says; None if it makes no sense, or there is no such column."""

_LIKE_A_DATE = re.compile(r"\d\d?[-. ]+[A-Za-z]{3}\b|[A-Za-z]{3}[- ]\d\d$|\d{4}-\d\d-\d\d")

_USUAL_LABELS = 2
"""How many cells of text a row of data may have besides its breakdowns. With more it is a sentence cut into cells."""

_MOST_TITLE_CELLS = 100
"""Of a row. It bounds the work on a very wide sheet."""


class RowKind(Enum):
    UNKNOWN_AGE = auto()
    TOTAL = auto()
    TEXT = auto()
    """A heading, a note or a blank."""
    MISLABELLED = auto()
    """Data, whose age or year cannot be read."""


@dataclass(frozen=True)
class OtherRow:
    """A row whose age or year, where the table has a column for it, is none. Neither says "Total"."""

    sheet: Sheet
    layout: SheetLayout
    number: int
    cells: list[Cell]
    ages: AgeLabel
    year: Year | None
    year_label: Cell
    is_last: bool

    def kind(self) -> RowKind:
        if self.ages == "unknown":
            return RowKind.UNKNOWN_AGE
        if self._is_named_total():
            return RowKind.TOTAL
        if self._is_text():
            return RowKind.TEXT
        if self._is_unnamed_total():
            return RowKind.TOTAL
        return RowKind.MISLABELLED

    def has_nonzero_value(self) -> bool:
        numbers = [text_of(cell) for cell in self._value_cells() if is_number(cell)]
        return any(number.strip("0.,") for number in numbers)

    def series_in_heading(self) -> str | None:
        """The sex that a heading names: "Females", or "Deaths, females" in a table that was headed "Deaths" before."""
        heading = words(" ".join(map(text_of, non_empty(self.cells))))
        words_above = self._words_above_body()
        telling_words = [word for word in heading.split() if word not in words_above or vocabulary.sex_in(word)]
        label = " ".join(telling_words) or heading
        return vocabulary.sex_names({label}).get(label)

    def label_error(self) -> InputError:
        """The refusal of a mislabelled row."""
        label_columns = self.layout.label_columns
        if "age" in label_columns and self.ages is None:
            label = cell_at(self.cells, label_columns["age"])
            detail = f"{quote(label)} is not an age. {_remedy_for_age(label)}"
            return self.sheet.error("invalid_age", detail, self.number, label_columns["age"])
        detail = f"{quote(self.year_label)} is not a single calendar year. Write it with four digits, as 1961."
        return self.sheet.error("invalid_year", detail, self.number, label_columns["year"])

    def _is_named_total(self) -> bool:
        """It begins with the word "Total", and has no year; or a blank age, and that word in a column of notes."""
        if self.year is not None:
            has_blank_age = cell_at(self.cells, self.layout.label_columns["age"]) == ""
            return has_blank_age and 0 in self.layout.others and ages_of(self.cells[0]) == "total"
        # A last row that sums every column has the sum of the ages, which can pass for an age.
        if self.ages is not None and not self.is_last:
            return False
        texts = self._text_cells()
        return len(texts) > 0 and ages_of(texts[0]) == "total"

    def _is_text(self) -> bool:
        """With an age or a year, one number makes a row data. With neither, most values must be numbers."""
        values = self._value_cells()
        numbers = [cell for cell in values if is_number(cell)]
        if self.ages is not None or self.year is not None:
            return not numbers
        if len(numbers) <= len(values) // 2:
            return True
        return len(self._text_cells()) > _USUAL_LABELS + len(self.layout.others)

    def _is_unnamed_total(self) -> bool:
        """The last row, with numbers and nothing else."""
        if not self.is_last or self._text_cells():
            return False
        return all(cell_at(self.cells, position) == "" for position in self.layout.label_columns.values())

    def _value_cells(self) -> list[Cell]:
        return [cell_at(self.cells, column.position) for column in self.layout.values]

    def _text_cells(self) -> list[Cell]:
        return [cell for cell in non_empty(self.cells) if not _stands_for_number(cell)]

    def _words_above_body(self) -> set[str]:
        """Those of the title and the header."""
        found: set[str] = set()
        for cells in self.sheet.rows[: self.layout.row + 1]:
            for cell in cells[:_MOST_TITLE_CELLS]:
                found.update(words(cell).split())
        return found


def _stands_for_number(cell: Cell) -> bool:
    return is_number(cell) or is_missing(cell) or cell in DASHES


def _remedy_for_age(label: Cell) -> str:
    text = text_of(label)
    has_digits = any(character.isdigit() for character in text)
    if label_kind_of(label) == "age" and not has_digits:
        return "If a second table starts here, give it a sheet or a file of its own."
    if _LIKE_A_DATE.match(text):
        return "A spreadsheet turns an age group such as 1-4 into a date: enter it as text."
    return "Write it as 65, 1-4 or 110+."
