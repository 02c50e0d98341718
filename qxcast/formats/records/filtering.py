"""Keeping the records that `filter` chooses."""

from collections.abc import Mapping

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.formats.containers.sheet import Cell, quote, text_of
from qxcast.formats.meaning.notices import listing
from qxcast.formats.records.header import Header, columns_named

LabelsByHeader = Mapping[str, str | list[str]]


def rows_wanted(header: Header, rows: Ints, wanted: LabelsByHeader) -> Ints:
    """Those of the sheet's `rows` that have, in each column that is named, one of its labels."""
    for name in wanted:
        rows = rows[_has_label(header, rows, name, wanted)]
    return rows


def _has_label(header: Header, rows: Ints, name: str, wanted: LabelsByHeader) -> Bools:
    """(rows,). Letter case does not count."""
    sheet = header.sheet
    position = _column_of(header, name, wanted)
    cells = sheet.rows.column(position, rows)
    given = wanted[name]
    has_label = np.zeros(len(rows), bool)
    for label in [given] if isinstance(given, str) else given:
        is_so = cells.map(_plain).where(_plain(label).__eq__)
        if not is_so.any():
            labels = [text_of(cell) for cell in cells.values]
            detail = f"no record has {quote(label)} under {quote(name)}. Set filter to one of {listing(labels)}."
            choices = ({**wanted, name: each} for each in labels)
            raise sheet.error("unknown_filter", detail, header.row, position, field="filter", choices=choices)
        has_label |= is_so
    return has_label


def _plain(cell: Cell) -> str:
    return text_of(cell).strip().casefold()


def _column_of(header: Header, name: str, wanted: LabelsByHeader) -> int:
    positions = columns_named(header.cells, name)
    if len(positions) == 1:
        return positions[0]
    headers = [text_of(cell) for cell in header.cells if cell != ""]
    cause = "several columns are" if positions else "no column is"
    detail = f"{cause} headed {quote(name)}. The keys that filter can have are positions, or {listing(headers)}."
    rest = {key: labels for key, labels in wanted.items() if key != name}
    choices = [{**rest, each: wanted[name]} for each in headers]
    raise header.sheet.error("unknown_filter", detail, header.row, field="filter", choices=choices)
