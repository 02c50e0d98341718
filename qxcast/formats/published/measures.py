"""Chances of dying from survivors or from central rates, and the cells that follow a q of 1."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.meaning.grids import NO_YEAR, Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.published.printed import PrintedTable, TableMeasure
from qxcast.surface import qx_from_mx
from qxcast.values import spans

_LEAST_RADIX = 200
"""Life expectancies fall with age too, but start lower."""

_FEW_LEFT = 0.05
"""Survivors that start from 1 end below this, and yearly chances of surviving do not."""

_FEWEST_SURVIVOR_AGES = 5
_HIGH_QX = 0.25
"""A rate of 0 right after one this high is no estimate."""

_HIGH_MX_FROM_AGE = 90
"""Below it, a central rate above 1 is chance in a few cells, or else the rates are per 100 or per 1,000."""

_CONVERSIONS = {
    "lx": "survivors, and q(x) = 1 - l(x + 1) / l(x)",
    "mx": "central death rates, and q = 1 - exp(-m)",
}


def measure_of(table: PrintedTable, told: TableMeasure | None) -> TableMeasure:
    """The user's word, the headers', or lx if the figures can be nothing else; otherwise q."""
    return told or table.measure or ("lx" if _look_like_survivors(table.grid.values) else "qx")


def conversion_notices(measure: TableMeasure, file: str) -> list[ReadingNotice]:
    if measure == "qx":
        return []
    return [ReadingNotice("measure_converted", f"The values in {file} were taken as {_CONVERSIONS[measure]}.")]


def _look_like_survivors(values: Floats) -> bool:
    """Whether the fullest column falls from a radix."""
    fullest = values[:, (values > 0).sum(axis=0).argmax()]
    given = fullest[fullest > 0]
    if len(given) < _FEWEST_SURVIVOR_AGES or given[0] < given.max():
        return False
    return bool(given[0] >= _LEAST_RADIX or (given[0] == 1 and given[-1] < _FEW_LEFT and (np.diff(given) <= 0).all()))


def qx_of_central_rates(table: PrintedTable) -> Grid:
    grid = table.grid
    _refuse_any(table, grid.values < 0, "has a negative death rate")
    _require_decimals(table)
    return replace(grid, values=qx_from_mx(grid.values))


def _require_decimals(table: PrintedTable) -> None:
    """Any m gives a q below 1, so no later step would notice rates per 1,000."""
    grid = table.grid
    is_mostly_high = 2 * (grid.values > 1).sum(axis=1) > np.isfinite(grid.values).sum(axis=1)
    ages = grid.ages[is_mostly_high & (grid.ages < _HIGH_MX_FROM_AGE)]
    if len(ages) > 1:
        cause = (
            f"has central death rates above 1 from age {ages[0]}. Send decimals, or say in a title above the header "
            'what they are out of, such as "Central death rates per 1000".'
        )
        raise table.error("implausible_rates", cause)


def checked_survivors(table: PrintedTable) -> Grid:
    """With NaN for the zeros that stand before a column's first survivors."""
    lx = table.grid.values
    _refuse_any(table, lx < 0, "has a negative number of survivors")
    has_started = np.logical_or.accumulate(lx > 0, axis=0)
    lx = np.where(has_started, lx, np.nan)
    _refuse_any(table, lx > np.fmin.accumulate(lx, axis=0), "holds survivors, but their number rises")
    if np.count_nonzero(np.isfinite(lx).any(axis=1)) < 2:
        raise table.error("invalid_value", "holds survivors, which are needed at two ages at least: send more.")
    return replace(table.grid, values=lx)


def require_every_age(table: PrintedTable, survivors: Grid) -> None:
    """Or else the deaths of two years would pass for those of one."""
    ages = survivors.ages[np.isfinite(survivors.values).any(axis=1)]
    missing = np.setdiff1d(np.arange(ages[0], ages[-1]), ages)
    if len(missing):
        raise table.error("invalid_value", f"has no survivors at ages {spans(missing)}: fill them in.")


def qx_of_survivors(survivors: Grid) -> Grid:
    """At each age that has figures, the chance of dying before the next such age. The last has none."""
    rows = np.flatnonzero(np.isfinite(survivors.values).any(axis=1))
    lx = survivors.values[rows]
    qx = np.full(survivors.values.shape, np.nan)
    qx[rows[:-1]] = share_dying(lx[:-1], lx[1:])
    kept = slice(rows[0], rows[-1])
    return replace(survivors, ages=survivors.ages[kept], values=qx[kept], open_top=False)


def share_dying(alive: Floats, alive_later: Floats) -> Floats:
    """NaN where nobody is alive."""
    return (alive - alive_later) / np.where(alive > 0, alive, np.nan)


def with_ones_after_the_end(qx: Floats) -> Floats:
    """Nobody is left after a q of 1, so down each column the blanks that follow one are 1 too."""
    has_ended = np.logical_or.accumulate(qx == 1, axis=0)
    return np.where(has_ended & np.isnan(qx), 1.0, qx)


def without_blanks_after_the_end(qx: Grid) -> Grid:
    """Ages after the end of every column are left out."""
    values = with_ones_after_the_end(qx.values)
    is_filled = np.isnan(qx.values) & ~np.isnan(values)
    if not is_filled.any():
        return qx
    n_ages = np.flatnonzero(~is_filled.all(axis=1))[-1] + 1
    open_top = qx.open_top and n_ages == len(qx.ages)
    return replace(qx, ages=qx.ages[:n_ages], values=values[:n_ages], open_top=open_top)


def padding_notices(qx: Grid) -> list[ReadingNotice]:
    """Some publishers write 0 for the ages past a table's end."""
    rows_with_deaths = np.flatnonzero((qx.values > 0).any(axis=1))
    if not len(rows_with_deaths):
        return []
    last = rows_with_deaths[-1]
    if last == len(qx.ages) - 1 or not qx.values[last].max() > _HIGH_QX:
        return []
    detail = (
        f"q is 0 at {spans(qx.ages[last + 1 :])}, after {qx.values[last].max():g} at {qx.ages[last]}. It was taken as "
        "it stands, so nobody dies at those ages. If the zeros only fill the table, remove them."
    )
    return [ReadingNotice("zeros_at_the_end", detail)]


def cell_name(grid: Grid, row: int, column: int) -> str:
    if grid.years[column] == NO_YEAR:
        return f"age {grid.ages[row]}"
    return f"age {grid.ages[row]} in {grid.years[column]}"


def _refuse_any(table: PrintedTable, is_faulty: np.ndarray, fault: str) -> None:
    if is_faulty.any():
        cell = cell_name(table.grid, *np.argwhere(is_faulty)[0])
        raise table.error("invalid_value", f"{fault} at {cell}: correct it.")
