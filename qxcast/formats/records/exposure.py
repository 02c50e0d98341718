"""Central exposure: spells are cut at each 1 January, birthday and anniversary of entry, and the pieces added up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.records.clocks import Clock
from qxcast.values import Record

_YEARS_PER_KEY = 1000
"""Above any age or duration, so that a group, a duration and an age make one whole number."""


class Spells(Record):
    """Times under observation, from `start` up to `end`, in ticks of the clock. Each array is (spells,)."""

    clock: Clock
    birth: Ints
    origin: Ints
    """From which duration counts."""
    start: Ints
    end: Ints
    died: Bools
    """In the last tick before the end. So no death lacks exposure."""


class YearCells(NamedTuple):
    """The cells of one calendar year that have exposure."""

    groups: Ints
    durations: Ints
    ages: Ints
    years: Ints
    deaths: Floats
    """(weights, cells)"""
    exposure: Floats
    """(weights, cells), in years: ticks over the ticks of that calendar year."""


class _Pieces(NamedTuple):
    spells: Ints
    keys: Ints
    ticks: Ints
    died: Bools


class _Recurring(NamedTuple):
    """Times that have anniversaries."""

    years: Ints
    seasons: Ints


def cells_by_year(spells: Spells, groups: Ints, weights: Floats) -> Iterator[YearCells]:
    """`groups` is (spells,), and `weights` (weights, spells). A year at a time, to bound the memory."""
    clock = spells.clock
    births = _Recurring(clock.years(spells.birth), clock.seasons(spells.birth))
    origins = _Recurring(clock.years(spells.origin), clock.seasons(spells.origin))
    is_observed = spells.start < spells.end
    first_year = int(clock.years(spells.start[is_observed]).min())
    last_year = int(clock.years(spells.end[is_observed] - 1).max())
    for year in range(first_year, last_year + 1):
        pieces = _pieces(spells, births, origins, groups, year)
        keys, cells = np.unique(pieces.keys, return_inverse=True)
        deaths = np.zeros((len(weights), len(keys)))
        ticks = np.zeros((len(weights), len(keys)))
        for row, weight in enumerate(weights):
            piece_weights = weight[pieces.spells]
            deaths[row] = np.bincount(cells[pieces.died], piece_weights[pieces.died], len(keys))
            ticks[row] = np.bincount(cells, piece_weights * pieces.ticks, len(keys))
        rest, ages = np.divmod(keys, _YEARS_PER_KEY)
        cell_groups, durations = np.divmod(rest, _YEARS_PER_KEY)
        year_length = clock.new_year(year + 1) - clock.new_year(year)
        yield YearCells(cell_groups, durations, ages, np.full(len(keys), year), deaths, ticks / year_length)


def _pieces(spells: Spells, births: _Recurring, origins: _Recurring, groups: Ints, year: int) -> _Pieces:
    """A birthday and an anniversary cut a spell's part of a year into at most three."""
    clock = spells.clock
    start = np.maximum(spells.start, clock.new_year(year))
    end = np.minimum(spells.end, clock.new_year(year + 1))
    present = np.flatnonzero(start < end)
    start = start[present]
    end = end[present]
    birthday = clock.anniversaries(births.seasons[present], year)
    anniversary = clock.anniversaries(origins.seasons[present], year)
    first_cut = np.clip(np.minimum(birthday, anniversary), start, end)
    second_cut = np.clip(np.maximum(birthday, anniversary), start, end)

    parts = []
    for low, high in (start, first_cut), (first_cut, second_cut), (second_cut, end):
        kept = np.flatnonzero(low < high)
        rows = present[kept]
        ages = year - births.years[rows] - (low[kept] < birthday[kept])
        durations = year - origins.years[rows] - (low[kept] < anniversary[kept])
        keys = (groups[rows] * _YEARS_PER_KEY + durations) * _YEARS_PER_KEY + ages
        died = spells.died[rows] & (high[kept] == spells.end[rows])
        parts.append(_Pieces(rows, keys, high[kept] - low[kept], died))
    return _Pieces(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
