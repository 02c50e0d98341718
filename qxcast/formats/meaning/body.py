"""The body of a table: the rows of data under its header, with their labels read and their values still as cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qxcast.arrays import Ints
from qxcast.formats.coded import Coded, Selection, coded, concatenate, filled_down
from qxcast.formats.containers.rows import Places
from qxcast.formats.containers.sheet import Cell, Sheet, text_of
from qxcast.formats.layout.shape import SheetLayout
from qxcast.formats.layout.shape import cell_at as cell_at
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.labels import Ages, Year
from qxcast.formats.notation.vocabulary import Measure, header_measure, words

Measures = dict[str, Measure]
"""By the `words` that describe some values: those of their header, or of their row's label."""


@dataclass(frozen=True)
class DataRows:
    """What the labels of each row say. What they leave open comes from the header or the title."""

    numbers: Ints
    """(rows,): in the sheet, from 0."""
    ages: Coded[Ages | None]
    years: Coded[Year | None]
    series: Coded[str | None]
    texts: Coded[str]
    """The `words` in the column of measures; empty if there is no such column."""

    @classmethod
    def concatenate(cls, batches: Sequence["DataRows"]) -> "DataRows":
        return cls(
            numbers=np.concatenate([batch.numbers for batch in batches]),
            ages=concatenate([batch.ages for batch in batches]),
            years=concatenate([batch.years for batch in batches]),
            series=concatenate([batch.series for batch in batches]),
            texts=concatenate([batch.texts for batch in batches]),
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: Selection) -> "DataRows":
        return DataRows(
            numbers=self.numbers[rows],
            ages=self.ages.take(rows),
            years=self.years.take(rows),
            series=self.series.take(rows),
            texts=self.texts.take(rows),
        )


@dataclass(frozen=True)
class Dimension:
    """A way in which values differ besides their age, year, series and measure, such as by region."""

    name: str
    """Its header. One that has none is named by its place, such as "column 2" or "line 3"."""
    position: int | None
    """Of its column; None if its labels stand in the header, or above it."""
    labels: Coded[Cell]
    """One for each row of the sheet if it has a `position`, else one for each column."""
    codes: Coded[Cell] | None = None
    """Like `labels`, where codes stand beside those."""

    def labels_at(self, places: Places) -> Coded[Cell]:
        return self._at(self.labels, places)

    def codes_at(self, places: Places) -> Coded[Cell]:
        """The labels themselves, if they have no codes."""
        return self._at(self.labels if self.codes is None else self.codes, places)

    def _at(self, cells: Coded[Cell], places: Places) -> Coded[Cell]:
        return cells.take(places.columns if self.position is None else places.rows)


@dataclass(frozen=True)
class Body:
    sheet: Sheet
    layout: SheetLayout
    row_numbers: Ints
    """Of every row under the header, totals and headings too, but not of repeated headers and footnotes."""
    rows: DataRows
    notices: list[ReadingNotice]
    """Each later step of the reading adds its own."""

    @classmethod
    def without_rows(cls, sheet: Sheet, layout: SheetLayout) -> "Body":
        """For what the title and the header alone say."""
        numbers = np.zeros(0, int)
        rows = DataRows(numbers, ages=coded([]), years=coded([]), series=coded([]), texts=coded([]))
        return cls(sheet, layout, numbers, rows, notices=[])

    def named_measures(self) -> Measures:
        """The measure that each header, or each label in the column of measures, names; `value` if it names none."""
        if "measure" in self.layout.label_columns:
            return {text: header_measure(text) or "value" for text in self.rows.texts.values}
        return {column.text: column.measure or "value" for column in self.layout.values}

    def measure_labels(self) -> set[str]:
        """The `words` in the column of measures, those of the rows left out too."""
        if "measure" not in self.layout.label_columns:
            return set()
        labels = label_column(self.sheet, self.row_numbers, self.layout.label_columns["measure"])
        return set(map(words, labels.values))

    def labels_by_row(self, position: int) -> Coded[Cell]:
        """Those in a column, one for each row of the sheet. A row that is not among `row_numbers` has the first."""
        labels = label_column(self.sheet, self.row_numbers, position)
        index_of_row = np.zeros(len(self.sheet.rows), np.int32)
        index_of_row[self.row_numbers] = np.arange(len(self.row_numbers))
        return labels.take(index_of_row)

    def dimensions(self) -> list[Dimension]:
        """Those of the remaining columns, heading rows among them, and then those of the header."""
        return [*map(self.column_dimension, self.layout.others), *self.header_dimensions()]

    def column_dimension(self, position: int) -> Dimension:
        name = text_of(self.layout.header[position]) or f"column {position + 1}"
        code_position = self.layout.code_columns.get(position)
        codes = None if code_position is None else self.labels_by_row(code_position)
        return Dimension(name, position, self.labels_by_row(position), codes)

    def header_dimensions(self) -> list[Dimension]:
        """A column that holds no values has a blank label."""
        labels: dict[str, list[Cell]] = {}
        for column in self.layout.values:
            for name, label in column.labels:
                if name not in labels:
                    labels[name] = [""] * len(self.layout.header)
                labels[name][column.position] = label
        return [Dimension(name, None, coded(cells)) for name, cells in labels.items()]


def label_column(sheet: Sheet, row_numbers: Ints, position: int) -> Coded[Cell]:
    """The labels of those rows. If they are mostly blank, as in a pivot table, each holds until the next."""
    labels = sheet.rows.column(position, row_numbers)
    is_given = labels.where(lambda label: label != "")
    if np.count_nonzero(is_given) <= len(labels) / 2:
        return filled_down(labels, is_given)
    return labels
