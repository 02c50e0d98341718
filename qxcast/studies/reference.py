"""The rates that a portfolio is compared with, and what the nation really had in the years of a shock."""

from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.observed.implied_counts import with_implied_counts
from qxcast.projection.adjusted import AdjustedProjection
from qxcast.projection.projection import Projection
from qxcast.projection.selection import SelectLayer
from qxcast.projection.traits import is_static, shocks_of
from qxcast.surface import Surface, qx_from_mx

ShockTreatment = Literal["observed", "exclude", "keep"]

_LEAST_NATIONAL_DEATHS = 100
"""Neighbouring ages are pooled until the table expects this many of the nation, which fixes a rate within 10%."""


class ReferenceRates(NamedTuple):
    """Each is (cells,), with NaN for a rate that is not known."""

    table_mx: Floats
    """The reference as it stands."""
    national_mx: Floats
    """The same at the level that the nation really had in that year."""
    is_shock: Bools
    exposure: Floats
    """What an observed rate was measured on."""

    def mx(self, treatment: ShockTreatment) -> Floats:
        """The rates to compare with. They are NaN in the cells that must be left out."""
        if treatment == "keep":
            return self.table_mx
        in_shock = self.national_mx if treatment == "observed" else np.nan
        return np.where(self.is_shock & np.isfinite(self.table_mx), in_shock, self.table_mx)


def reference_rates(
    reference: Projection | Surface, ages: Ints, years: Ints, durations: Ints | None = None
) -> ReferenceRates:
    """At cells given as flat arrays. With `durations`, a select table gives its select rates."""
    is_shock = np.isin(years, shocks_of(reference))
    unknown = np.full(len(ages), np.nan)
    if isinstance(reference, Surface):
        mx = _at_cells(reference, np.where(reference.usable, reference.mx, np.nan), ages, years)
        exposure = _at_cells(reference, reference.counts()[1], ages, years) if reference.has_counts else unknown
        return ReferenceRates(mx, mx, is_shock, exposure)

    # A q of 1 only closes a table, and is no rate that anybody was expected to die at.
    living_mx = np.where(reference.qx < 1, reference.mx, np.nan)
    table_years = np.full_like(years, reference.years[0]) if is_static(reference) else years
    table_mx = _at_cells(reference, living_mx, ages, table_years)
    national = national_rates(reference)
    national_mx = unknown if national is None else _at_cells(national, national.mx, ages, years)
    if reference.selection is not None and durations is not None:
        table_mx = _select_mx(reference.selection, ages, durations, table_mx)
        national_mx = _select_mx(reference.selection, ages, durations, national_mx)
    return ReferenceRates(table_mx, national_mx, is_shock, unknown)


def _select_mx(selection: SelectLayer, ages: Ints, durations: Ints, ultimate_mx: Floats) -> Floats:
    """(cells,), with NaN where either rate is not known, or a select q of 1 only closes the table."""
    mx, qx = selection.known_rates(ages, durations, ultimate_mx[:, None], qx_from_mx(ultimate_mx)[:, None])
    return np.where(np.isfinite(ultimate_mx) & (qx[:, 0] < 1), mx[:, 0], np.nan)


def national_rates(table: Projection) -> Surface | None:
    """The table at the nation's observed level, in the years that both have. None if there are no such data."""
    if isinstance(table, AdjustedProjection):  # Its population is a portfolio.
        return table.at_national_level
    if table.population is None:
        return None
    years = np.intersect1d(table.years, table.population.years)
    if not len(years):
        return None

    nation = with_implied_counts(table.population.select(years=(int(years[0]), int(years[-1]))))
    table_mx = table.mx[:, years - table.years[0]]
    ages, every_year = np.broadcast_arrays(table.ages[:, None], years)
    deaths, exposure = (
        np.nan_to_num(_at_cells(nation, np.where(nation.usable, counts, 0.0), ages, every_year))
        for counts in nation.counts()
    )
    return Surface(table.ages, years, given_mx=table_mx * _pooled_ratio(deaths, exposure * table_mx))


def _pooled_ratio(actual: Floats, expected: Floats) -> Floats:
    """(ages, years): actual over expected, in the narrowest window around each age that expects enough deaths.

    In a large nation that is the age itself. It is NaN in a year that has too few deaths at all ages together.
    """
    n_ages, n_years = actual.shape
    actual_below, expected_below = (np.vstack([np.zeros(n_years), grid.cumsum(axis=0)]) for grid in (actual, expected))
    rows = np.arange(n_ages)
    ratio = np.full(actual.shape, np.nan)
    for reach in range(n_ages):
        start = np.maximum(rows - reach, 0)
        stop = np.minimum(rows + reach + 1, n_ages)
        window_actual = actual_below[stop] - actual_below[start]
        window_expected = expected_below[stop] - expected_below[start]
        is_settled_now = np.isnan(ratio) & (window_expected >= _LEAST_NATIONAL_DEATHS)
        np.divide(window_actual, window_expected, out=ratio, where=is_settled_now)
    return ratio


def _at_cells(axes: Projection | Surface, grid: Floats, ages: Ints, years: Ints) -> Floats:
    """The values of a grid on these `axes`, and NaN outside it."""
    rows = ages - axes.ages[0]
    columns = years - axes.years[0]
    is_inside = (rows >= 0) & (rows < len(axes.ages)) & (columns >= 0) & (columns < len(axes.years))
    values = np.full(ages.shape, np.nan)
    values[is_inside] = grid[rows[is_inside], columns[is_inside]]
    return values
