"""A finished table of q, with or without an improvement scale, as a projection."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import BeforeValidator, Field

from qxcast.arrays import Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice, as_warnings
from qxcast.formats.readers.exports import Export
from qxcast.formats.readers.rate_files import FIRST_CALENDAR_YEAR, sex_named_in
from qxcast.formats.readers.table_endings import ended_table, with_checked_ending
from qxcast.formats.readers.table_options import TableOptions
from qxcast.projection.checks import with_checks
from qxcast.projection.closure import Closure
from qxcast.projection.projection import Projection
from qxcast.values import spans

_ANY_YEAR = np.arange(1900, 2251)
"""The years of a table by age alone that has no base year."""


def _closure_from_text(value: Any) -> Any:
    """A form has only text, so a closure comes as JSON or as the name of its method."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if text.isidentifier() and text != "null":
        return {"method": text}
    try:
        return orjson.loads(text)
    except ValueError:
        raise ValueError('give the name of a method, or JSON such as {"method": "kannisto", "max_age": 115}') from None


_ClosureOrText = Annotated[
    Closure | None, BeforeValidator(_closure_from_text, json_schema_input_type=Closure | str | None)
]


class ImportSettings(TableOptions):
    base_year: Annotated[int, Field(ge=FIRST_CALENDAR_YEAR, lt=3000)] | None = None
    """The year that a table by age is for. Improvements apply from the year after."""
    horizon: Annotated[int, Field(ge=1)] = 150
    """For how many years after the base year the improvements are applied."""
    closure: _ClosureOrText = None
    """Carries the table on to a maximum age, after any improvements, in place of its own q of 1 or open age group.
    As for a projection, or just the name of a method. Unless given, a table that stops below 110 stays open."""

    def run(self, table: Source, improvements: Source | None = None, *, limits: FileLimits | None = None) -> Projection:
        """A projection with no paths.

        Args:
            table: A file of q, by age alone or by age and year.
            improvements: A file of yearly improvements, by age alone or by age and year.
            limits: On the size of each file.
        """
        limits = limits or FileLimits()
        rates = self.read_file(table, limits, is_scale=False)
        self._require_usable_base_year(rates.grid, has_improvements=improvements is not None)
        qx = with_checked_ending(rates.grid, self.closure)
        if improvements is None:
            projection = self._without_improvements(qx, rates.export)
            scale_sex = None
        else:
            base_year = self._base_year_of_improvements(qx)
            scale = self.read_file(improvements, limits, is_scale=True, base_year=base_year)
            _require_scale_starts_by(scale.grid, base_year + 1, improvements.name)
            projection = self._with_improvements(qx, scale.grid, base_year)
            scale_sex = scale.sex

        sexes = {"series": sex_named_in([self.series]), "the table": rates.sex, "the improvement scale": scale_sex}
        projection = replace(projection, warnings=(*projection.warnings, *_sex_notices(sexes)))
        projection = replace(projection, selection=rates.selection)
        projection = _with_order_of(rates.export, projection)
        return with_checks(ended_table(projection, self.closure))

    def _without_improvements(self, qx: Grid, export: Export | None) -> Projection:
        if qx.is_by_age_alone:
            qx = _same_in_every_year(qx, self._years_of_static_table(self.base_year))
        return _with_years_of(export, _projection_of(qx, self.base_year))

    def _base_year_of_improvements(self, qx: Grid) -> int:
        base_year = self.base_year or qx.last_year
        if base_year is None:
            detail = "Improvements need base_year, the year that the table is for: 2012 for the 2012 IAM."
            raise InputError("base_year_needed", detail, field="base_year")
        return base_year

    def _with_improvements(self, qx: Grid, scale: Grid, base_year: int) -> Projection:
        later_years = np.arange(base_year + 1, base_year + self.horizon + 1)
        qx = _with_later_years(_up_to_year(qx, base_year), scale, later_years)
        return replace(_projection_of(qx, base_year), jump_off_year=base_year, horizon=self.horizon)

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
    return longer.with_notices(*scale.notices, *_scale_extension_notices(scale, qx.ages, later_years))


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


def _projection_of(qx: Grid, base_year: int | None) -> Projection:
    about = {"model": "imported", "base_year": base_year}
    return Projection.of_table(qx.ages, qx.years, qx.values, about, as_warnings(qx.notices))


def _with_years_of(export: Export | None, table: Projection) -> Projection:
    """With the jump-off and the first projected year of the projection that it was exported from."""
    if export is None or export.jump_off_year is None or export.first_projected_year is None:
        return table
    # An export of past years alone has its last year stand for the first projected one.
    horizon = max(int(np.count_nonzero(table.years >= export.first_projected_year)), 1)
    return replace(table, jump_off_year=min(export.jump_off_year, int(table.years[-1])), horizon=horizon)


def _with_order_of(export: Export | None, table: Projection) -> Projection:
    """First-order, if the table that was exported was."""
    if export is None or export.direction is None:
        return table
    # Any trend margin is part of the rates as they came, and none is applied here.
    description = {"first_order": {"direction": export.direction, "trend_margin": None}}
    detail = f"The file is an export of first-order rates: they have a margin against {export.direction} already."
    return replace(
        table,
        about=table.about | description,
        details=table.details | description,
        warnings=(*table.warnings, Notice("first_order_table", detail)),
        is_first_order=True,
    )


def _sex_notices(sexes: dict[str, str | None]) -> list[Notice]:
    """From the sex that each part of the request is for. A part for both sexes, or for none, suits any other."""
    of_one_sex = {part: sex for part, sex in sexes.items() if sex in ("male", "female")}
    if len(set(of_one_sex.values())) < 2:
        return []
    claims = ", ".join(f"{part} is {sex}" for part, sex in of_one_sex.items())
    detail = f"The sexes differ: {claims}. Unless that is meant, every price is wrong: send the files of one sex."
    return [Notice("sex_mismatch", detail)]
