"""The rows of a sheet. The first few are read as lists, to find the layout, and the body by columns."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple, overload

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.formats.coded import Coded, coded, selects_all
from qxcast.formats.containers.cell_array import NO_CELL, Cell, CellArray, CellBuilder

_ROWS_PER_PAGE = 256
"""Rows are made into lists a page at a time, since whoever asks for one mostly goes on to the next."""
_MOST_PAGES_KEPT = 8


class Places(NamedTuple):
    """Where some cells stand in a sheet. Both are (cells,), and count from 0."""

    rows: Ints
    columns: Ints

    @classmethod
    def across(cls, rows: Ints, columns: Sequence[int]) -> "Places":
        """Those columns of each of those rows, in the order of reading."""
        return cls(np.repeat(rows.astype(np.int32), len(columns)), np.tile(np.array(columns, np.int32), len(rows)))

    def take(self, cells: Ints | Bools | slice) -> "Places":
        if selects_all(cells):
            return self
        return Places(self.rows[cells], self.columns[cells])


class Rows(Sequence[list[Cell]]):
    """Rows of any lengths. Their cells lie end to end, so that one long row costs the others nothing."""

    def __init__(self, cells: CellArray, widths: Ints) -> None:
        self._cells = cells
        self.widths = widths.astype(np.int32, copy=False)
        """(rows,): how many cells each has, empty ones too."""
        self._pages: dict[int, list[list[Cell]]] = {}

    @classmethod
    def of(cls, rows: Sequence[Sequence[Cell]]) -> "Rows":
        widths = np.fromiter(map(len, rows), np.int32, len(rows))
        return cls(CellArray.of(coded(chain.from_iterable(rows))), widths)

    @classmethod
    def of_columns(cls, cells: CellArray, width: int) -> "Rows":
        """From the cells of `width` columns of one length, a whole column after another."""
        codes = cells.codes.reshape(width, -1).T
        return cls(CellArray(cells.texts, cells.numbers, codes.ravel()), np.full(len(codes), width))

    def __len__(self) -> int:
        return len(self.widths)

    @overload
    def __getitem__(self, row: int) -> list[Cell]: ...

    @overload
    def __getitem__(self, row: slice) -> list[list[Cell]]: ...

    def __getitem__(self, row: int | slice) -> list[Cell] | list[list[Cell]]:
        if isinstance(row, slice):
            return [self[number] for number in range(len(self))[row]]
        page, place = divmod(range(len(self))[row], _ROWS_PER_PAGE)
        return self._page(page)[place]

    def __iter__(self) -> Iterator[list[Cell]]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows | list) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows, from {self[:3]}>"

    def take(self, rows: Ints) -> "Rows":
        """Those rows alone. It is the quick way to go through rows that lie far apart."""
        widths = self.widths[rows]
        shifts = self._starts[rows] - (np.cumsum(widths) - widths)
        codes = self._cells.codes[np.arange(widths.sum()) + np.repeat(shifts, widths)]
        return Rows(CellArray(self._cells.texts, self._cells.numbers, codes), widths)

    def at(self, places: Places) -> CellArray:
        """A place past the end of its row is empty."""
        positions = self._starts.take(places.rows) + places.columns
        is_there = places.columns < self.widths.take(places.rows)
        if is_there.all():
            return self._cells.with_codes(self._cells.codes.take(positions))
        codes = np.full(len(is_there), NO_CELL, np.int32)
        codes[is_there] = self._cells.codes[positions[is_there]]
        return self._cells.with_codes(codes)

    def column(self, position: int, rows: Ints) -> Coded[Cell]:
        """The cell of each of those rows, empty where a row is too short."""
        return self.at(Places.across(rows, [position])).coded()

    def equal_to(self, cells: list[Cell]) -> Bools:
        """(rows,): whether each is this row, which is not empty. So a repeated header is found."""
        position = next(position for position, cell in enumerate(cells) if cell != "")
        alike = np.flatnonzero(self.widths == len(cells))
        codes = self._cells.codes[self._starts[alike] + position]
        alike = alike[CellArray(self._cells.texts, self._cells.numbers, codes).equals(cells[position])]
        is_equal = np.zeros(len(self), bool)
        is_equal[alike] = [row == cells for row in self.take(alike)]
        return is_equal

    def filled_counts(self, start: int = 0) -> Ints:
        """(rows,): how many cells of each are not empty, from the column `start` on."""
        ends = self._starts[1:]
        starts = np.minimum(self._starts[:-1] + start, ends)
        if len(self._blanks) == 0:
            return ends - starts
        blanks = np.searchsorted(self._blanks, ends) - np.searchsorted(self._blanks, starts)
        return np.asarray(ends - starts - blanks)

    def runs_past(self, width: int) -> Bools:
        """(rows,): whether each has anything after its first `width` cells."""
        is_longer = self.widths > width
        return self.filled_counts(width) > 0 if is_longer.any() else is_longer

    @cached_property
    def _starts(self) -> Ints:
        """(rows + 1,): the position of each row's first cell among all, and then their count."""
        return np.cumsum(np.insert(self.widths, 0, 0), dtype=np.int32)

    @cached_property
    def _blanks(self) -> Ints:
        """The positions of the empty cells among all."""
        return np.flatnonzero(self._cells.equals(""))

    def _page(self, page: int) -> list[list[Cell]]:
        if page not in self._pages:
            if len(self._pages) == _MOST_PAGES_KEPT:
                self._pages.clear()
            starts = self._starts[page * _ROWS_PER_PAGE : (page + 1) * _ROWS_PER_PAGE + 1]
            slots, codes = np.unique(self._cells.codes[starts[0] : starts[-1]], return_inverse=True)
            values = self._cells.slots(slots)
            cells = [values[code] for code in codes.tolist()]
            self._pages[page] = [cells[start:end] for start, end in pairwise((starts - starts[0]).tolist())]
        return self._pages[page]


class RowsBuilder:
    """Joins batches of rows as they come."""

    def __init__(self) -> None:
        self._cells = CellBuilder()
        self._widths = [np.zeros(0, np.int32)]

    def append(self, batch: Rows) -> None:
        self._cells.append(batch._cells)
        self._widths.append(batch.widths)

    def rows(self) -> Rows:
        return Rows(self._cells.cells(), np.concatenate(self._widths))
