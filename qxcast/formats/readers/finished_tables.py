"""A finished table of q, with or without an improvement scale or a trend, as a projection."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import BeforeValidator, Field

from qxcast.actuarial.prudence import Direction
from qxcast.arrays import Ints
from qxcast.errors import InputError, Notice, distinct
from qxcast.formats.containers.frame import FileOrFrame, source_of
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice, as_warnings
from qxcast.formats.readers.exports import Export
from qxcast.formats.readers.imported_selection import with_selection
from qxcast.formats.readers.own_fields import naming_own_fields
from qxcast.formats.readers.parts import Part
from qxcast.formats.readers.rate_files import FIRST_CALENDAR_YEAR, Rates, sex_named_in
from qxcast.formats.readers.reading import Reading, as_reading, with_options_of
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.formats.readers.table_endings import ended_table, with_checked_ending
from qxcast.formats.readers.table_options import TableOptions
from qxcast.formats.readers.title_warnings import (
    base_year_warnings,
    first_order_warnings,
    measure_warnings,
    scale_warnings,
)
from qxcast.formats.readers.trend_tables import Trend
from qxcast.formats.readers.unused_fields import unused_field_notices
from qxcast.projection.checks import with_checks
from qxcast.projection.closure import Closure
from qxcast.projection.projection import Projection
from qxcast.projection.select_factors import SelectFactors
from qxcast.values import Json, spans

_ANY_YEAR = np.arange(1900, 2251)
"""The years of a table by age alone that has no base year."""


def _object_from_text(value: Any) -> Any:
    """A form has only text, so an object comes as JSON."""
    if not isinstance(value, str):
        return value
    try:
        return orjson.loads(value)
    except ValueError:
        raise ValueError("give a JSON object, with its names in double quotes") from None


def _closure_from_text(value: Any) -> Any:
    """A closure may also come as the name of its method."""
    if isinstance(value, str) and value.strip().isidentifier() and value.strip() != "null":
        return {"method": value.strip()}
    try:
        return _object_from_text(value)
    except ValueError:
        raise ValueError('give the name of a method, or JSON such as {"method": "kannisto", "max_age": 115}') from None


_ClosureOrText = Annotated[
    Closure | None, BeforeValidator(_closure_from_text, json_schema_input_type=Closure | str | None)
]
_TrendOrText = Annotated[Trend | None, BeforeValidator(_object_from_text, json_schema_input_type=Trend | str | None)]
_FactorsOrText = Annotated[
    SelectFactors | None, BeforeValidator(_object_from_text, json_schema_input_type=SelectFactors | str | None)
]

_Parts = dict[str, Rates]
"""All that a request reads from its files, by what a warning calls each."""


class ImportSettings(TableOptions):
    base_year: Annotated[int, Field(ge=FIRST_CALENDAR_YEAR, lt=3000)] | None = None
    """The year that a table by age is for. Improvements, or a trend, apply from the year after."""
    horizon: Annotated[int, Field(ge=1)] = 150
    """For how many years after the base year the improvements are applied."""
    closure: _ClosureOrText = None
    """Carries the table on to a maximum age, after any improvements, in place of its own q of 1 or open age group.
    As for a projection, or just the name of a method. Unless given, a table that stops below 110 stays open."""
    trend: _TrendOrText = None
    """A trend by age and a function of time, in place of a file of improvements."""
    select_factors: _FactorsOrText = None
    """Makes it a select table, whose ultimate rates are the file's."""
    deferment_part: Part | None = None
    """Where selection counts from the first payment: the part of `table` with the rates that apply until then."""
    first_order: Direction | None = None
    """Says that the table has a margin already, against `longevity` or `mortality`, so that it takes no other."""

    def run(
        self,
        table: Source,
        improvements: Source | None = None,
        *,
        trend_table: Source | None = None,
        limits: FileLimits | None = None,
        log: ReadingLog | None = None,
    ) -> Projection:
        """A projection with no paths.

        Args:
            table: A file of q, by age alone or by age and year.
            improvements: A file of yearly improvements, by age alone or by age and year.
            trend_table: The file with the parts that `trend` names, if they are not in `table`.
            limits: On the size of each file.
            log: It may have an earlier reading, whose layout the files must then have.
        """
        log = log or ReadingLog()
        with naming_own_fields("table", ImportSettings):
            projection = self._projection_from(table, improvements, trend_table, limits or FileLimits(), log)
            log.require_same_layout()
        projection = _warned(projection, [*log.repeat_notices(self), *unused_field_notices(self, log)])
        return replace(projection, reading=log.reading("table", self).model_dump(mode="json"))

    def _projection_from(
        self,
        table: Source,
        improvements: Source | None,
        trend_table: Source | None,
        limits: FileLimits,
        log: ReadingLog,
    ) -> Projection:
        self._require_files_in_use(improvements, trend_table)
        rates = self.read_file(table, limits, log, is_scale=False)
        qx = with_checked_ending(rates.grid, self.closure)
        parts: _Parts = {"the table": rates}
        if self.trend is not None:
            projection, trends = self._with_trend(qx, self.trend, table, trend_table, limits, log)
            parts |= trends
        elif improvements is not None:
            projection, parts["the improvement scale"] = self._with_improvements(qx, improvements, limits, log)
        else:
            projection = self._without_improvements(qx, rates.export)

        deferment = None
        if self.deferment_part is not None:
            deferment = self.read_file(
                table, limits, log, is_scale=False, part=self.deferment_part, part_field="deferment_part"
            )
            parts["the table for the deferment"] = deferment
        projection = _warned(projection, base_year_warnings(rates, self.base_year))
        projection = _with_sex(projection, self.series, parts)
        projection = _with_order(projection, self.first_order, parts)
        projection = ended_table(projection, self.closure)
        projection = with_selection(projection, rates, self.select_factors, deferment)
        return with_checks(replace(projection, warnings=distinct(projection.warnings)))

    def _require_files_in_use(self, improvements: Source | None, trend_table: Source | None) -> None:
        if self.trend is not None and improvements is not None:
            detail = "trend takes the place of improvements: send the file that holds the trend as trend_table."
            raise InputError("invalid_trend", detail, field="improvements")
        if self.trend is None and trend_table is not None:
            detail = 'trend_table needs the field trend, which says what it holds: {"measure": "force"} at least.'
            raise InputError("invalid_trend", detail, field="trend")
        if self.trend is not None and self.trend.part is None and trend_table is None:
            detail = "Set trend.part to the part of the table's file that holds the trend, or send a trend_table."
            raise InputError("invalid_trend", detail, field="trend.part")
        if self.improvements_part is not None and improvements is None:
            detail = "improvements_part chooses from the file improvements: send that, even if it is the table's file."
            raise InputError("invalid_request", detail, field="improvements_part")

    def _with_trend(
        self, qx: Grid, trend: Trend, table: Source, trend_table: Source | None, limits: FileLimits, log: ReadingLog
    ) -> tuple[Projection, _Parts]:
        if self.base_year is None:
            detail = "A trend needs base_year, the year that the base table is for."
            raise InputError("base_year_needed", detail, field="base_year")
        field = "table" if trend_table is None else "trend_table"
        read = partial(self._read_trend, trend_table or table, field, limits, log)
        start = read(trend.part, "trend.part")
        parts = {"the trend": start}
        target_grid = None
        if trend.target_part is not None:
            target = read(trend.target_part, "trend.target_part")
            parts["the target trend"] = target
            target_grid = target.grid

        qx = trend.applied(qx, start.grid, target_grid, self.base_year, self.horizon)
        projection = replace(_projection_of(qx, self.base_year), jump_off_year=self.base_year, horizon=self.horizon)
        projection = _warned(projection, measure_warnings(start, trend.measure))
        return _described(projection, {"trend": trend.model_dump(mode="json")}), parts

    def _read_trend(
        self, file: Source, field: str, limits: FileLimits, log: ReadingLog, part: Part | None, part_field: str
    ) -> Rates:
        try:
            return self.read_file(
                file, limits, log, True, self.base_year, part=part, field=field, part_field=part_field
            )
        except InputError as error:
            if error.code not in ("invalid_value", "wrong_measure"):
                raise
            detail = f"{error.detail} Check that {part_field} names a trend in decimals, and not q."
            raise InputError(error.code, detail, file=file.name, field=part_field) from error

    def _without_improvements(self, qx: Grid, export: Export | None) -> Projection:
        self._require_usable_base_year(qx, has_improvements=False)
        if qx.is_by_age_alone:
            qx = _same_in_every_year(qx, self._years_of_static_table(self.base_year))
        return _with_years_of(export, _projection_of(qx, self.base_year))

    def _base_year_of_improvements(self, qx: Grid) -> int:
        base_year = self.base_year or qx.last_year
        if base_year is None:
            detail = "Improvements need base_year, the year that the table is for: 2012 for the 2012 IAM."
            raise InputError("base_year_needed", detail, field="base_year")
        return base_year

    def _with_improvements(
        self, qx: Grid, improvements: Source, limits: FileLimits, log: ReadingLog
    ) -> tuple[Projection, Rates]:
        """The table, and the scale."""
        self._require_usable_base_year(qx, has_improvements=True)
        base_year = self._base_year_of_improvements(qx)
        scale = self.read_file(improvements, limits, log, is_scale=True, base_year=base_year)
        _require_scale_starts_by(scale.grid, base_year + 1, improvements.name)
        later_years = np.arange(base_year + 1, base_year + self.horizon + 1)
        qx = _with_later_years(_up_to_year(qx, base_year), scale.grid, later_years)
        projection = replace(_projection_of(qx, base_year), jump_off_year=base_year, horizon=self.horizon)
        return _warned(projection, scale_warnings(scale, improvements.name)), scale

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


def _warned(table: Projection, notices: list[Notice]) -> Projection:
    return replace(table, warnings=(*table.warnings, *notices))


def _described(table: Projection, description: Json) -> Projection:
    """With this in both its summary and the `about` of its reads."""
    return replace(table, about=table.about | description, details=table.details | description)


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


def _with_order(table: Projection, stated: Direction | None, parts: _Parts) -> Projection:
    """First-order, if the user says so or the table that was exported was."""
    export = parts["the table"].export
    exported = export.direction if export else None
    if stated and exported and stated != exported:
        detail = f"The file says that its margin is against {exported}: leave first_order out."
        raise InputError("invalid_request", detail, field="first_order")
    direction = stated or exported
    if direction is None:
        return _warned(table, first_order_warnings(parts))
    # Any trend margin is part of the rates as they came, and none is applied here.
    table = _described(table, {"first_order": {"direction": direction, "trend_margin": None}})
    source = "The file is an export of first-order rates" if exported else "These were imported as first-order rates"
    notice = Notice("first_order_table", f"{source}: they have a margin against {direction} already.")
    return replace(table, warnings=(*table.warnings, notice), is_first_order=True)


def _with_sex(table: Projection, series: str | None, parts: _Parts) -> Projection:
    """With its sex if all parts agree, and else a warning. A part for both sexes, or for none, suits any other."""
    sexes = {"series": sex_named_in([series])} | {name: rates.sex for name, rates in parts.items()}
    of_one_sex = {part: sex for part, sex in sexes.items() if sex in ("male", "female")}
    if len(set(of_one_sex.values())) < 2:
        sex = sexes["the table"] or sexes["series"]
        return replace(table, about=table.about | {"sex": sex}) if sex else table
    claims = ", ".join(f"{part} is {sex}" for part, sex in of_one_sex.items())
    detail = f"The sexes differ: {claims}. Unless that is meant, every price is wrong: send the files of one sex."
    return _warned(table, [Notice("sex_mismatch", detail)])


def read_table(
    table: FileOrFrame,
    improvements: FileOrFrame | None = None,
    *,
    trend_table: FileOrFrame | None = None,
    reading: Reading | Json | str | None = None,
    **settings: Any,
) -> Projection:
    r"""Read a finished table to price on. It has no paths, until `BorrowedTrend` gives it some.

    Args:
        table: A file or a DataFrame of q, by age alone or by age and year.
        improvements: A file or a DataFrame of yearly improvements, by age alone or by age and year.
        trend_table: The file with the parts that `trend` names, if they are not in `table`.
        reading: That of an earlier result or of a preview. Files are read as those were, or refused if they differ.

    Raises:
        InputError: If a file cannot be read, or the settings do not suit it.

    Example:
        >>> import qxcast
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> trend = {"measure": "force", "part": "trend"}
        >>> with TemporaryDirectory() as folder:
        ...     file = Path(folder, "synthetic.csv")
        ...     _ = file.write_text("age,qx,trend\n65,0.010,0.02\n66,0.011,0.02\n")
        ...     table = qxcast.read_table(file, part="qx", base_year=2020, trend=trend)
        >>> round(qxcast.Qx(ages=65, years=2030).read(table).rows()[0]["value"], 6)
        0.008187
    """
    earlier = as_reading(reading)
    return ImportSettings(**with_options_of(earlier, "table", ImportSettings, settings)).run(
        source_of(table),
        None if improvements is None else source_of(improvements),
        trend_table=None if trend_table is None else source_of(trend_table),
        log=ReadingLog(earlier),
    )
