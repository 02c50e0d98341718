"""The rates that a life meets year by year: on the central table, and on the paths."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from qxcast.actuarial.select_reads import follow_selected_life
from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.projection.simulation import BLOCK
from qxcast.surface import require_within

Basis = Literal["cohort", "period"]

Row = tuple[int, int]
"""A life's age, and the year in which it has that age."""

LifeRates = tuple[Floats, Floats]
"""The m and the q of each year to come: each (n, paths), or (n,) on the central table."""

RowValue = Callable[[int, slice, LifeRates], Floats]
"""From a row's number, some paths and the row's rates on them, to its value on each."""

_CELLS_PER_BATCH = 2048
"""The lives of a batch share each year's closure, which costs more to estimate than all else does."""

_ROWS_PER_BATCH = 128
"""Each row's value is kept for every path, until its quantiles are taken."""

_PATHS_PER_BLOCK = 1000
"""With fewer, the calls for each row take longer than their arithmetic."""

_CELLS_PER_RUN = BLOCK // 2 // _PATHS_PER_BLOCK
"""Each has both m and q."""


class RatesMet(NamedTuple):
    """How lives are followed through one projection."""

    projection: Projection
    basis: Basis
    years_followed: int | None
    """None for the whole of life."""
    duration: int | None
    """In the first year, as the table counts it; None for ultimate rates."""

    def end_age(self, age: int) -> int:
        """For a life of this age, the first age whose rates no longer matter."""
        past_the_table = self.projection.ages.item(-1) + 1
        if self.years_followed is None:
            return past_the_table
        return min(age + self.years_followed, past_the_table)

    def require(self, ages: Sequence[int], years: Sequence[int]) -> None:
        """Refuse lives that leave the table: the oldest needs the highest age, and the youngest the latest year."""
        projection = self.projection
        require_within(projection.ages, ages, "ages", "the projection")
        highest_age = None if self.years_followed is None else ages[-1] + self.years_followed - 1
        projection.require_age(highest_age)

        latest_year = years[-1]
        if self.basis == "cohort":
            youngest = ages[0]
            latest_year += max(self.end_age(youngest) - youngest - 1, 0)
        projection.require_year(latest_year)
        require_within(projection.years, years, "years", "the projection")

    def central(self, age: int, year: int) -> LifeRates:
        """Along a diagonal of the central table for a cohort, and down a column for a period."""
        projection = self.projection
        first_age = projection.ages.item(0)
        ages_met = slice(age - first_age, self.end_age(age) - first_age)
        column = year - projection.years.item(0)
        if self.basis == "cohort":
            mx = projection.mx[ages_met, column:].diagonal()
            qx = projection.qx[ages_met, column:].diagonal()
        else:
            mx = projection.mx[ages_met, column]
            qx = projection.qx[ages_met, column]
        return follow_selected_life(projection, age, self.duration, mx, qx)

    def batches(self, rows: Sequence[Row]) -> Iterator[list[Row]]:
        """The rows, in groups that are small enough for `path_values`. A line is never split."""
        batch: list[Row] = []
        n_cells = 0
        for line in self._lines(rows):
            line_ages, _ = self._cells(line)
            is_full = n_cells + len(line_ages) > _CELLS_PER_BATCH or len(batch) + len(line) > _ROWS_PER_BATCH
            if batch and is_full:
                yield batch
                batch = []
                n_cells = 0
            batch += line
            n_cells += len(line_ages)
        yield batch

    def path_values(self, rows: Sequence[Row], value: RowValue) -> Floats:
        """(rows, paths): each row's value on every path."""
        n_paths = self.projection.require_paths("quantiles").paths
        values = np.empty((len(rows), n_paths))
        for paths, rates_by_row in self._blocks(rows):
            for number, row in enumerate(rows):
                values[number, paths] = value(number, paths, rates_by_row[row])
        return values

    def on_all_paths(self, age: int, year: int) -> LifeRates:
        n_paths = self.projection.require_paths("quantiles").paths
        mx, qx = np.empty((2, self.end_age(age) - age, n_paths))
        for paths, rates_by_row in self._blocks([(age, year)]):
            mx[:, paths], qx[:, paths] = rates_by_row[age, year]
        return mx, qx

    def _blocks(self, rows: Sequence[Row]) -> Iterator[tuple[slice, dict[Row, LifeRates]]]:
        """For a run of paths at a time, the rates of each row."""
        lines = self._lines(rows)
        line_cells = [self._cells(line) for line in lines]
        ages, years = np.hstack(line_cells)

        cells_met: dict[Row, slice] = {}
        start = 0
        for line, (line_ages, _) in zip(lines, line_cells, strict=True):
            offset = start - int(line_ages[0])
            for age, year in line:
                cells_met[age, year] = slice(offset + age, offset + self.end_age(age))
            start += len(line_ages)

        for paths, mx, qx in _path_blocks(self.projection, ages, years):
            rates_by_row = {}
            for (age, year), cells in cells_met.items():
                rates_by_row[age, year] = follow_selected_life(
                    self.projection, age, self.duration, mx[cells], qx[cells]
                )
            yield paths, rates_by_row

    def _lines(self, rows: Sequence[Row]) -> list[list[Row]]:
        """The rows of each cohort, or on the period basis of each year, by age. They share their ultimate rates."""
        lines: dict[int, list[Row]] = defaultdict(list)
        for age, year in sorted(rows):
            cohort_or_year = year - age if self.basis == "cohort" else year
            lines[cohort_or_year].append((age, year))
        return [lines[cohort_or_year] for cohort_or_year in sorted(lines)]

    def _cells(self, line: list[Row]) -> Ints:
        """(2, cells): the ages and the years that the lives of one line pass through."""
        youngest, first_year = line[0]
        oldest, _ = line[-1]
        # A term of 0 meets no rates, but a block needs at least one cell.
        ages = np.arange(youngest, max(self.end_age(oldest), youngest + 1))
        if self.basis == "cohort":
            years = np.minimum(first_year + ages - youngest, self.projection.years[-1])
        else:
            years = np.full(len(ages), first_year)
        return np.array([ages, years])


def _path_blocks(projection: Projection, ages: Ints, years: Ints) -> Iterator[tuple[slice, Floats, Floats]]:
    """Some paths at a time, with m and q at flat ages and years, each (cells, paths). The next overwrites them.

    The cells are evaluated a few years at a time: that stays in the cache, and seldom closes a year twice.
    """
    n_paths = projection.require_paths("quantiles").paths
    by_year = np.argsort(years, kind="stable")
    rates = np.empty((2, len(ages), min(n_paths, _PATHS_PER_BLOCK)))
    for first_path in range(0, n_paths, _PATHS_PER_BLOCK):
        paths = slice(first_path, min(first_path + _PATHS_PER_BLOCK, n_paths))
        mx, qx = rates[:, :, : paths.stop - paths.start]
        for first_cell in range(0, len(ages), _CELLS_PER_RUN):
            cells = by_year[first_cell : first_cell + _CELLS_PER_RUN]
            mx[cells], qx[cells] = projection.path_rates(ages[cells], years[cells], paths)
        yield paths, mx, qx
