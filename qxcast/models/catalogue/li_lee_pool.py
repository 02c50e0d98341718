"""Li-Lee's pool: its years, its sum, and its trend in the years of the series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qxcast.errors import InputError, Notice
from qxcast.models.parameters import Parameter
from qxcast.surface import Surface
from qxcast.values import spans

_MOST_YEARS_EXTENDED = 5
"""Each extended year counts as one without a shock, and leaves the pool's real shock to the series' deviation."""


def pool_window(pool_years: tuple[int, int] | None, years: tuple[int, int]) -> tuple[int, int]:
    """The years in which the pool is fitted. None lies after the series' last, so a backtest cannot look ahead."""
    if pool_years is None:
        return years
    if pool_years[0] > years[0]:
        detail = (
            f"The series starts in {years[0]}, before its pool. Start pool_years by then, or start the series' years "
            f"(in a backtest, first_year) in {pool_years[0]} or later."
        )
        raise InputError("pool_years_unsuited", detail, field="model.pool_years")
    return pool_years[0], min(pool_years[1], years[1])


def pool_year_notices(pool_years: tuple[int, int] | None, surface: Surface) -> list[Notice]:
    """Of a pool that does not end with the series; an error if it ends too early."""
    if pool_years is None:
        return []
    pool_end = pool_years[1]
    if pool_end > surface.years[-1]:
        detail = f"The pool is fitted up to {surface.years[-1]}, where the series ends. Its later years are not used."
        return [Notice("pool_years_cut", detail)]

    fitted_years = surface.years[surface.usable.any(axis=0)]
    later_years = fitted_years[fitted_years > pool_end]
    if not len(later_years):
        return []
    if later_years[-1] > pool_end + _MOST_YEARS_EXTENDED:
        detail = (
            f"The pool ends in {pool_end}, and its trend is carried on for at most {_MOST_YEARS_EXTENDED} years. End "
            f"the series' years by {pool_end + _MOST_YEARS_EXTENDED}, or give the pool later ones."
        )
        raise InputError("pool_years_unsuited", detail, field="model.pool_years")
    detail = (
        f"The pool ends in {pool_end}. In {spans(later_years)} its index K goes on by its mean step, with no shock, "
        "and all else that happened counts as the series' own deviation."
    )
    return [Notice("pool_extended", detail)]


def sum_of_series(pool: Sequence[Surface]) -> Surface:
    """Of series on the same axes. A cell is usable if it is so in every one."""
    usable = np.all([series.usable for series in pool], axis=0)
    deaths, exposure = np.sum([series.counts() for series in pool], axis=0)
    return Surface(pool[0].ages, pool[0].years, deaths, exposure, name="pool", excluded=~usable)


def have_same_counts(first: Surface, second: Surface) -> bool:
    """Up to rounding, since a sum depends on the order of its terms."""
    if first.shape != second.shape:
        return False
    return bool(np.allclose(first.counts(), second.counts(), rtol=1e-12, atol=0, equal_nan=True))


def extend_index(index: Parameter, surface: Surface) -> Parameter:
    """The pool's K up to the end of the series. In each later year that is fitted, it has gone on by its mean step."""
    is_known = np.isfinite(index.values)
    known_years = index.index[is_known]
    known = index.values[is_known]
    mean_step = (known[-1] - known[0]) / (known_years[-1] - known_years[0])

    is_later = surface.years > index.index[-1]
    later_years = surface.years[is_later]
    later = known[-1] + mean_step * (later_years - known_years[-1])
    later[~surface.usable[:, is_later].any(axis=0)] = np.nan
    return replace(index, index=np.append(index.index, later_years), values=np.append(index.values, later))
