"""A finished table of q, with or without an improvement scale, as a projection."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from qxcast.arrays import Ints
from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice, as_warnings
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.readers.rate_files import RateFile
from qxcast.projection.checks import with_checks
from qxcast.projection.projection import Projection
from qxcast.values import Options, spans

_ANY_YEAR = np.arange(1900, 2251)
"""The years of a table by age alone that has no base year."""

_CLOSABLE_FROM = 110
"""So few live past this age that ending the table a year later hardly moves a price."""


class ImportSettings(Options):
    base_year: Annotated[int, Field(ge=1000, lt=3000)] | None = None
    """The year that a table by age is for. Improvements apply from the year after."""
    horizon: Annotated[int, Field(ge=1)] = 150
    """For how many years after the base year the improvements are applied."""
    series: Annotated[str, Field(max_length=100)] | None = None
    """Which to take, if a file holds several."""
    sheet: Annotated[str, Field(max_length=200)] | None = None
    decimal: DecimalMark | None = None

    def run(self, table: Source, improvements: Source | None = None, *, limits: FileLimits | None = None) -> Projection:
        """A projection with no paths.

        Args:
            table: A file of q, by age alone or by age and year.
            improvements: A file of yearly improvements, by age alone or by age and year.
            limits: On the size of each file.
        """
        limits = limits or FileLimits()
        qx = self._read(table, limits, is_scale=False)
        self._require_usable_base_year(qx, has_improvements=improvements is not None)
        base_year = self.base_year or qx.last_year
        if improvements is None:
            if qx.is_by_age_alone:
                qx = _same_in_every_year(qx, self._years_of_static_table(base_year))
            return with_checks(_projection_of(qx, self.base_year))

        if base_year is None:
            detail = "Improvements need base_year, the year that the table is for: 2012 for the 2012 IAM."
            raise InputError("base_year_needed", detail, field="base_year")
        later_years = np.arange(base_year + 1, base_year + self.horizon + 1)
        scale = self._read(improvements, limits, is_scale=True)
        _require_scale_starts_by(scale, base_year + 1, improvements.name)
        qx = _with_later_years(_up_to_year(qx, base_year), scale, later_years)
        projection = replace(_projection_of(qx, base_year), jump_off_year=base_year, horizon=self.horizon)
        return with_checks(projection)

    def _read(self, source: Source, limits: FileLimits, is_scale: bool) -> Grid:
        file = RateFile(
            source=source, is_scale=is_scale, series=self.series, sheet=self.sheet, decimal=self.decimal, limits=limits
        )
        return file.read()

    def _require_usable_base_year(self, qx: Grid, has_improvements: bool) -> None:
        """In a table with years of its own, a base year can only say where improvements take over."""
        if qx.is_by_age_alone or self.base_year is None:
            return
        if not has_improvements or self.base_year not in qx.years:
            years = spans(qx.years)
            detail = f"The table has its own years, {years}: base_year must be one of them, with improvements."
            raise InputError("invalid_base_year", detail, field="base_year")

    def _years_of_static_table(self, base_year: int | None) -> Ints:
        if base_year is None:
            return _ANY_YEAR
        return np.arange(base_year, base_year + self.horizon + 1)


def _same_in_every_year(qx: Grid, years: Ints) -> Grid:
    """Of a table by age alone."""
    values = np.repeat(qx.values, len(years), axis=1)
    notice = ReadingNotice("static_table", "The table is by age alone, so every year has the same rates.")
    return replace(qx, years=years, values=values).with_notices(notice)


def _up_to_year(qx: Grid, base_year: int) -> Grid:
    """A table by age alone is that year's."""
    if qx.is_by_age_alone:
        return replace(qx, years=np.array([base_year]))
    is_kept = qx.years <= base_year
    return replace(qx, years=qx.years[is_kept], values=qx.values[:, is_kept])


def _require_scale_starts_by(scale: Grid, year: int, file: str) -> None:
    if not scale.is_by_age_alone and scale.years[0] > year:
        detail = f"{file} starts in {scale.years[0]}, and improvements are needed from {year}: check base_year."
        raise InputError("invalid_base_year", detail, file=file, field="base_year")


def _with_later_years(qx: Grid, scale: Grid, later_years: Ints) -> Grid:
    """q(x, t) = q(x, t - 1) (1 - improvement(x, t)), up to 1. A q of 1 closes the table, and does not improve.

    As with the published scales, the scale's outer ages and its last year hold beyond them.
    """
    improvements = scale.nearest_values(qx.ages, later_years)
    factors = np.cumprod(1 - improvements, axis=1)
    base_qx = qx.values[:, -1:]
    later_qx = np.where(base_qx < 1, np.minimum(base_qx * factors, 1), 1.0)
    longer = replace(qx, years=np.concatenate([qx.years, later_years]), values=np.hstack([qx.values, later_qx]))
    return longer.with_notices(*_scale_extension_notices(scale, qx.ages, later_years))


def _scale_extension_notices(scale: Grid, ages: Ints, years: Ints) -> list[ReadingNotice]:
    extensions: list[str] = []
    ages_beyond = ages[(ages < scale.ages[0]) | (ages > scale.ages[-1])]
    if len(ages_beyond):
        extensions.append(f"ages {spans(ages_beyond)} take its nearest age's rates")
    if scale.last_year is not None and scale.last_year < years[-1]:
        extensions.append(f"the rates of {scale.last_year} hold for all later years")
    if not extensions:
        return []
    return [ReadingNotice("scale_extended", f"Beyond the improvement scale, {' and '.join(extensions)}.")]


def _with_closing_age(qx: Grid) -> Grid:
    """With a last age at which q is 1, if the table has none and reaches an age that few survive."""
    if not (qx.values[-1] < 1).any():
        return qx
    last_age = qx.ages[-1]
    if last_age < _CLOSABLE_FROM:
        detail = f"The table stops at age {last_age} with lives still alive, so reads need a term."
        return qx.with_notices(ReadingNotice("table_not_closed", detail))
    ages = np.append(qx.ages, last_age + 1)
    values = np.vstack([qx.values, np.ones(len(qx.years))])
    notice = ReadingNotice("table_closed", f"No age has q = 1, so age {last_age + 1} was added with it.")
    return replace(qx, ages=ages, values=values).with_notices(notice)


def _projection_of(qx: Grid, base_year: int | None) -> Projection:
    qx = _with_closing_age(qx)
    about = {"model": "imported", "base_year": base_year}
    return Projection.of_table(qx.ages, qx.years, qx.values, about, as_warnings(qx.notices))
