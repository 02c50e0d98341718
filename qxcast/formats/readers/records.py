"""From a file of individual records to a dataset. The steps are in `formats/records/`."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qxcast import deadline
from qxcast.arrays import Floats
from qxcast.errors import InputError, Notice, distinct
from qxcast.formats.containers.frame import FileOrFrame, source_of
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.misplaced import redirecting
from qxcast.formats.readers.own_fields import naming_own_fields
from qxcast.formats.readers.reading import Reading, as_reading, with_options_of
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.formats.readers.table_readings import describe_records
from qxcast.formats.readers.unused_fields import unused_field_notices
from qxcast.formats.records.columns import RecordTable, read_table
from qxcast.formats.records.dates import DATE_ROLES, holds_years, read_dates
from qxcast.formats.records.exposure import Spells
from qxcast.formats.records.factors import amount_bands, read_factors, read_sexes
from qxcast.formats.records.figures import read_figures
from qxcast.formats.records.header import Header, find_header
from qxcast.formats.records.opening import HeaderUnpacker, RecordUnpacker
from qxcast.formats.records.options import RecordOptions, RecordRole
from qxcast.formats.records.period import spells_in_study
from qxcast.formats.records.persons import check_spells, duration_origins, read_persons
from qxcast.formats.records.series import cells_by_series, surfaces_of
from qxcast.formats.records.statuses import read_statuses
from qxcast.formats.records.timing import LENGTH_ROLES, read_times
from qxcast.record_cells import Factor
from qxcast.surface import Dataset
from qxcast.values import Json

_LARGEST_AMOUNT = 1e15
"""Beyond any policy in any currency."""

_BEARING_ON_NUMBERS = ("calendar_assumed", "period_without_deaths", "whole_ages", "zero_amounts")
"""The warnings that go along with every number made from the records."""


def read_records(
    file: FileOrFrame,
    *,
    study_start: datetime.date | str | None = None,
    study_end: datetime.date | str | None = None,
    factors: Sequence[str] = (),
    reading: Reading | Json | str | None = None,
    **options: Any,
) -> Dataset:
    r"""Read a portfolio's individual records, and count deaths and central exposure to the day.

    Args:
        file: A DataFrame, text, a workbook, Parquet or an archive, with a row for each spell of observation. The plain
            header is `id,sex,birth_date,entry_date,exit_date,status,amount`. An empty exit date means still in
            force, and the status `dead` is a death. `entry_age` and `exit_age` may stand in place of dates.
        reading: That of an earlier result or of a preview. Files are read as those were, or refused if they differ.

    Returns:
        A surface for each sex, or one named `total`. Its `record_cells` also have duration, the factors and the
        amounts, and name no person. Its `warnings` say what was left out or assumed.

    Example:
        >>> import qxcast
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> header = "id,sex,birth_date,entry_date,exit_date,status,amount\n"
        >>> with TemporaryDirectory() as folder:
        ...     file = Path(folder, "synthetic.csv")
        ...     _ = file.write_text(header + "1,M,1950-03-15,2015-06-01,2021-05-26,dead,1200\n")
        ...     dataset = qxcast.read_records(file, study_start="2021-01-01", study_end="2021-12-31")
        >>> men = dataset["male"]
        >>> men.ages.tolist(), men.deaths.tolist(), men.exposure.round(4).tolist()
        ([70, 71], [[0.0], [1.0]], [[0.2], [0.2]])
    """
    named = {"study_start": study_start, "study_end": study_end, "factors": factors}
    given = {name: value for name, value in named.items() if value is not None and value != ()} | options
    earlier = as_reading(reading)
    told = RecordOptions(**with_options_of(earlier, "records", RecordOptions, given))
    return dataset_of_records(source_of(file), told, FileLimits(), ReadingLog(earlier))


def dataset_of_records(
    source: Source, options: RecordOptions, limits: FileLimits, log: ReadingLog | None = None
) -> Dataset:
    """With its `reading`. If the `log` has an earlier one, the file must be laid out as that was."""
    log = log or ReadingLog()
    if options.study_start and options.study_end and options.study_end < options.study_start:
        raise InputError("invalid_request", "study_end is before study_start: correct one.", field="study_end")
    with naming_own_fields("records", RecordOptions):
        lives = _read_lives(source, options, limits, log)
    deadline.check_wanted()
    cells = cells_by_series(lives.spells, lives.sexes, lives.factors, lives.amounts, limits)
    series_warnings = tuple(notice for notice in lives.warnings if notice.code in _BEARING_ON_NUMBERS)
    warnings = (*lives.warnings, *log.repeat_notices(options), *unused_field_notices(options, log))
    reading = log.reading("records", options).model_dump(mode="json")
    return Dataset(surfaces_of(cells, series_warnings), warnings, cells, reading=reading)


class _Lives(NamedTuple):
    """What is left of the records once they are checked. The file's text can then be freed."""

    spells: Spells
    sexes: Factor
    factors: dict[str, Factor]
    amounts: Floats | None
    warnings: tuple[Notice, ...]


def _read_lives(source: Source, options: RecordOptions, limits: FileLimits, log: ReadingLog) -> _Lives:
    header = _header_in(source, options, limits, log)
    log.tables = [describe_records(header)]
    log.require_same_layout()
    table = read_table(header, limits, options.filter)
    log.tables = [describe_records(header, data_rows=(int(table.lines[0]), int(table.lines[-1])))]
    log.notices += table.notices
    deadline.check_wanted()

    factors = read_factors(table)
    statuses = read_statuses(table, options.death_status)
    days, figures = _days_and_figures(table, options)
    sexes = read_sexes(table)
    amounts = _checked_amounts(table, figures.get("amount"))
    persons = read_persons(table)
    times = read_times(table, days, figures, statuses, persons, options)
    check_spells(table, persons, times, sexes.codes)
    table.faults.refuse_any()

    spells = spells_in_study(table, times, duration_origins(persons, times), options, limits)
    if amounts is not None:
        _warn_of_zero_amounts(table, amounts, spells)
        factors = {"amount_band": amount_bands(amounts, amounts[spells.start < spells.end]), **factors}
    return _Lives(spells, sexes, factors, amounts, distinct(table.notices))


def _header_in(source: Source, options: RecordOptions, limits: FileLimits, log: ReadingLog) -> Header:
    unpacker = RecordUnpacker(limits, options.member)
    with log.noting(unpacker.members):
        sheets = unpacker.sheets(source.name, source.content)
        log.note_sheets(sheets, options.sheet)
        with redirecting(sheets, source.name, sent_as="records"):
            header = find_header(sheets, source.name, options)
    others = [sheet for sheet in sheets if sheet.label != header.sheet.label]
    log.ignore_sheets(others, "not named in sheet" if options.sheet else "no records")
    return header


def holds_records(source: Source, limits: FileLimits, log: ReadingLog) -> bool:
    """Whether a file has a header of individual records. The `log` is that of reading it as a table.

    A text is read again, since the separator of records is found in another way. Other kinds are slow to open.
    """
    sheets = [] if log.has_text else [start.as_sheet() for start in log.sheet_starts]
    try:
        find_header(sheets or HeaderUnpacker(limits).sheets(source.name, source.content), source.name, RecordOptions())
    except InputError:
        return False
    return True


def _days_and_figures(
    table: RecordTable, options: RecordOptions
) -> tuple[dict[RecordRole, Floats], dict[RecordRole, Floats]]:
    """The columns of dates, and those of numbers. Decimal years are numbers."""
    dates = {role: table.roles[role] for role in DATE_ROLES if role in table.roles}
    years = {role: column for role, column in dates.items() if holds_years(table, column, options)}
    days = {role: column for role, column in dates.items() if role not in years}
    numbers = {role: column for role, column in table.roles.items() if role in (*LENGTH_ROLES, "amount")}
    return read_dates(table, days, options), read_figures(table, years | numbers, options.decimal)


def _checked_amounts(table: RecordTable, amounts: Floats | None) -> Floats | None:
    if amounts is None:
        return None
    if np.isnan(amounts).all():
        table.warn("columns_unused", "the column of amounts is empty, so there are only lives.")
        return None
    position = table.roles["amount"].position
    detail = 'the amount is missing. Fill it in, or set columns to {"amount": ""} to count lives alone.'
    table.faults.add(np.isnan(amounts), detail, position)
    table.faults.add((amounts < 0) | (amounts > _LARGEST_AMOUNT), "the amount is negative or too large.", position)
    return amounts


def _warn_of_zero_amounts(table: RecordTable, amounts: Floats, spells: Spells) -> None:
    """A system that holds the current benefit sets it to 0 at death, which hides that death from a study by amounts."""
    is_observed = spells.start < spells.end
    is_zero = is_observed & (amounts == 0)
    if not is_zero.any():
        return
    detail = (
        f"the amount is 0 for {(is_zero & spells.died).sum():,} of {spells.died.sum():,} deaths, and for "
        f"{(is_zero & ~spells.died).sum():,} of {(is_observed & ~spells.died).sum():,} other records. By amounts they "
        "count for nothing. If amounts were cleared at death or exit, ratios by amounts are wrong: give the last "
        "amount in force."
    )
    table.warn("zero_amounts", detail)
