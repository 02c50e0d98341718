"""The dates of a file. Their order and their century are decided for all of them at once, on evidence."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.records.clocks import DayClock
from qxcast.formats.records.columns import Column, RecordTable
from qxcast.formats.records.date_notation import LAST_YEAR, ORDERS, Written, is_empty, without_time, written_date
from qxcast.formats.records.options import DateFormat, DateOrder, RecordOptions, RecordRole

DATE_ROLES: tuple[RecordRole, ...] = ("entry_date", "exit_date", "death_date", "issue_date", "birth_date")
"""Birth is last, since its century follows from the entry."""

_EPOCH = datetime.date(1970, 1, 1)
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIAL_ZERO_1904 = datetime.date(1904, 1, 1)
_FIRST_SERIAL = 126
"""A smaller number is rather an age than a day early in 1900."""

YEAR_ALONE = re.compile(r"(?:1[5-9]|2[01])\d\d(?:[.,]\d+)?")
_YEARS_AHEAD = 30
"""A year of two digits is at most this far after the study's end."""
_LAST_CENTENARIAN_AGE = 110
_GREAT_AGE = 85
"""Where people enter at this age, others may well enter at over 100."""
_DAYS_PER_YEAR = 365.25

_MONTHS_PER_YEAR = 12
_LEAST_FOR_SWAP = 10
"""Of each kind of date. The chance that all fall on their side of the 12th is under one in a million."""

_EMPTY = (-1, 1, 1)
NO_DATE = (-2, 1, 1)
"""Both stand in for a year, a month and a day."""

SWAPPED = (
    "dates up to the 12th of a month are written one way, and all later ones another. A spreadsheet has "
    "probably swapped day and month in the first: send the file as it was before a spreadsheet opened it."
)
SERIALS = (
    "numbers among the dates were read as a spreadsheet's days since 1900. If it counts from 1904, set "
    "date_format to serial_1904. Days as SAS, Stata or R count them must be written as dates."
)

_WrittenDates = Mapping[RecordRole, list[Written]]
"""For each column, its distinct cells."""


def day_number(date: datetime.date) -> int:
    return (date - _EPOCH).days


def holds_years(table: RecordTable, column: Column, options: RecordOptions) -> bool:
    """Whether a column of dates has decimal years, such as 1950.08. As serial numbers all would lie in 1904-1906."""
    texts = [text for text in column.texts if not is_empty(text)]
    year_count = sum(1 for text in texts if YEAR_ALONE.fullmatch(text))
    if year_count <= len(texts) / 2:
        return False
    if options.date_format != "decimal_year" and all(text.isdigit() for text in texts):
        detail = (
            "the column has years and no days. Give dates, or decimal years such as 1950.5 for the middle of 1950. "
            "If each is the very start of its year, set date_format to decimal_year."
        )
        raise table.refusal(
            "ambiguous_date", detail, column, column.spread(map(str.isdigit, column.texts)), "date_format"
        )
    return True


def read_dates(
    table: RecordTable, columns: Mapping[RecordRole, Column], options: RecordOptions
) -> dict[RecordRole, Floats]:
    """(records,) for each column: days since 1 January 1970, with NaN where there is none."""
    columns = {role: _by_day(column) for role, column in columns.items()}
    written = {role: [written_date(text) for text in column.texts] for role, column in columns.items()}
    order = _order(table, columns, written, options)
    _warn_of_serials(table, written, options)
    days: dict[RecordRole, Floats] = {}
    for role, column in columns.items():
        if looks_swapped(written[role]):
            raise table.refusal("ambiguous_date", SWAPPED, column, column.codes == 0)
        parts = column.spread(parts_of(date, order, options.date_format) for date in written[role])
        years, months, month_days = parts.T
        hint = f" when read {order.replace('_', ' ')}" if _depends_on_order(written[role]) else ""
        detail = f"the {role} is not a date{hint}. Write year-month-day, or correct date_format or columns."
        table.faults.add(years == NO_DATE[0], detail, column.position, "date_format")
        is_short = (years >= 0) & (years < 100)
        if is_short.any():
            years = _with_centuries(table, role, parts, is_short, days.get("entry_date"), options)
        is_date = (years > 0) & (years < LAST_YEAR)
        days[role] = np.where(is_date, day_numbers(years, months, month_days), np.nan)
    return days


def _by_day(column: Column) -> Column:
    """Without times of day, which would make every cell distinct."""
    places: dict[str, int] = {}
    codes = column.spread(places.setdefault(without_time(text), len(places)) for text in column.texts)
    return replace(column, texts=list(places), codes=codes)


def day_numbers(years: Ints, months: Ints, month_days: Ints) -> Ints:
    months_since_epoch = (years - _EPOCH.year) * _MONTHS_PER_YEAR + months - 1
    month_starts = months_since_epoch.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.asarray(month_starts + month_days - 1)


def parts_of(date: Written, order: DateOrder, date_format: DateFormat | None) -> tuple[int, int, int]:
    if isinstance(date, str):
        return _EMPTY
    if isinstance(date, dict):
        return date.get(order, NO_DATE)
    if date < _FIRST_SERIAL:
        return NO_DATE
    if date_format == "serial_1904":
        day = _SERIAL_ZERO_1904 + datetime.timedelta(min(date, (datetime.date.max - _SERIAL_ZERO_1904).days))
    else:
        day = _SERIAL_ZERO + datetime.timedelta(date)
    return day.year, day.month, day.day


def _order(
    table: RecordTable, columns: Mapping[RecordRole, Column], written: _WrittenDates, options: RecordOptions
) -> DateOrder:
    """The user's; else the one that reads the most dates, if those that read as many agree with it."""
    best = best_orders([date for dates in written.values() for date in dates], options.date_format)
    for role, dates in written.items():
        differs = [is_ambiguous(date, best) for date in dates]
        if any(differs):
            detail = f"the dates of this file can be read in more than one way. Set date_format to {' or '.join(best)}."
            raise table.refusal("ambiguous_date", detail, columns[role], columns[role].spread(differs), "date_format")
    return best[0]


def best_orders(dates: Iterable[Written], date_format: DateFormat | None) -> list[DateOrder]:
    """The user's order; else those that read the most dates."""
    for order in ORDERS:
        if date_format == order:
            return [order]
    readings = [date for date in dates if isinstance(date, dict)]
    counts = {order: sum(1 for date in readings if order in date) for order in ORDERS}
    return [order for order in ORDERS if counts[order] == max(counts.values())]


def is_ambiguous(date: Written, orders: list[DateOrder]) -> bool:
    return isinstance(date, dict) and len({date.get(order) for order in orders}) > 1


def _depends_on_order(dates: list[Written]) -> bool:
    return any(isinstance(date, dict) and 0 < len(date) < len(ORDERS) for date in dates)


def looks_swapped(dates: list[Written]) -> bool:
    """A spreadsheet that expects the other order converts the dates up to the 12th, wrongly, and leaves the rest."""
    converted_days: list[int] = []
    text_days: list[int] = []
    for date in dates:
        if isinstance(date, int):
            converted_days.append((_SERIAL_ZERO + datetime.timedelta(date)).day)
        elif isinstance(date, dict) and date:
            parts = next(iter(date.values()))
            if parts.year < LAST_YEAR:
                is_plain = len(date) == len(ORDERS) and len(set(date.values())) == 1
                (converted_days if is_plain else text_days).append(parts.day)
    if min(len(converted_days), len(text_days)) < _LEAST_FOR_SWAP:
        return False
    return max(converted_days) <= _MONTHS_PER_YEAR < min(text_days)


def _warn_of_serials(table: RecordTable, written: _WrittenDates, options: RecordOptions) -> None:
    has_serials = any(isinstance(date, int) for dates in written.values() for date in dates)
    if has_serials and options.date_format != "serial_1904":
        table.warn("serial_dates", SERIALS)


def _with_centuries(
    table: RecordTable, role: RecordRole, parts: Ints, is_short: Bools, entry: Floats | None, options: RecordOptions
) -> Ints:
    """(records,): full years, from `parts` (records, 3). A birth is the latest that is not after the entry."""
    column = table.roles[role]
    if options.study_end is None or (role == "birth_date" and entry is None):
        detail = (
            "the year has two digits. Write all four; or give study_end and dates of entry, which tell the century."
        )
        raise table.refusal("ambiguous_date", detail, column, is_short, "study_end")
    years, months, month_days = parts.T
    last_year = options.study_end.year + _YEARS_AHEAD
    if role != "birth_date" or entry is None:
        table.warn("two_digit_years", f"years of two digits were read as {last_year - 99}-{last_year}.")
        return np.asarray(np.where(is_short, last_year - (last_year - years) % 100, years))

    entry_years = DayClock().years(np.nan_to_num(entry).astype(np.int64))
    full_years = entry_years - (entry_years - years) % 100
    full_years -= 100 * (day_numbers(full_years, months, month_days) > entry)
    years = np.where(is_short, full_years, years)
    entry_ages = (entry - day_numbers(years, months, month_days)) / _DAYS_PER_YEAR
    if (entry_ages[years > 0] >= _GREAT_AGE).any():
        detail = "with two digits for the year of birth, this may be a child or a centenarian. Write all four."
        table.faults.add(is_short & (entry_ages + 100 < _LAST_CENTENARIAN_AGE), detail, column.position)
    table.warn("two_digit_years", "years of birth of two digits were read so that everybody enters before 100.")
    return np.asarray(years)
