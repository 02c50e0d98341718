"""Cutting the other series that a model needs to the cells of its fit."""

from collections.abc import Sequence

import numpy as np

from qxcast.errors import InputError
from qxcast.observed.shocks import shock_years
from qxcast.surface import Surface, span_of


def window_of(companion: Surface, surface: Surface, years: tuple[int, int]) -> Surface:
    """The companion at the ages of `surface`, in the years that the model wants of it."""
    try:
        return companion.select(span_of(surface.ages), years)
    except InputError as error:
        detail = f"The series {companion.name} of the pool or the groups is too short. {error.detail}"
        if error.code == "years_out_of_range":
            detail += " For the pool of li_lee, model.pool_years chooses them."
        raise InputError(error.code, detail, **error.place) from error


def earlier_shock_years(windows: Sequence[Surface], first_year: int, excluded_years: Sequence[int]) -> set[int]:
    """The shocks that only the companions see, since they come before the series' `first_year`."""
    shocks: set[int] = set()
    for window in windows:
        if window.years[0] < first_year:
            shocks.update(shock_years(window.excluding_years(excluded_years)))
    return {year for year in shocks if year < first_year}


def align(window: Surface, surface: Surface, excluded_years: Sequence[int]) -> Surface:
    """The window without the years that were excluded, or that `surface` lacks. It must have all the others."""
    left_out = [*excluded_years, *surface.years[~surface.usable.any(axis=0)].tolist()]
    aligned = window.excluding_years(left_out)
    aligned.counts()  # Refuses a series of rates alone.
    has_same_years = np.array_equal(aligned.usable.any(axis=0), ~np.isin(window.years, left_out))
    has_every_age = aligned.usable.any(axis=1).all()
    if not (has_same_years and has_every_age):
        raise InputError(
            "series_misaligned",
            f"The series {aligned.name} has no data for some of these ages or years: choose ages and years "
            "that all the series share.",
            field="model",
        )
    return aligned
