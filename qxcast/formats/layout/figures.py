"""Where the figures of a sheet are, by the look of its cells and whatever its headers say."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.label_columns import is_age
from qxcast.formats.layout.shape import cell_at
from qxcast.formats.layout.told import HEADER_WITHIN
from qxcast.formats.notation.labels import year_of
from qxcast.formats.notation.numbers import DASHES, is_missing, is_number
from qxcast.formats.notation.vocabulary import label_kind_of

_CALENDAR_YEARS = range(1700, 2201)
_MOST_ROWS_OF_NOTES = 5000
_FEWEST_BARE_AGES = 5
_AGE_STEPS = {1, 4, 5, 10}
"""Between the first ages of single years, and of the usual groups."""


def is_figure(cell: Cell) -> bool:
    """A number, or a mark in place of one."""
    return cell != "" and (is_number(cell) or is_missing(cell) or cell in DASHES)


def has_figures(cells: list[Cell]) -> bool:
    """Beside a label."""
    return len(non_empty(cells)) > 1 and any(map(is_figure, cells[1:]))


def is_calendar_year(cell: Cell) -> bool:
    year = year_of(cell)
    return year is not None and year.year in _CALENDAR_YEARS


def are_bare_ages(cells: Sequence[Cell]) -> bool:
    """Whether the numbers among these run up as ages do. They may start again, as under each sex."""
    texts = [text_of(cell) for cell in cells if is_number(cell)]
    if not all(text.isdecimal() and is_age(text) for text in texts) or len(set(texts)) < _FEWEST_BARE_AGES:
        return False
    ages = [int(text) for text in texts]
    first_run = list(dict.fromkeys(ages))
    return all(later - earlier in _AGE_STEPS for earlier, later in pairwise(first_run))


def first_rows_of_figures(sheet: Sheet) -> Iterator[int]:
    """Each row that may be the first of a body: it has figures, and the row above it has none."""
    has_years_above = False
    follows_figures = False
    for row, cells in enumerate(sheet.rows[:HEADER_WITHIN]):
        if has_figures(cells) and not follows_figures:
            if _is_row_of_years(cells) and not has_years_above:
                has_years_above = True
                continue
            if are_bare_ages(cells) or _names_one_label(cells):
                continue
            yield row
        follows_figures = has_figures(cells)


def _is_row_of_years(cells: list[Cell]) -> bool:
    numbers = [cell for cell in cells if is_number(cell)]
    return bool(numbers) and all(map(is_calendar_year, numbers)) and not any(map(is_age, cells))


def _names_one_label(cells: list[Cell]) -> bool:
    """As "Age, 65" does."""
    name, *labels = non_empty(cells)
    return len(labels) == 1 and label_kind_of(name) is not None and not any(map(str.isdigit, text_of(name)))


def columns_of_figures(rows: Sequence[list[Cell]], width: int) -> list[int]:
    """Those in which most of the cells of these rows are figures."""
    positions = []
    for position in range(width):
        cells = non_empty(cell_at(row, position) for row in rows)
        if sum(map(is_figure, cells)) > len(cells) / 2:
            positions.append(position)
    return positions


def end_of_figures(sheet: Sheet, start: int, positions: Sequence[int]) -> int:
    """The row after the last that has figures in those columns. A legend such as ": not available" has none."""
    last_rows = range(start + 1, len(sheet.rows))[-_MOST_ROWS_OF_NOTES:]
    for row in reversed(last_rows):
        cells = sheet.rows[row]
        is_legend = is_figure(cells[0]) and not is_number(cells[0])
        if not is_legend and any(is_figure(cell_at(cells, position)) for position in positions):
            return row + 1
    return last_rows.start
