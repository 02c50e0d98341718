"""Reading the file of a finished table of q, or of an improvement scale, into a grid with no gaps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Literal, NamedTuple

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, Source
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.breakdown import sum_parts
from qxcast.formats.meaning.entries import Entries, read_parts
from qxcast.formats.meaning.grids import NO_YEAR, Grid, grid_of
from qxcast.formats.meaning.measures import ReadingOptions, first_present
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.exports import ABOUT_SHEET, MEASURE_COLUMN
from qxcast.formats.notation.labels import ages_of
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.notation.vocabulary import LIFE_TABLE, sex_in, words
from qxcast.formats.readers.exports import Export, export_in_json, export_in_parquet, export_in_sheets
from qxcast.formats.readers.parts import PartChoice
from qxcast.formats.readers.sheet_parts import CHANGE, SheetPart, parts_in
from qxcast.formats.readers.uploads import sheets_asked_for, tables_among
from qxcast.formats.readers.xtbml import Xtbml, is_xtbml, read_xtbml
from qxcast.projection.selection import SelectLayer
from qxcast.values import spans

Sign = Literal["positive", "negative"]

FIRST_CALENDAR_YEAR = 1000
"""Lower labels count the years from a base year."""

_MENDED_BY_A_PART = {"duplicate_cell", "not_a_table", "wrong_measure"}
"""The refusals that a file of several tables meets when it is read as one."""

_BOTH_SEXES = re.compile(r"\b(?:unisex\w*|blend\w*|(?<!100 )percent (?:fe)?males?)\b")
"""The Society calls a table for both sexes "80% Male Blend"."""

_COLUMNS_OF_EXPORT = {"age", "year", "value"}
_MOST_PRINTED_DECIMALS = 12
"""No published table has more, and an export of fitted rates has about 17."""

_LARGEST_IMPROVEMENT = 1 - 1e-9
"""An improvement of 1 would end all mortality."""

_LARGEST_USUAL_IMPROVEMENT = 0.1
"""Real ones are a few percent. A scale whose median is above this holds percentages or factors."""

# A table that starts below this age, and whose first few ages have a median q above a half, holds chances of living.
_HIGH_Q_FROM_AGE = 90
_FIRST_AGES = 3
_HIGH_Q = 0.5


class Rates(NamedTuple):
    """What a file holds."""

    grid: Grid
    """Of q, or of improvements that are positive where mortality falls."""
    sex: str | None
    """`male`, `female`, or `total` for both; None if nothing says."""
    export: Export | None
    """What it says of itself, if qxcast wrote it."""
    selection: SelectLayer | None = None
    """Of a select table, whose `grid` has the ultimate rates."""


@dataclass(frozen=True)
class RateFile:
    """A file, and what the user has said about reading it."""

    source: Source
    is_scale: bool
    field: str
    """Of the request, in which the file was sent."""
    part: PartChoice
    series: str | None
    sheet: str | None
    decimal: DecimalMark | None
    limits: FileLimits
    improvement_sign: Sign | None = None
    allow_non_mortality: bool = False
    base_year: int | None = None
    """From which a scale counts its years, if they are no calendar years."""

    def read(self) -> Rates:
        rates = self._read_xtbml() if is_xtbml(self.source.content) else self._read_tabular()
        if self.is_scale:
            return rates._replace(grid=self._improvements_in(rates.grid))
        self._require_within(rates.grid, 0, 1)
        self._require_plausible_q(rates.grid)
        return rates

    def _error(self, code: str, detail: str, field: str | None = None) -> InputError:
        return InputError(code, detail, file=self.source.name, field=field or self.field)

    def _read_xtbml(self) -> Rates:
        xtbml = read_xtbml(self.source, self.limits)
        self.part.index_in([xtbml.name], self.source.name)
        if xtbml.is_scale != self.is_scale:
            what = "an improvement scale" if xtbml.is_scale else "no improvement scale"
            raise self._error("wrong_role", f"The {self.field} file, {xtbml.name}, is {what}. Exchange the files.")
        grid = self._in_calendar_years(xtbml.grid).with_notices(*self._content_notices(xtbml))
        export = export_in_json(xtbml.comments)
        exported_series = export.series if export else None
        sex = sex_named_in([exported_series, xtbml.name, xtbml.description, self._file_name])
        return Rates(grid, sex, export)

    @property
    def _file_name(self) -> str:
        return PurePosixPath(self.source.name).name

    def _content_notices(self, xtbml: Xtbml) -> list[ReadingNotice]:
        """Rates of anything but death are refused, unless the user insists."""
        if xtbml.other_content is None:
            return []
        cause = f"{self.source.name}, {xtbml.name}, is no mortality table: it holds {xtbml.other_content}."
        if not self.allow_non_mortality:
            remedy = "Send a mortality table, or set allow_non_mortality to true to take these rates as q."
            raise self._error("not_mortality", f"{cause} {remedy}", field="allow_non_mortality")
        return [ReadingNotice("not_mortality", f"{cause} They were taken as q.")]

    def _in_calendar_years(self, grid: Grid) -> Grid:
        """XTbML's years may run 0, 1, 2 and so on. A scale's year n is then the nth after the base year."""
        if grid.last_year is None or grid.years[0] >= FIRST_CALENDAR_YEAR:
            return grid
        cause = f"{self.source.name} has the years {spans(grid.years)}, which are no calendar years"
        if self.is_scale and self.base_year is not None:
            years = grid.years + self.base_year
            notice = ReadingNotice("years_counted", f"{cause}. They were counted from base_year, as {spans(years)}.")
            return replace(grid, years=years).with_notices(notice)
        if grid.years[0] == NO_YEAR:
            raise self._error("invalid_xtbml", f"{cause}: label them as such, or of a select table send the ultimate.")
        return grid.with_notices(ReadingNotice("years_counted", f"{cause}. Reads take them as they stand."))

    def _read_tabular(self) -> Rates:
        options = ReadingOptions(sheet=self.sheet)
        sheets = Unpacker(self.limits).sheets(self.source.name, self.source.content)
        parts = parts_in(sheets_asked_for(sheets, self.source, options))
        names = [part.name for part in parts]
        if self.part.wanted is not None and parts:
            chosen = parts[self.part.index_in(names, self.source.name)]
            notes = [sheet for sheet in sheets if sheet.name == ABOUT_SHEET]
            rates = self._read_sheets([chosen.as_sheet(), *notes])
            return rates._replace(grid=rates.grid.with_notices(*self.part.notices(names, self.source.name)))
        if self.part.wanted is not None:
            self.part.index_in(["table"], self.source.name)
        if _are_for_different_ages(parts):
            raise self.part.needed(names, self.source.name)
        try:
            return self._read_sheets(sheets)
        except InputError as error:
            if error.code in _MENDED_BY_A_PART and len(parts) > 1:
                raise self.part.needed(names, self.source.name) from error
            raise

    def _read_sheets(self, sheets: Sequence[Sheet]) -> Rates:
        file = tables_among(sheets, self.source, ReadingOptions(sheet=self.sheet), self.limits, needs_years=False)
        table_sheets = [body.sheet for body in file.bodies]
        body = _central_values_alone(self._choose_table(file.bodies, table_sheets))
        titles.require_calendar_years(body)

        measures = _measures_to_read(body, self.is_scale)
        export = export_in_sheets(file.other_sheets) or export_in_parquet(self.source.content)
        if export is not None:
            self._require_exported_measure(export, measures)
        series = _series_of_unnamed(body, measures, table_sheets)
        bases = titles.stated_bases(body, {"qx"})
        parts = read_parts(body, measures, series=series, bases=bases, decimal=self.decimal, limits=self.limits)
        entries = self._choose_series(sum_parts(body, parts))
        grid = grid_of(entries, self.limits).with_notices(*body.notices)
        if export is None and not self.is_scale and _looks_exported(body, grid):
            grid = grid.with_notices(_unknown_origin_notice(self.source.name))

        # A series that was only taken from the title is judged with the rest of the title's words.
        own_series = {key.series for key in entries} - {series}
        is_one_of_several = len(file.bodies) > 1 or "qy" in measures
        stated_series = series if is_one_of_several else None
        exported_series = export.series if export else None
        title = titles.title_of(body)
        names = [*own_series, stated_series, exported_series, body.sheet.name, *title, self._file_name]
        return Rates(grid, sex_named_in(names), export)

    def _require_exported_measure(self, export: Export, measures: Measures) -> None:
        """Every read heads its numbers `value`, so the header alone would let m or a price pass for q."""
        wanted = "improvements" if self.is_scale else "qx"
        if export.measure == wanted or "qx" in measures:
            return
        what = export.measure or "another read"
        detail = f"{self.source.name} says that it is an export of {what}: export the read {wanted}, and send that."
        raise self._error("wrong_measure", detail)

    def _choose_table(self, bodies: list[Body], table_sheets: Sequence[Sheet]) -> Body:
        """The only table, or the only one that is titled with the wanted series."""
        candidates = bodies
        if self.series:
            titled = [body for body in bodies if titles.stated_series(body, table_sheets) == self.series]
            candidates = titled or bodies
        if len(candidates) > 1:
            detail = f"{self.source.name} holds several tables: choose one with the field sheet."
            raise self._error("unknown_sheet", detail, field="sheet")
        return candidates[0]

    def _choose_series(self, entries: Entries) -> Entries:
        """A file that names no series is taken as whichever is wanted."""
        names = sorted({key.series for key in entries if key.series})
        has_several = len(names) > 1
        if names and self.series not in names and (has_several or self.series):
            detail = f"{self.source.name} holds {', '.join(names)}: set series to one of them."
            raise self._error("unknown_series", detail, field="series")
        if has_several:
            return {key: entry for key, entry in entries.items() if key.series == self.series}
        return entries

    def _require_within(self, grid: Grid, low: float, high: float) -> None:
        is_within = (grid.values >= low) & (grid.values <= high)  # False for a missing value.
        if is_within.all():
            return
        row, column = np.argwhere(~is_within)[0]
        cell = f"age {grid.ages[row]}"
        if grid.years[column] != NO_YEAR:
            cell += f" in {grid.years[column]}"
        value = grid.values[row, column]
        fault = "is missing" if np.isnan(value) else f"is {value:g}"
        detail = f"{self.source.name}: the value at {cell} {fault}. Every cell needs a decimal from {low:g} to 1."
        raise self._error("invalid_value", detail)

    def _improvements_in(self, scale: Grid) -> Grid:
        """Positive where mortality falls.

        Real scales have it rising in some cells, a quarter of MP-2020's, but none in most.
        """
        self._require_within(scale, -1, _LARGEST_IMPROVEMENT)
        self._require_plausible_scale(scale)
        if self.improvement_sign == "negative":
            self._require_within(scale, -_LARGEST_IMPROVEMENT, 1)
            scale = replace(scale, values=-scale.values)

        n_rising = np.count_nonzero(scale.values < 0)
        if n_rising <= np.count_nonzero(scale.values > 0):
            return scale
        effect = f"{self.source.name} makes mortality rise in {n_rising / scale.values.size:.0%} of its cells"
        if self.improvement_sign is None:
            detail = (
                f"{effect}, where its values are negative. If it writes falling mortality as negative, set "
                "improvement_sign to negative. If mortality is meant to rise, set it to positive."
            )
            raise self._error("ambiguous_sign", detail, field="improvement_sign")
        detail = f"With improvement_sign {self.improvement_sign}, {effect}."
        return scale.with_notices(ReadingNotice("mortality_rises", detail))

    def _require_plausible_scale(self, scale: Grid) -> None:
        if np.median(np.abs(scale.values)) > _LARGEST_USUAL_IMPROVEMENT:
            detail = "improvements are yearly decimals, so 1.5% is 0.015, and neither 1.5 nor the factor 0.985."
            raise self._error("implausible_rates", f"{self.source.name}: {detail}")

    def _require_plausible_q(self, table: Grid) -> None:
        if table.ages[0] >= _HIGH_Q_FROM_AGE or len(table.ages) < _FIRST_AGES:
            return
        if np.median(table.values[:_FIRST_AGES]) > _HIGH_Q:
            detail = "q is above a half at the youngest ages. Send chances of dying, as decimals."
            raise self._error("implausible_rates", f"{self.source.name}: {detail}")


def sex_named_in(names: Iterable[str | None]) -> str | None:
    """By the first of these that speaks of sex at all; `total` for both."""
    for name in names:
        text = words(name or "")
        sex = "total" if _BOTH_SEXES.search(text) else sex_in(text)
        if sex:
            return sex
    return None


def _are_for_different_ages(parts: Sequence[SheetPart]) -> bool:
    """Whether blocks side by side have ages of their own. Read as one table, rates would land on the wrong ages."""
    first_ages: dict[tuple[str, int], Cell] = {}
    for block in (part.block for part in parts):
        age = block.cell(block.rows[0], block.age_column)
        if ages_of(first_ages.setdefault((block.sheet.label, block.header_row), age)) != ages_of(age):
            return True
    return False


def _central_values_alone(body: Body) -> Body:
    """A wide export stacks its mean and quantiles below the rows of `value`, which are the table."""
    if not body.layout.is_wide or MEASURE_COLUMN not in body.layout.header:
        return body
    labels = body.labels_by_row(body.layout.header.index(MEASURE_COLUMN))
    central_rows = [row for row in body.rows if labels[row.number] == "value"]
    return replace(body, rows=central_rows or body.rows)


def _looks_exported(body: Body, grid: Grid) -> bool:
    """Whether it has the columns of a long export, or the years across and unrounded values of a wide one."""
    if not body.layout.is_wide:
        return _COLUMNS_OF_EXPORT.issubset(body.layout.header)
    rounding = np.abs(grid.values - grid.values.round(_MOST_PRINTED_DECIMALS))
    return "age" in body.layout.header and bool((rounding > np.finfo(float).eps).any())


def _unknown_origin_notice(file: str) -> ReadingNotice:
    detail = (
        f"{file} looks like an export, but does not say what it is. It was taken as a best estimate of q "
        "that starts in its first year. An export as xlsx, parquet or xtbml keeps its first projected year, and "
        "whether it is first-order."
    )
    return ReadingNotice("origin_unknown", detail)


def _measures_to_read(body: Body, is_scale: bool) -> Measures:
    """The values to take, unless their headers or the title speak of something else.

    Improvements are called qx here too, since they are decimals by single age and are read in the same way.
    """
    chosen = first_present(body.named_measures(), "qx", "value", "rate")
    can_be_wanted = _can_be_improvements(body, chosen) if is_scale else _can_be_q(body, chosen)
    if chosen and can_be_wanted:
        return dict.fromkeys(chosen, "qx")
    what = "improvements" if is_scale else "q"
    header = "value" if is_scale else "qx"
    detail = (
        f"by its headers and title no column holds {what}. If one does, head it {header}; central rates (mx) "
        "and counts are uploaded as a dataset. Check also that table and improvements are not exchanged."
    )
    raise body.sheet.error("wrong_measure", detail, body.layout.row)


def _can_be_improvements(body: Body, measures: Measures) -> bool:
    """Values headed q can, if their headers or the title speak of a change."""
    if "qx" not in measures.values():
        return True
    return any(CHANGE.search(text) for text in [*measures, *titles.title_of(body)])


def _can_be_q(body: Body, measures: Measures) -> bool:
    """Values that are not headed q can, unless they are m, a change or another column of a life table."""
    if "qx" in measures.values():
        return True
    if titles.stated_measure(body) == "mx":
        return False
    return not any(CHANGE.search(text) or LIFE_TABLE.fullmatch(text) for text in measures)


def _series_of_unnamed(body: Body, measures: Measures, table_sheets: Sequence[Sheet]) -> str | None:
    """The series of values whose header and row name none. A table for both sexes serves any series."""
    if "qx" in measures and "qy" in measures:  # In German and Swiss tables x is a man's age, and y a woman's.
        return "male"
    stated = titles.stated_series(body, table_sheets)
    return None if stated == "total" else stated
