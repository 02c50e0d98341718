"""The parts of a CSV file or a workbook: each column of figures by age, grid with years across, and select table."""

from collections.abc import Sequence
from typing import NamedTuple

from qxcast.formats.containers.sheet import Cell, Sheet
from qxcast.formats.layout.blocks import Block, blocks_in
from qxcast.formats.notation.vocabulary import LIFE_TABLE, SURVIVORS, header_measure, sex_in, words
from qxcast.formats.readers.parts import LONGEST_PART_NAME
from qxcast.formats.readers.select_sheets import SelectColumns, select_columns
from qxcast.formats.readers.value_columns import CENTRAL_RATE, CHANGE


class SheetPart(NamedTuple):
    name: str
    block: Block
    column: int | None
    """None for the whole block."""
    select: SelectColumns | None = None
    """Of a select table."""

    def as_sheet(self) -> Sheet:
        """One that holds this table alone."""
        block = self.block
        if self.column is None:
            headers = {column: block.cell(block.header_row, column) for column in block.names}
            return block.as_sheet(headers, block.title or "table")
        name = block.names[self.column]
        return block.as_sheet({self.column: _plain_header(name)}, f"table {block.title} {name}")


def parts_in(sheets: Sequence[Sheet]) -> list[SheetPart]:
    """A part is named by its headings; and by its sheet and its block's title, where there are several."""
    parts = []
    for sheet in sheets:
        blocks = blocks_in(sheet)
        is_stacked = len({block.header_row for block in blocks}) > 1
        for block in blocks:
            place = [sheet.name or sheet.file] if len(sheets) > 1 else []
            if is_stacked and block.title:
                place.append(block.title)
            select = select_columns(block)
            if select or block.has_years_across:
                parts.append(SheetPart(_name(place or [block.title or "table"]), block, None, select))
            else:
                parts += [SheetPart(_name([*place, name]), block, column) for column, name in block.names.items()]
    return parts


def _name(steps: list[str]) -> str:
    return ": ".join(steps)[:LONGEST_PART_NAME]


def _plain_header(name: str) -> Cell:
    """What a column's name says of its measure and its sex, without what could pass for a year or an age."""
    text = words(name)
    said = CHANGE.search(text) or SURVIVORS.search(text) or LIFE_TABLE.search(text)
    measure = said[0] if said else header_measure(text)
    if measure == "mx" and not CENTRAL_RATE.search(text):
        measure = "death rate"
    sex = sex_in(text)
    if "qy" in text.split():
        sex = "female"
    if measure is None or measure == "count":  # "Insured lives" are no count.
        measure = "value"
    return f"{measure} {sex}" if sex in ("male", "female") else measure
