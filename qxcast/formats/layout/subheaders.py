"""A row between a header and its figures, which gives their units, or numbers the columns."""

from dataclasses import replace

from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.headers import joined_header
from qxcast.formats.layout.label_columns import is_age
from qxcast.formats.layout.shape import SheetLayout, ValueColumn, cell_at
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import base_of, header_measure, words

_FEWEST_NUMBERED = 5
"""Fewer numbers in a run may be the age and the counts of a row of data."""


def with_subheader(sheet: Sheet, layout: SheetLayout) -> SheetLayout:
    """With the row under the header as a part of it, if it is no data."""
    row = layout.row + 1
    if row + 1 >= len(sheet.rows):
        return layout
    cells = sheet.rows[row]
    if _gives_units(cells, layout):
        values = [_with_unit(column, _unit_of(column, cells, layout)) for column in layout.values]
        units = [cell_at(cells, position) for position in range(len(layout.header))]
        for position in layout.label_columns.values():
            units[position] = ""
        layout = replace(layout, header=joined_header([layout.header, units]), values=values)
    elif not _numbers_columns(cells):
        return layout
    body_rows = None if layout.body_rows is None else layout.body_rows[layout.body_rows != row]
    return replace(layout, row=row, body_rows=body_rows)


def is_unit(cell: Cell) -> bool:
    """Of those that scale a value, such as "per 1000" or "thousands"."""
    text = words(cell)
    return base_of(text, True) > 1 or base_of(text, False) > 1


def _gives_units(cells: list[Cell], layout: SheetLayout) -> bool:
    units = [cell_at(cells, column.position) for column in layout.values]
    labels = [cell_at(cells, position) for position in layout.label_columns.values()]
    if any(is_number(label) or is_age(label) for label in labels):
        return False
    return any(map(is_unit, units)) and not any(map(is_number, units))


def _unit_of(column: ValueColumn, cells: list[Cell], layout: SheetLayout) -> Cell:
    """One unit alone, under columns of one measure, is centred under them all."""
    filled = non_empty(cells)
    if len(filled) == 1 and len({each.measure for each in layout.values}) == 1:
        return filled[0]
    return cell_at(cells, column.position)


def _with_unit(column: ValueColumn, unit: Cell) -> ValueColumn:
    if not is_unit(unit):
        return column
    text = f"{column.text} {words(unit)}"
    is_rate_of_deaths = column.measure == "deaths" and header_measure(text) == "mx"
    return replace(column, text=text, measure="mx" if is_rate_of_deaths else column.measure)


def _numbers_columns(cells: list[Cell]) -> bool:
    """As 1, 2, 3, 4, 5 does; or (1), (2) and so on; or the same with a letter over the labels."""
    texts = [text_of(cell).strip("()") for cell in non_empty(cells)]
    numbers = [text for text in texts if not (len(text) == 1 and text.isalpha())]
    counting = [str(number) for number in range(len(numbers) + 1)]
    return len(texts) >= _FEWEST_NUMBERED and len(numbers) > 2 and numbers in (counting[:-1], counting[1:])
