"""The dates of birth of the lives and their spouses. Their order is decided for all of them at once, on evidence."""

from collections.abc import Mapping

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.coded import Coded
from qxcast.formats.policies.layout import PolicyTable
from qxcast.formats.records import dates
from qxcast.formats.records.date_notation import LAST_YEAR, without_time, written_date
from qxcast.formats.records.options import DateFormat


def read_births(
    table: PolicyTable, columns: Mapping[str, Coded[str]], date_format: DateFormat | None
) -> dict[str, Floats]:
    """(policies,) for each column: days since 1970, with NaN where there is none."""
    columns = {name: column.map(without_time) for name, column in columns.items()}
    written = {text: written_date(text) for text in {text for column in columns.values() for text in column.values}}
    orders = dates.best_orders(written.values(), date_format)
    if date_format != "serial_1904" and any(isinstance(date, int) for date in written.values()):
        table.warn("serial_dates", dates.SERIALS)

    days: dict[str, Floats] = {}
    for name, column in columns.items():
        detail = "is a year, with no day. Write the whole date, or give the age."
        table.refuse(name, column.where(dates.YEAR_ALONE.fullmatch), "ambiguous_date", detail)
        distinct = [written[text] for text in column.values]
        years, months, month_days = np.array([dates.parts_of(date, orders[0], date_format) for date in distinct]).T

        detail = "has two digits for its year, which leaves the century open. Write all four."
        table.refuse(name, ((years >= 0) & (years < 100))[column.codes], "ambiguous_date", detail)
        is_ambiguous = np.array([dates.is_ambiguous(date, orders) for date in distinct])
        detail = f"can be read in more than one way, and no date says which. Set date_format to {' or '.join(orders)}."
        table.refuse(name, is_ambiguous[column.codes], "ambiguous_date", detail, field="date_format")
        hint = f" when read {orders[0].replace('_', ' ')}, as the others are" if len(orders) == 1 else ""
        detail = f"is not a date{hint}. Write year-month-day."
        table.refuse(name, (years == dates.NO_DATE[0])[column.codes], "invalid_policy", detail)
        if dates.looks_swapped(distinct):
            raise table.sheet.error("ambiguous_date", dates.SWAPPED, int(table.rows[0]), table.fields[name])

        is_date = (years > 0) & (years < LAST_YEAR)
        numbers = np.where(is_date, dates.day_numbers(years, months, month_days), np.nan)
        days[name] = numbers.astype(np.float32)[column.codes]
    return days
