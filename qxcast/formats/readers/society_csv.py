"""Reading the CSV that the Society of Actuaries offers beside its XTbML, also after a spreadsheet has saved it.

Rows of a key and a value describe the file. Each table then has a row `Table #`, such rows of its own, and a grid
whose corner is `Row\\Column`.
"""

from itertools import pairwise

from qxcast.formats.containers.sheet import Sheet, non_empty, quote, text_of
from qxcast.formats.meaning.body import cell_at
from qxcast.formats.notation import xtbml
from qxcast.formats.notation.numbers import DecimalMark, Numbers
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.readers.society import SocietyFile, SocietyTable

_AXES = "row column if applicable id"
_CORNER = "row column"
_TABLE = "table"
_KEYS_WITHIN_ROWS = 50
_LONGEST_LABEL = 4


def is_society_csv(sheet: Sheet) -> bool:
    keys = {words(cells[0]) for cells in sheet.rows[:_KEYS_WITHIN_ROWS]}
    return {_TABLE, _AXES, _CORNER} <= keys


def read_society_csv(sheet: Sheet, decimal: DecimalMark | None) -> SocietyFile:
    starts = [row for row, cells in enumerate(sheet.rows) if words(cells[0]) == _TABLE]
    about = _items(sheet, range(starts[0]))
    return SocietyFile(
        file=sheet.file,
        name=_text(about, "table name"),
        description=_text(about, "table description"),
        comments=_text(about, "comments"),
        content_type=xtbml.content_type_named(_text(about, "content type")),
        tables=[_table(sheet, range(start, end), decimal) for start, end in pairwise([*starts, len(sheet.rows)])],
    )


def _items(sheet: Sheet, rows: range) -> dict[str, list[str]]:
    """The cells after each key, by the key's `words`."""
    return {words(sheet.rows[row][0]): list(map(text_of, non_empty(sheet.rows[row][1:]))) for row in rows}


def _text(items: dict[str, list[str]], key: str) -> str:
    return " ".join(items.get(key, []))


def _table(sheet: Sheet, rows: range, decimal: DecimalMark | None) -> SocietyTable:
    header_row = next((row for row in rows if words(sheet.rows[row][0]) == _CORNER), None)
    if header_row is None:
        raise sheet.error("no_data", "this table has no grid of values: download the file again.", rows[0])
    about = _items(sheet, range(rows[0], header_row))
    axis_ids = about.get(_AXES, [])
    header = sheet.rows[header_row]
    grid_rows = [row for row in range(header_row + 1, rows.stop) if non_empty(sheet.rows[row][1:])]
    places = [(row, column) for row in grid_rows for column in range(1, len(sheet.rows[row]))]
    places = [(row, column) for row, column in places if sheet.rows[row][column] != "" or cell_at(header, column) != ""]
    numbers = Numbers(sheet, places, decimal)

    points = []
    for row, column in places:
        labels = (_label(sheet, row, 0), _label(sheet, header_row, column))
        points.append((labels[: max(len(axis_ids), 1)], numbers.at(row, column)))
    return SocietyTable(_text(about, "table description"), axis_ids, _text(about, "scaling factor"), points)


def _label(sheet: Sheet, row: int, column: int) -> int:
    text = text_of(cell_at(sheet.rows[row], column))
    if not text.isdecimal() or len(text) > _LONGEST_LABEL:
        raise sheet.error("invalid_age", f"{quote(text)} is no age, year or duration. Correct it.", row, column)
    return int(text)
