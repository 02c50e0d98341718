"""The body of a table: the rows of data under its header, with their labels read and their values still as cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qxcast.formats.containers.sheet import Cell, Sheet
from qxcast.formats.layout.detection import SheetLayout
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.labels import Ages, Year
from qxcast.formats.notation.vocabulary import Measure, header_measure, words

Measures = dict[str, Measure]
"""By the `words` that describe some values: those of their header, or of their row's label."""


class DataRow(NamedTuple):
    """What a row's labels say. What they leave open comes from the header or the title."""

    number: int
    """In the sheet, from 0."""
    ages: Ages | None
    year: Year | None
    series: str | None
    text: str
    """The `words` in the column of measures; empty if there is no such column."""


@dataclass(frozen=True)
class Body:
    sheet: Sheet
    layout: SheetLayout
    row_numbers: list[int]
    """Of every row under the header, totals and headings too, but not of repeated headers and footnotes."""
    rows: list[DataRow]
    notices: list[ReadingNotice]
    """Each later step of the reading adds its own."""

    def named_measures(self) -> Measures:
        """The measure that each header, or each label in the column of measures, names; `value` if it names none."""
        if "measure" in self.layout.label_columns:
            texts = dict.fromkeys(row.text for row in self.rows)
            return {text: header_measure(text) or "value" for text in texts}
        return {column.text: column.measure or "value" for column in self.layout.values}

    def measure_labels(self) -> set[str]:
        """The `words` in the column of measures, those of the rows left out too."""
        if "measure" not in self.layout.label_columns:
            return set()
        labels = self.labels_by_row(self.layout.label_columns["measure"])
        return {words(label) for label in set(labels.values())}

    def labels_by_row(self, position: int) -> dict[int, Cell]:
        labels = label_column(self.sheet, self.row_numbers, position)
        return dict(zip(self.row_numbers, labels, strict=True))


def cell_at(cells: Sequence[Cell], position: int) -> Cell:
    """Blank past the end of a short row."""
    return cells[position] if position < len(cells) else ""


def label_column(sheet: Sheet, row_numbers: Sequence[int], position: int) -> list[Cell]:
    """The labels of those rows. If they are mostly blank, as in a pivot table, each holds until the next."""
    labels = [cell_at(sheet.rows[number], position) for number in row_numbers]
    if labels.count("") >= len(labels) / 2:
        for index in range(1, len(labels)):
            if labels[index] == "":
                labels[index] = labels[index - 1]
    return labels
