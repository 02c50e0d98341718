"""Finding the header of a list, such as policies or records, by the columns that it must name."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qxcast.formats.containers.sheet import Cell, Sheet
from qxcast.formats.layout.detection import HEADER_WITHIN


class HeaderSearch(NamedTuple):
    found: list[tuple[Sheet, int]]
    """Each sheet that has such a header, and the row of its first."""
    fewest_lacking: list[str]
    """What the nearest of the other rows lacks, for the error where none is found."""


def search_headers(sheets: Sequence[Sheet], lacking_in: Callable[[list[Cell]], list[str]]) -> HeaderSearch:
    """`lacking_in` gives the required columns that a row does not name, and so all of them for an empty row."""
    found = []
    fewest_lacking = lacking_in([])
    for sheet in sheets:
        for row, cells in enumerate(sheet.rows[:HEADER_WITHIN]):
            lacking = lacking_in(cells)
            if not lacking:
                found.append((sheet, row))
                break
            fewest_lacking = min(fewest_lacking, lacking, key=len)
    return HeaderSearch(found, fewest_lacking)
