"""A select table in a CSV file or a workbook: ages down, durations across, and a column of ultimate rates."""

import re
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.containers.sheet import FileLimits, quote, text_of
from qxcast.formats.layout.blocks import ATTAINED_AGE, Block
from qxcast.formats.meaning.grids import NO_YEAR, Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.labels import Ages, ages_of
from qxcast.formats.notation.numbers import DecimalMark, Numbers
from qxcast.formats.notation.vocabulary import base_of, fold, words
from qxcast.formats.published.printed import PrintedSelection, PrintedTable, SelectLayout, TableMeasure

# These match a header in lower case, without the spaces and marks that only set a subscript.
_TYPESETTING = re.compile(r"[\s_{}()$.]|^1,?000 ?(?=q)")
_SYMBOL = re.compile(r"(?P<measure>[qlm]?)\[x(?P<back>-\d+)?\](?:\+(?P<duration>\d\d?))?")
_NUMBERED = re.compile(r"q?(?:select|sel|durations?|dur|d|t|policyyear|year|yr|jahr|dauer)*(?P<duration>\d\d?)")
_ULTIMATE = re.compile(r".*(?:ultimate|ultimo).*|q?x?ult|(?:durations?|dur|year)?\d\d?(?:\+|andover)")
_ULTIMATE_SYMBOL = re.compile(r"[qlm](?:x|\[x\])(?:\+\d\d?)?")
_LATER_AGE = re.compile(r"x\+\d")

_MEASURES: dict[str, TableMeasure] = {"q": "qx", "l": "lx", "m": "mx"}


class SelectColumns(NamedTuple):
    durations: list[int]
    """The position of each select year's column."""
    ultimate: int | None
    attained_age: int | None


def select_columns(block: Block) -> SelectColumns | None:
    """None unless the block has columns for consecutive durations from 0 or 1."""
    headers = {column: _header(block, column) for column in block.names}
    matches = {column: _SYMBOL.fullmatch(text) or _NUMBERED.fullmatch(text) for column, text in headers.items()}
    durations = {column: int(match["duration"] or 0) for column, match in matches.items() if match}
    labels = list(durations.values())
    if not labels or labels[0] > 1 or labels != list(range(labels[0], labels[0] + len(labels))):
        return None
    others = [column for column in headers if column not in durations]
    attained_age = next((column for column in others if ATTAINED_AGE.fullmatch(fold(_raw(block, column)))), None)
    ultimate = [column for column in others if column != attained_age and _names_ultimate(headers[column])]
    if len(durations) == 1 and not ultimate:
        return None
    return SelectColumns(list(durations), ultimate[0] if len(ultimate) == 1 else None, attained_age)


def read_select_block(
    block: Block, columns: SelectColumns, decimal: DecimalMark | None, limits: FileLimits
) -> PrintedTable:
    sheet = block.sheet
    if columns.ultimate is None:
        detail = "this has durations across, and needs one column of the rates that follow them: head it ultimate."
        raise sheet.error("no_ultimate_rates", detail, block.header_row)
    for column in block.names:
        if columns.durations[-1] < column < columns.ultimate and column != columns.attained_age:
            detail = f"{quote(_raw(block, column))} is not the next duration. Head it as one, or remove the column."
            raise sheet.error("invalid_value", detail, block.header_row, column)
    ages = _ages(block, limits)
    positions = [*columns.durations, columns.ultimate]
    values = np.full((ages[-1] - ages[0] + 1, len(positions)), np.nan)
    values[np.array(ages) - ages[0]] = _figures(block, positions, decimal)

    title = words(f"{sheet.name} {block.title}") + " " + words(block.names[positions[0]])
    base = max(base_of(title, False), base_of(words(block.names[positions[0]]), False))
    values /= base
    notices = []
    if base > 1:
        notices.append(ReadingNotice("values_rescaled", f"{sheet.label}: the values were read as rates per {base:,}."))

    rows = np.flatnonzero(np.isfinite(values[:, -1]))
    if not len(rows):
        raise sheet.error("no_ultimate_rates", "the column of ultimate rates is empty: fill it in.", block.header_row)
    kept = np.arange(rows[0], rows[-1] + 1)
    ultimate = Grid(ages[0] + kept, np.array([NO_YEAR]), values[kept, -1:], open_top=False, notices=tuple(notices))
    symbol = _SYMBOL.fullmatch(_header(block, positions[0]))
    return PrintedTable(
        file=sheet.file,
        grid=ultimate,
        title=title,
        measure=_MEASURES.get(symbol["measure"]) if symbol else None,
        selection=PrintedSelection(ages[0], values[:, :-1], _stated_layout(block, columns, ages)),
    )


def _raw(block: Block, column: int) -> str:
    return text_of(block.cell(block.header_row, column))


def _header(block: Block, column: int) -> str:
    return _TYPESETTING.sub("", fold(_raw(block, column)).replace("\u2212", "-"))


def _names_ultimate(header: str) -> bool:
    return bool(_ULTIMATE.fullmatch(header) or _ULTIMATE_SYMBOL.fullmatch(header))


def _ages(block: Block, limits: FileLimits) -> list[int]:
    """Of each row. A row with the last ultimate rates may have no age at selection, and follows the one before."""
    ages: list[int] = []
    for row in block.rows:
        label = block.cell(row, block.age_column)
        group = Ages(ages[-1] + 1, ages[-1] + 1) if label == "" and ages else ages_of(label)
        is_single = isinstance(group, Ages) and group.low == group.high <= limits.age
        if not isinstance(group, Ages) or not is_single or (ages and group.low <= ages[-1]):
            detail = f"{quote(label)} is not the next age. A select table needs one row for each single age, in order."
            raise block.sheet.error("invalid_age", detail, row, block.age_column)
        ages.append(group.low)
    return ages


def _figures(block: Block, positions: list[int], decimal: DecimalMark | None) -> Floats:
    """(rows, positions). A row must be whole, or its figures may have slipped into the wrong columns."""
    sheet = block.sheet
    width = len(sheet.rows[block.header_row])
    for row in block.rows:
        cells = sheet.rows[row]
        if any(cell != "" for cell in cells[width:]) or (sheet.separator == " " and len(cells) < width):
            raise sheet.error("ragged_row", f"the row has {len(cells)} fields and the header {width}. Mend it.", row)
    places = [(row, column) for row in block.rows for column in positions if column < len(sheet.rows[row])]
    numbers = Numbers(sheet, places, decimal)
    figures = np.full((len(block.rows), len(positions)), np.nan)
    for row, column in places:
        figures[row - block.rows[0], positions.index(column)] = numbers.at(row, column)
    return figures


def _stated_layout(block: Block, columns: SelectColumns, ages: list[int]) -> SelectLayout | None:
    """What the headers say, or a column of attained ages."""
    assert columns.ultimate is not None
    last_symbol = _SYMBOL.fullmatch(_header(block, columns.durations[-1]))
    if (last_symbol and last_symbol["back"]) or "attained" in _header(block, block.age_column):
        return "attained_age"
    if columns.attained_age is not None:
        return _layout_by_attained_ages(block, columns, ages)
    ultimate_header = _header(block, columns.ultimate)
    if _LATER_AGE.search(ultimate_header):
        return "selection_age"
    return "mixed" if ultimate_header in ("qx", "lx", "mx") else None


def _layout_by_attained_ages(block: Block, columns: SelectColumns, ages: list[int]) -> SelectLayout:
    assert columns.attained_age is not None
    shifts = set()
    for row, age in zip(block.rows, ages, strict=True):
        attained = ages_of(block.cell(row, columns.attained_age))
        if isinstance(attained, Ages):
            shifts.add(attained.low - age)
    if shifts == {len(columns.durations)}:
        return "selection_age"
    if shifts == {0}:
        return "mixed"
    detail = f"each attained age must be the row's age, or that plus the {len(columns.durations)} select years."
    raise block.sheet.error("invalid_age", detail, block.header_row, columns.attained_age)
