"""The layout of a table in a sheet: its header, the columns that label a row, and the columns of values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qxcast.arrays import Ints
from qxcast.errors import Notice
from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.label_columns import LabelColumns
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, Year, year_of
from qxcast.formats.notation.vocabulary import Measure, words

_BARE_YEARS = re.compile(r"(?P<years>\d+(?:\D{1,12}\d+)?)(?: ?\([a-z]\)| ?\*+)?")
"""With perhaps a flag, such as (p) for provisional."""


@dataclass(frozen=True)
class ValueColumn:
    """What a column's header says of its values. What it leaves open comes from the row or the sheet."""

    position: int
    text: str
    """The header's `words`."""
    measure: Measure | None = None
    series: str | None = None
    year: Year | None = None
    ages: Ages | None = None
    labels: tuple[tuple[str, str], ...] = ()
    """The name and the label of each further dimension that the header or the lines above it give, such as a region."""


@dataclass(frozen=True)
class SheetLayout:
    top: int
    row: int
    """The first and the last row of the header."""
    header: list[Cell]
    values: list[ValueColumn]
    label_columns: LabelColumns = field(default_factory=dict)
    """The position of the `age`, `last_age`, `year`, `sex` and `measure` columns, where there are any."""
    code_columns: Mapping[int, int] = field(default_factory=dict)
    """From the position of a column of labels to that of their codes, which is no dimension of its own."""
    ignored: frozenset[int] = frozenset()
    """The positions of columns that neither label a row nor are read, such as flags."""
    told: Mapping[int, str] = field(default_factory=dict)
    """The role that the user has given a column, by its position."""
    told_in_levels: frozenset[str] = frozenset()
    """The roles that the user has given to levels of the header, to labels in them, or to headings."""
    body_rows: Ints | None = field(default=None, compare=False)
    """The rows of the body, where their labels would not tell them from headings and notes."""
    sheet: Sheet | None = field(default=None, compare=False)
    """To be read instead of the file's, if that lacks a header, or has labels in heading rows."""
    heading_columns: frozenset[int] = frozenset()
    """The positions of the columns that were added to `sheet`, after the file's own, for its heading rows."""
    notices: tuple[Notice, ...] = ()
    """Of what was assumed in finding it."""

    @property
    def is_wide(self) -> bool:
        """Whether years or ages run across."""
        return bool(self.values[0].year or self.values[0].ages)

    @property
    def kinds_across(self) -> set[str]:
        """Those of `age`, `year` and `sex` that the header gives its values."""
        labels = {"age": self.values[0].ages, "year": self.values[0].year, "sex": self.values[0].series}
        return {kind for kind, label in labels.items() if label is not None}

    @property
    def others(self) -> list[int]:
        """The remaining columns, which may break a cell down further."""
        used = {*self.label_columns.values(), *self.code_columns.values(), *self.ignored}
        used.update(column.position for column in self.values)
        unused = [position for position in range(len(self.header)) if position not in used]
        return [position for position in unused if not vocabulary.TOTAL.fullmatch(words(self.header[position]))]


def cell_at(cells: Sequence[Cell], position: int) -> Cell:
    """Blank past the end of a short row."""
    return cells[position] if position < len(cells) else ""


def heading_year(cells: Sequence[Cell]) -> Year | None:
    """The year or the period of a row that holds nothing else, and so dates the rows under it."""
    content = non_empty(cells)
    bare = _BARE_YEARS.fullmatch(text_of(content[0])) if len(content) == 1 else None
    year = year_of(bare["years"]) if bare else None
    return year if bare and year and (year.period or bare["years"].isdigit()) else None


def year_above(sheet: Sheet, top: int) -> Year | None:
    """The nearest year that stands alone on a row above `top`, or else is the name of the sheet."""
    for cells in reversed(sheet.rows[:top]):
        if year := heading_year(cells):
            return year
    return heading_year([sheet.name])
