"""Reading the file of a finished table of q, or of an improvement scale, into a grid with no gaps."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Literal, NamedTuple

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits, Sheet, Source
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.meaning.grids import NO_YEAR, Grid
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.notation.vocabulary import sex_in, words
from qxcast.formats.published.conversion import yearly_rates
from qxcast.formats.published.measures import cell_name
from qxcast.formats.published.printed import Conventions
from qxcast.formats.readers.exports import Export, export_in_json
from qxcast.formats.readers.misplaced import redirecting
from qxcast.formats.readers.parts import PartChoice
from qxcast.formats.readers.reading import TableReading
from qxcast.formats.readers.reading_log import NamedGrid, ReadingLog
from qxcast.formats.readers.society import SocietyFile
from qxcast.formats.readers.society_csv import is_society_csv, read_society_csv
from qxcast.formats.readers.table_sheets import FoundTable, TableSheets
from qxcast.formats.readers.told_table import ToldTable
from qxcast.formats.readers.uploads import sheets_asked_for
from qxcast.formats.readers.xtbml import is_xtbml, read_xtbml
from qxcast.projection.selection import SelectLayer
from qxcast.values import spans

Sign = Literal["positive", "negative"]

FIRST_CALENDAR_YEAR = 1000
"""Lower labels count the years from a base year."""

_BOTH_SEXES = re.compile(r"\b(?:unisex\w*|blend\w*|(?<!100 )percent (?:fe)?males?)\b")
"""The Society calls a table for both sexes "80% Male Blend"."""

_CODES_OF_SEX = {
    "male": re.compile(r"\b(?:tgh 05|th 00 02)\b"),
    "female": re.compile(r"\b(?:tgf 05|tf 00 02)\b"),
}
"""The French tables' names have H or F, for hommes or femmes."""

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
    title: str
    """The `words` of its headings and of its file's name."""
    selection: SelectLayer | None = None
    """Of a select table, whose `grid` has the ultimate rates."""


@dataclass(frozen=True)
class RateFile:
    """A file, and what the user has said about reading it."""

    source: Source
    is_scale: bool
    part: PartChoice
    conventions: Conventions
    """Of a table. A scale is always by single age and calendar year."""
    series: str | None
    sheet: str | None
    decimal: DecimalMark | None
    limits: FileLimits
    log: ReadingLog
    told: ToldTable
    improvement_sign: Sign | None = None
    allow_non_mortality: bool = False
    member: list[str] | None = None
    base_year: int | None = None
    """From which a scale counts its years, if they are no calendar years."""

    def read(self) -> Rates:
        table, names, export, reading, year_labels = self._find()
        self.log.tables.append(reading)
        table = replace(table, grid=self.told.with_open_age(table.grid, self.source.name))
        file_name = PurePosixPath(self.source.name).name
        sex = sex_named_in([*names, file_name])
        title = f"{table.title} {words(file_name)}"
        shown = len(self.log.grids)  # As printed, until it is known to be usable.
        self.log.grids.append(NamedGrid(reading.measures[0], sex, table.grid))
        if self.is_scale:
            if table.selection is not None:
                raise self._error("wrong_role", f"{self.source.name} is by duration: send a scale by age and year.")
            improvements = self._improvements_in(table.grid)
            self.log.grids[shown] = NamedGrid("improvement", sex, improvements)
            return Rates(improvements, sex, export, title)
        qx, selection = yearly_rates(table, self.conventions)
        self.log.grids[shown] = NamedGrid("qx", sex, qx)
        self._require_whole_years(qx, year_labels)
        self._require_within(qx, 0, 1)
        self._require_plausible_q(qx)
        if export is not None and selection is None:
            qx = qx.with_notices(*export.selection_notices(self.source.name))
        return Rates(qx, sex, export, title, selection)

    def _error(self, code: str, detail: str, field: str | None = None) -> InputError:
        return InputError(code, detail, file=self.source.name, field=field or self.part.upload)

    def _find(self) -> FoundTable:
        unpacker = Unpacker(self.limits, self.member)
        files = unpacker.files(self.source.name, self.source.content)
        with self.log.noting(unpacker.members):
            if len(files) == 1 and is_xtbml(files[0].content):
                return self._table_of_society(read_xtbml(Source(files[0].path, files[0].content)))
            sheets = unpacker.sheets_of(files)
            self.log.note_sheets(sheets, self.sheet)
            with redirecting(sheets, self.source.name, sent_as="table"):
                found = self._find_among(sheets)
        others = [sheet for sheet in sheets if sheet.name != found.reading.sheet]
        self.log.ignore_sheets(others, f"not read as {self.part.upload}")
        return found

    def _find_among(self, sheets: list[Sheet]) -> FoundTable:
        asked_for = sheets_asked_for(sheets, self.source, ReadingOptions(sheet=self.sheet))
        if len(asked_for) == 1 and is_society_csv(asked_for[0]):
            return self._table_of_society(read_society_csv(asked_for[0], self.decimal))
        return TableSheets(
            source=self.source,
            sheets=sheets,
            is_scale=self.is_scale,
            part=self.part,
            series=self.series,
            sheet=self.sheet,
            decimal=self.decimal,
            measure=self.conventions.measure,
            limits=self.limits,
            told=self.told,
        ).find()

    def _table_of_society(self, file: SocietyFile) -> FoundTable:
        self.told.require_none_for("XTbML, or the CSV that goes with it", self.source.name)
        if file.is_scale != self.is_scale:
            what = "an improvement scale" if file.is_scale else "no improvement scale"
            detail = f"The {self.part.upload} file, {file.short_name}, is {what}. Exchange the files."
            raise self._error("wrong_role", detail)
        notices = self._content_notices(file)
        table = file.table(self.part, self.limits)
        export = export_in_json(file.comments)
        grid = self._in_calendar_years(table.grid).with_notices(*notices)
        table = replace(table, grid=grid, has_calendar_years=export is not None)
        title_of_part = table.title if self.part.wanted is not None else None
        exported_series = export.series if export else None
        reading = TableReading(
            file=self.source.name,
            sent_as=self.part.upload,
            part=title_of_part,
            measures=["improvement" if self.is_scale else self.conventions.measure or "qx"],
        )
        return FoundTable(table, [exported_series, title_of_part, file.name, file.description], export, reading)

    def _content_notices(self, file: SocietyFile) -> list[ReadingNotice]:
        """Rates of anything but death are refused, unless the user insists."""
        if file.other_content is None:
            return []
        cause = f"{self.source.name}, {file.short_name}, is no mortality table: it holds {file.other_content}."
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
            raise self._error("invalid_xtbml", f"{cause}: label them as such, or as durations.")
        return grid.with_notices(ReadingNotice("years_counted", f"{cause}. Reads take them as they stand."))

    def _require_whole_years(self, qx: Grid, year_labels: Sequence[str]) -> None:
        """Where years are absent, or end at different ages, each can still be imported as a table of its own."""
        has_value = np.isfinite(qx.values)
        if len(year_labels) < 2 or (has_value == has_value[:, :1]).all() or self.part.field != "part":
            return
        row, column = np.argwhere(~has_value)[0]
        wanted = self.told.filter or {}
        example = json.dumps({**wanted, "year": year_labels[-1]}, ensure_ascii=False)
        detail = (
            f"{self.source.name}: the value at {cell_name(qx, row, column)} is missing. Every cell needs a decimal "
            f"from 0 to 1. To import one year alone, set filter to {example}."
        )
        choices = [{**wanted, "year": label} for label in year_labels]
        raise InputError("invalid_value", detail, file=self.source.name, field="filter", choices=choices)

    def _require_within(self, grid: Grid, low: float, high: float) -> None:
        is_within = (grid.values >= low) & (grid.values <= high)  # False for a missing value.
        if is_within.all():
            return
        row, column = np.argwhere(~is_within)[0]
        cell = cell_name(grid, row, column)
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
        sex = "total" if _BOTH_SEXES.search(text) else sex_in(text) or _sex_by_code(text)
        if sex:
            return sex
    return None


def _sex_by_code(text: str) -> str | None:
    sexes = [sex for sex, code in _CODES_OF_SEX.items() if code.search(text)]
    return sexes[0] if len(sexes) == 1 else None
