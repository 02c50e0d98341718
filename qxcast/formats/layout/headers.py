"""Headers of several rows, such as sexes over years, merged into one."""

from itertools import zip_longest
from typing import Literal, NamedTuple

from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.notation.labels import year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import MOST_HEADER_WORDS, TOTAL, header_measure, label_kind_of, sex_in, words

_Dimension = Literal["year", "sex", "measure"]
"""A way in which a header tells columns of values apart."""

_MOST_ROWS = 4
"""One for each dimension, and one for the names of the label columns."""


class Header(NamedTuple):
    top: int
    """Its first row."""
    cells: list[Cell]
    """One for each column."""


class _Tier(NamedTuple):
    """A row of a header that tells columns apart in one dimension."""

    dimension: _Dimension
    positions: list[int]
    """Of its headings."""


def merge_header(sheet: Sheet, row: int, highest_row: int = 0) -> Header:
    """The header that ends in `row`, with the tiers above it merged in, up to `highest_row`."""
    header = Header(top=row, cells=sheet.rows[row])
    if sheet.separator == " ":  # White space has no empty cells, so rows do not line up.
        return header
    dimensions: set[_Dimension] = set()
    lowest_tier = _tier(header.cells)
    if lowest_tier is not None:
        dimensions.add(lowest_tier.dimension)
    elif not all(label_kind_of(cell) for cell in non_empty(header.cells)):
        return header

    highest_row = max(row - _MOST_ROWS + 1, highest_row)
    for upper_row in reversed(range(highest_row, row)):
        upper = sheet.rows[upper_row]
        tier = _tier(upper)
        if tier is None or tier.dimension in dimensions or _is_title(tier, header.cells):
            break
        header = Header(top=upper_row, cells=_merge_rows(upper, tier.positions, header.cells))
        dimensions.add(tier.dimension)
    return header


def joined_header(lines: list[list[Cell]]) -> list[Cell]:
    """The cells of each column from the top down, as where a long name runs over two lines."""
    columns = zip_longest(*lines, fillvalue="")
    return [" ".join(map(text_of, non_empty(cells))) for cells in columns]


def _dimension(cell: Cell) -> _Dimension | None:
    text = words(cell)
    if len(text.split()) > MOST_HEADER_WORDS:
        return None
    if year_of(cell):
        return "year"
    if sex_in(text) or text in ("m", "f", "w"):
        return "sex"
    if header_measure(text):
        return "measure"
    return None


def _value_headings(cells: list[Cell]) -> dict[int, _Dimension]:
    """The dimension of each cell that has one, by position."""
    dimensions = {}
    for position, cell in enumerate(cells):
        if cell == "":
            continue
        dimension = _dimension(cell)
        if dimension is not None:
            dimensions[position] = dimension
    return dimensions


def _tier(cells: list[Cell]) -> _Tier | None:
    if any(is_number(cell) and not year_of(cell) for cell in cells):
        return None
    headings = _value_headings(cells)
    dimensions = set(headings.values())
    if len(headings) < 2 or len(dimensions) > 1:
        return None
    # A title with a comma in it is cut into cells too, but they stand side by side from the first column.
    if set(headings) == {0, 1}:
        return None
    totals = [position for position in range(1, len(cells)) if TOTAL.fullmatch(words(cells[position]))]
    return _Tier(dimensions.pop(), positions=sorted([*headings, *totals]))


def _is_title(tier: _Tier, lower: list[Cell]) -> bool:
    """Over headings that differ already, a row that does not head each of them is a title with commas in it."""
    positions = list(_value_headings(lower))
    headings = [lower[position] for position in positions]
    differ_already = len(set(headings)) == len(headings)
    return differ_already and not set(positions) <= set(tier.positions)


def _merge_rows(upper: list[Cell], positions: list[int], lower: list[Cell]) -> list[Cell]:
    """Each heading of `upper`, at `positions`, holds to its right like a merged cell."""
    lower = lower + [""] * (len(upper) - len(lower))
    offset = _centring_offset(positions, lower)
    heading_from = {position - offset: text_of(upper[position]) for position in positions}
    merged: list[Cell] = []
    heading = ""
    for position, cell in enumerate(lower):
        above = upper[position] if position < len(upper) else ""
        if position in heading_from:
            heading = heading_from[position]
        elif above != "" and position not in positions:  # Any other text ends the heading's reach.
            heading = ""
        is_under_heading = heading != "" and (position in heading_from or cell != "")
        if is_under_heading and not _names_label_column(cell):
            merged.append(f"{heading} {text_of(cell)}".strip())
        elif cell != "":
            merged.append(cell)
        else:
            merged.append(above)
    return merged


def _centring_offset(positions: list[int], lower: list[Cell]) -> int:
    """How far each heading stands to the right of its first column: 0 unless it is centred over its block."""
    block_width = positions[1] - positions[0]
    first = min(_value_headings(lower), default=positions[0])
    offset = positions[0] - first
    if not 0 < offset < block_width:
        return 0
    first_of_next_block = min(first + block_width, len(lower) - 1)
    return offset if lower[first] == lower[first_of_next_block] else 0


def _names_label_column(cell: Cell) -> bool:
    return label_kind_of(cell) is not None and _dimension(cell) is None
