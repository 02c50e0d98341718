"""Summing the entries that share a cell."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.coded import count_distinct, first_alike
from qxcast.formats.meaning.entries import Entries

AbsentRows = Literal["zero", "missing"] | None


class PartsByCell(NamedTuple):
    """Parts, sorted so that those of one cell follow each other."""

    parts: Entries
    numbers: Ints
    """(parts,): of the cell of each. They count up from 0."""
    starts: Ints
    """(cells,): the position of the first part of each."""

    @property
    def counts(self) -> Ints:
        """(cells,): how many parts each has."""
        return np.diff(self.starts, append=len(self.numbers))

    def has_any(self, is_so: Bools) -> Bools:
        """(cells,), from (parts,)."""
        return np.logical_or.reduceat(is_so, self.starts)

    def varies(self, values: Ints | Floats) -> Bools:
        """(cells,): whether these values (parts,) differ among the parts of the cell."""
        return self.has_any(values != np.repeat(values[self.starts], self.counts))

    def keep(self, is_kept: Bools) -> "PartsByCell":
        """Those parts (parts,). A cell that is left with none goes."""
        is_start = np.diff(self.numbers[is_kept], prepend=-1) != 0
        numbers = np.cumsum(is_start, dtype=np.int32) - 1
        return PartsByCell(self.parts.take(is_kept), numbers, starts=np.flatnonzero(is_start))


def sorted_by_cell(parts: Entries) -> PartsByCell | None:
    """The cells keep the order of their first parts. None if each has only one."""
    if count_distinct(*parts.keys) == len(parts):
        return None
    order, counts = _order_by_cell(parts)
    numbers = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return PartsByCell(parts.take(order), numbers, starts=np.cumsum(counts) - counts)


def _order_by_cell(parts: Entries) -> tuple[Ints, Ints]:
    """The positions (parts,) that sort them, and how many parts each cell has (cells,)."""
    firsts = first_alike(*parts.keys)
    counts = np.bincount(firsts)
    return np.argsort(firsts, kind="stable"), counts[counts > 0]


def sums_of(cells: PartsByCell, absent_rows: AbsentRows) -> Entries:
    """Each in the place of its first part. A negative part is left for the check of signs, which a sum would pass."""
    is_death = cells.parts.measures.where(lambda measure: measure == "deaths")
    if absent_rows == "zero":
        values = np.where(is_death & cells.parts.is_blank(), 0, cells.parts.values)
        cells = cells._replace(parts=replace(cells.parts, values=values))
    values = cells.parts.values
    sums = _exact_sums(cells)
    if absent_rows == "missing" and is_death.any():
        counts = np.where(is_death[cells.starts], cells.counts, 0)
        sums[(counts > 0) & (counts < counts.max())] = np.nan

    starts = _first_written(cells)

    negative = np.flatnonzero(values < 0)
    cells_with_negative, first_in_cell = np.unique(cells.numbers[negative], return_index=True)
    starts[cells_with_negative] = negative[first_in_cell]
    sums[cells_with_negative] = values[negative[first_in_cell]]
    return replace(cells.parts.take(starts), values=sums)


def _first_written(cells: PartsByCell) -> Ints:
    """(cells,): a part that is not blank, if there is one. Only a cell that is all blank may pass for no deaths."""
    starts = cells.starts.copy()
    if np.isnan(cells.parts.values[starts]).any():
        written = np.flatnonzero(~cells.parts.is_blank())
        cells_with_written, first_in_cell = np.unique(cells.numbers[written], return_index=True)
        starts[cells_with_written] = written[first_in_cell]
    return starts


def _exact_sums(cells: PartsByCell) -> Floats:
    """(cells,), whatever the order of the rows. Only three parts or more, with decimals, could round differently."""
    values = cells.parts.values
    sums = np.bincount(cells.numbers, values).astype(float)
    counts = cells.counts
    may_round = (counts > 2) & cells.has_any(values != values.round()) & np.isfinite(sums)
    sums[may_round] = [
        math.fsum(values[start : start + count].data)
        for start, count in zip(cells.starts[may_round].tolist(), counts[may_round].tolist(), strict=True)
    ]
    return sums
