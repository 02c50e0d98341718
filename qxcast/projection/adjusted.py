"""A projection at another level than its nation's: a study's basis, or a finished table with a borrowed trend."""

from dataclasses import field

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.projection.projection import Projection
from qxcast.surface import Surface


class AdjustedProjection(Projection):
    """Its `population` only gives default lives, so it keeps apart what a study needs to know of the nation."""

    at_national_level: Surface | None = field(kw_only=True)
    """Its rates as they were in each year that the nation was observed, with that year's own level."""
    shock_years: tuple[int, ...] = field(kw_only=True)
    """The nation's."""

    def require_year(self, year: int) -> None:
        """A table that borrows ends with its donor, so it is the donor's horizon that must grow."""
        last_year = int(self.years[-1])
        if year > last_year and "borrowed_trend" in self.about:
            horizon_needed = self.about["borrowed_trend"]["horizon"] + year - last_year
            detail = (
                f"This needs rates up to {year}, and the borrowed trend ends in {last_year}. Ask for earlier years or "
                f"a shorter term, or borrow from a projection with a horizon of at least {horizon_needed}."
            )
            raise InputError("horizon_too_short", detail, field="years")
        super().require_year(year)

    def path_rates(self, ages: Ints, years: Ints, paths: slice) -> tuple[Floats, Floats]:
        """A finished table may have a q of 1 before its last age. Nobody outlives that on a path either."""
        mx, qx = super().path_rates(ages, years, paths)
        qx[self.qx[ages - self.ages[0], years - self.years[0]] == 1] = 1.0
        return mx, qx
