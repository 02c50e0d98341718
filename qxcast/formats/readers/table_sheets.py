"""The table in the sheets of a CSV file or a workbook, as it is printed there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, Source, text_of
from qxcast.formats.layout.checks import require_told_columns
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.age_groups import meanings_of
from qxcast.formats.meaning.birth_years import require_calendar_years
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.breakdown import sum_parts
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.filters import apply_filter
from qxcast.formats.meaning.grids import Grid, grid_of
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.parts import read_parts
from qxcast.formats.meaning.periods import by_age_alone_if_one_period
from qxcast.formats.notation.exports import ABOUT_SHEET, MEASURE_COLUMN
from qxcast.formats.notation.labels import OPEN, Ages, ages_of, year_of
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.notation.vocabulary import label_kind_of, names_birth_year, words
from qxcast.formats.published.printed import PrintedTable, TableMeasure
from qxcast.formats.readers.exports import Export, export_in_parquet, export_in_sheets
from qxcast.formats.readers.parts import PartChoice
from qxcast.formats.readers.reading import TableReading
from qxcast.formats.readers.select_sheets import read_select_block
from qxcast.formats.readers.sheet_parts import SheetPart, parts_in
from qxcast.formats.readers.table_readings import describe_part, describe_table
from qxcast.formats.readers.told_table import ToldTable
from qxcast.formats.readers.uploads import FileTables, sheets_asked_for, tables_among
from qxcast.formats.readers.value_columns import improvement_columns, table_columns

_MENDED_BY_A_PART = {"duplicate_cell", "not_a_table", "wrong_measure"}
"""The refusals that a file of several tables meets when it is read as one."""

_OWN_REMEDIES = ("measure", "filter")

_CALENDAR_YEAR = re.compile(r"(?:calendar )?year|jahr|annee|jaar|ano")
_LETTERS_OF_SEX = [
    (re.compile(r"\bqx\b"), re.compile(r"\bqy\b")),
    (re.compile(r"\btrend m\b"), re.compile(r"\btrend f\b")),
]
_COLUMNS_OF_EXPORT = {"age", "year", "value"}
_MOST_PRINTED_DECIMALS = 12
"""No published table has more, and an export of fitted rates has about 17."""


class FoundTable(NamedTuple):
    table: PrintedTable
    names: list[str | None]
    """What may say its sex, the most telling first."""
    export: Export | None
    reading: TableReading
    year_labels: Sequence[str] = ()
    """Of a sheet: as `filter` takes them."""


@dataclass(frozen=True)
class TableSheets:
    """The sheets of a file, and what the user has said about reading them."""

    source: Source
    sheets: Sequence[Sheet]
    is_scale: bool
    part: PartChoice
    series: str | None
    sheet: str | None
    decimal: DecimalMark | None
    measure: TableMeasure | None
    limits: FileLimits
    told: ToldTable

    def find(self) -> FoundTable:
        file = self.source.name
        parts = parts_in(sheets_asked_for(self.sheets, self.source, ReadingOptions(sheet=self.sheet)))
        names = [part.name for part in parts] or ["table"]
        if self.told.layout_field is not None:
            self._require_fit_for_told_layout(parts)
            if _are_for_different_ages(parts):
                return self._read_told_block(parts)
            return self._read(self.sheets)

        has_select_table = any(part.select is not None for part in parts) and not self.is_scale
        if self.part.wanted is not None or has_select_table or _are_for_different_ages(parts):
            index = self.part.index_in(names, file)
            if parts:
                found = self._read_part(parts[index])
                grid = found.table.grid.with_notices(*self.part.notices(names, file))
                sex_names = [*found.names, _sex_by_letter(names[index], names)]
                reading = describe_part(parts[index], found.reading)
                return FoundTable(replace(found.table, grid=grid), sex_names, found.export, reading, found.year_labels)
        try:
            return self._read(self.sheets)
        except InputError as error:
            if error.code in _MENDED_BY_A_PART and len(parts) > 1 and error.place.get("field") not in _OWN_REMEDIES:
                raise self.part.needed(names, file) from error
            raise

    def _require_fit_for_told_layout(self, parts: Sequence[SheetPart]) -> None:
        file = self.source.name
        if self.part.wanted is not None:
            self.told.require_none_for("a table that is chosen by part", file, can_filter=True)
        if self.told.measure and self.measure not in (None, self.told.measure):
            detail = f"columns names {self.told.measure}, but measure is {self.measure}: leave measure out."
            raise InputError("wrong_measure", detail, field="measure", choices=[self.told.measure])
        if self.told.measure is None and any(part.select is not None for part in parts):
            self.told.require_none_for("a select table, which is found by its own header", file)

    def _read_told_block(self, parts: Sequence[SheetPart]) -> FoundTable:
        """Where each block has ages of its own, the column of values must be read with those."""
        measure = self.told.measure or "qx"
        numbers = [number for number, part in enumerate(parts, 1) if self.told.names_column_of(part)]
        if len(numbers) != 1:
            detail = (
                f"{self.source.name} has blocks side by side with ages of their own. Set columns to the position of "
                f'the values alone, as in {{"{measure}": 5}}, or else choose a part. In a workbook, set sheet too.'
            )
            choices = [{str(measure): column + 1} for column in sorted({part.column or 0 for part in parts} - {0})]
            raise InputError("unknown_column", detail, file=self.source.name, field="columns", choices=choices)
        told = self.told._replace(header_rows=None, columns=None)
        return replace(self, told=told, measure=measure, part=self.part._replace(wanted=numbers[0])).find()

    def _read_part(self, part: SheetPart) -> FoundTable:
        if part.select is None or self.is_scale:
            notes = [sheet for sheet in self.sheets if sheet.name == ABOUT_SHEET]
            return self._read([part.as_sheet(), *notes])
        self.told.require_none_for("a select table", self.source.name)
        table = read_select_block(part.block, part.select, self.decimal, self.limits)
        reading = TableReading(file=self.source.name, sent_as=self.part.upload, age="column", measures=["qx"])
        return FoundTable(table, [part.name, table.title], None, reading)

    def _read(self, sheets: Sequence[Sheet]) -> FoundTable:
        file = self._tables_among(sheets)
        table_sheets = [body.sheet for body in file.bodies]
        body = _central_values_alone(self._choose_table(file.bodies, table_sheets))
        body = by_age_alone_if_one_period(body)
        export = export_in_sheets(file.other_sheets, body.sheet.name) or export_in_parquet(self.source.content)
        if self.is_scale:
            require_calendar_years(body)
            measures = improvement_columns(body)
            measure = None
        elif self.told.measure is not None:
            body, measures = self.told.with_told_values_alone(body)
            measure = self.told.measure
        else:
            measures, measure = table_columns(body, self.measure)
        if export is not None:
            self._require_exported_measure(export, measures)

        series = _series_of_unnamed(body, measures, table_sheets)
        bases = {} if measure == "lx" else titles.stated_bases(body, {"qx"})
        parts = read_parts(body, measures, series=series, bases=bases, decimal=self.decimal, limits=self.limits)
        entries = self._choose_series(sum_parts(body, parts, self.told.filter))
        if self.told.filter:
            entries = _up_to_last_value(entries, body)
        grid, last_group_width = self._grid_of(entries)
        grid = grid.with_notices(*body.notices)
        if export is None and not self.is_scale and _looks_exported(body, grid):
            grid = grid.with_notices(_unknown_origin_notice(self.source.name))

        title = titles.title_of(body)
        table = PrintedTable(
            file=self.source.name,
            grid=grid,
            title=" ".join([words(body.sheet.name), *title, *_words_of_labels(body), *measures]),
            measure=measure,
            has_calendar_years=export is not None or bool(_CALENDAR_YEAR.fullmatch(_header_of_years(body))),
            last_group_width=last_group_width,
            row_ages=[ages.low for ages in meanings_of(set(entries.ages.values), are_counts=False).values()],
        )
        # A series that was only taken from the title is judged with the rest of the title's words.
        own_series = [name for name in entries.series.values if name != series]
        is_one_of_several = len(file.bodies) > 1 or "qy" in measures
        stated_series = series if is_one_of_several else None
        exported_series = export.series if export else None
        names = [*own_series, stated_series, exported_series, body.sheet.name, *title]
        reading = describe_table(body, self.part.upload, entries, "improvement" if self.is_scale else measure or "qx")
        return FoundTable(table, names, export, reading, _year_labels(entries))

    def _tables_among(self, sheets: Sequence[Sheet]) -> FileTables:
        """A column of years of birth serves as the years, in a table that has no others."""
        told = self.told.options(self.sheet)
        options = told
        header = None if self.is_scale else _header_of_birth_years(sheets)
        if header is not None:
            options = told.model_copy(update={"columns": {"year": header} | told.columns})
        file = tables_among(sheets, self.source, options, self.limits, needs_years=False)
        require_told_columns(told.roles, [body.layout for body in file.bodies])
        (bodies,) = apply_filter([file.bodies], told.filter)
        return file._replace(bodies=bodies)

    def _require_exported_measure(self, export: Export, measures: Measures) -> None:
        """Every read heads its numbers `value`, so the header alone would let m or a price pass for q."""
        wanted = "improvements" if self.is_scale else self.measure or "qx"
        if export.measure == wanted or wanted in measures or "qx" in measures:
            return
        what = export.measure or "another read"
        detail = f"{self.source.name} says that it is an export of {what}: export the read {wanted}, and send that."
        raise InputError("wrong_measure", detail, file=self.source.name, field=self.part.upload)

    def _choose_table(self, bodies: list[Body], table_sheets: Sequence[Sheet]) -> Body:
        """The only table, or the only one that is titled with the wanted series."""
        candidates = bodies
        if self.series:
            titled = [body for body in bodies if titles.stated_series(body, table_sheets) == self.series]
            candidates = titled or bodies
        if len(candidates) == 1:
            return candidates[0]
        detail = f"{self.source.name} holds several tables: choose one with the field sheet."
        names = [part.name for part in parts_in(self.sheets)]
        if len(names) > 1:
            detail += f" {self.part.remedy(names, 'Or set')}"
        sheets = [body.sheet.name for body in candidates if body.sheet.name]
        raise InputError("unknown_sheet", detail, file=self.source.name, field="sheet", choices=sheets)

    def _choose_series(self, entries: Entries) -> Entries:
        """A file that names no series is taken as whichever is wanted."""
        names = sorted(filter(None, entries.series.values))
        has_several = len(names) > 1
        if names and self.series not in names and (has_several or self.series):
            detail = f"{self.source.name} holds {', '.join(names)}: set series to one of them."
            raise InputError("unknown_series", detail, file=self.source.name, field="series", choices=names)
        if has_several:
            return entries.take(entries.series.where(lambda name: name == self.series))
        return entries

    def _grid_of(self, entries: Entries) -> tuple[Grid, int | None]:
        """With each group of ages at its first age; and the width of the last group, if there are groups."""
        meanings = meanings_of(set(entries.ages.values), are_counts=False)
        groups = sorted(meanings.values())
        are_groups = any(group.low < group.high < OPEN for group in groups)
        follow_each_other = all(earlier.high + 1 == later.low for earlier, later in pairwise(groups))
        width = None
        if are_groups and follow_each_other and not self.is_scale:
            last = groups[-1]
            width = 1 if last.high == OPEN else last.high - last.low + 1
            firsts = {
                label: ages if ages.high == OPEN else Ages(ages.low, ages.low) for label, ages in meanings.items()
            }
            entries = replace(entries, ages=entries.ages.map(firsts.__getitem__))
        grid = grid_of(entries, self.limits)
        # Gaps between ages are either refused later, or those of an abridged table.
        return replace(grid, notices=tuple(notice for notice in grid.notices if notice.code != "ages_absent")), width


def _up_to_last_value(entries: Entries, body: Body) -> Entries:
    """A table of many years or places has rows for the oldest ages of any, so the one that is chosen may end sooner."""
    ages = entries.ages.array(lambda group: group.low, int)
    last_age = ages[np.isfinite(entries.values)].max(initial=-1)
    if last_age in (-1, ages.max()):
        return entries
    detail = f"{body.sheet.label}: what filter chose has no values beyond age {last_age}, so the table ends there."
    body.notices.append(ReadingNotice("rows_left_out", detail))
    return entries.take(ages <= last_age)


def _year_labels(entries: Entries) -> list[str]:
    years = sorted(filter(None, entries.years.values), key=lambda year: year.year)
    return [f"{year.period.first}-{year.period.last}" if year.period else str(year.year) for year in years]


def _sex_by_letter(name: str, names: Sequence[str]) -> str | None:
    """Of the part `name`, among these. A letter gives the sex only in a file that has its counterpart too."""
    for of_men, of_women in _LETTERS_OF_SEX:
        if not all(any(letter.search(words(other)) for other in names) for letter in (of_men, of_women)):
            continue
        if of_men.search(words(name)):
            return "male"
        if of_women.search(words(name)):
            return "female"
    return None


def _are_for_different_ages(parts: Sequence[SheetPart]) -> bool:
    """Whether blocks side by side have ages of their own. Read as one table, rates would land on the wrong ages."""
    first_ages: dict[tuple[str, int], Cell] = {}
    for block in (part.block for part in parts):
        age = block.cell(block.rows[0], block.age_column)
        if ages_of(first_ages.setdefault((block.sheet.label, block.header_row), age)) != ages_of(age):
            return True
    return False


def _header_of_birth_years(sheets: Sequence[Sheet]) -> str | None:
    """Of a long table that has several, and no calendar years."""
    for part in parts_in(sheets):
        block = part.block
        headers = {column: block.cell(block.header_row, column) for column in block.label_columns}
        if any(label_kind_of(header) == "year" for header in headers.values()):
            return None
        for column, header in headers.items():
            if names_birth_year(header) and len({year_of(block.cell(row, column)) for row in block.rows} - {None}) > 1:
                return text_of(header)
    return None


def _header_of_years(body: Body) -> str:
    """The `words` over the column of years; empty if there is none."""
    position = body.layout.label_columns.get("year")
    return "" if position is None else words(body.layout.header[position])


def _words_of_labels(body: Body) -> list[str]:
    """What the header says of the years, if anything."""
    if "year" in body.layout.label_columns:
        return ["year of birth"] if names_birth_year(_header_of_years(body)) else []
    return [words(body.layout.header[body.layout.label_columns["age"]])]


def _central_values_alone(body: Body) -> Body:
    """A wide export stacks its mean and quantiles below the rows of `value`, which are the table."""
    if not body.layout.is_wide or MEASURE_COLUMN not in body.layout.header:
        return body
    labels = body.labels_by_row(body.layout.header.index(MEASURE_COLUMN)).take(body.rows.numbers)
    central_rows = body.rows.take(labels.where(lambda label: label == "value"))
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
        "that starts in its first year, with no selection. An export as xlsx, parquet or xtbml keeps its first "
        "projected year, and whether it is first-order; one as xtbml keeps its selection too."
    )
    return ReadingNotice("origin_unknown", detail)


def _series_of_unnamed(body: Body, measures: Measures, table_sheets: Sequence[Sheet]) -> str | None:
    """The series of values whose header and row name none. A table for both sexes serves any series."""
    if "qx" in measures and "qy" in measures:  # In German and Swiss tables x is a man's age, and y a woman's.
        return "male"
    stated = titles.stated_series(body, table_sheets)
    return None if stated == "total" else stated
