"""One date as people write it. What it leaves open is settled for the whole file, in `dates`."""

import datetime
import re
from typing import Literal, NamedTuple

from qxcast.formats.notation.numbers import DASHES, is_missing
from qxcast.formats.notation.vocabulary import fold
from qxcast.formats.records.options import DateOrder

ORDERS: tuple[DateOrder, ...] = ("day_first", "month_first", "year_first")

FIRST_YEAR = 1500
LAST_YEAR = 2900
"""From here a date, such as 2999-12-31 or 9999-12-31, is a database's way to say "none"."""

_LONGEST_DATE = 60
_TIME_OF_DAY = re.compile(
    r"(?:t|,? +|:)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
_ZEROS = re.compile(r"[0./ -]+")
_PART = re.compile(r"[0-9]+|[a-z]+")
_OTHER_CHARACTER = re.compile(r"[^0-9a-z\s,./\u2010-\u2015-]")
_FILLERS = frozenset(["st", "nd", "rd", "th", "er", "of", "de", "del"])
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_SERIAL = re.compile(r"([0-9]{2,5}|2958465)(?:[.,][0-9]+)?")
"""Days as a spreadsheet counts them, and the time of day. The long one is 31 December 9999."""
_COMPACT = re.compile(r"([0-9]{7,8})(?:[.,]0+)?")
"""A spreadsheet drops the first 0 of 01021950."""

_MONTHS = [
    re.compile(pattern)
    for pattern in (
        "jan.*|ene.*",
        "fe[bv].*",
        "mar.*|maa.*|mrt|mrz|maerz",
        "a[pvb]r.*",
        "ma[yi]o?|mei",
        "jun.*|juin",
        "jul.*|juil.*",
        "aug.*|aou.*|ago.*",
        "sep.*",
        "o[ck]t.*",
        "nov.*",
        "de[cz].*|dic.*",
    )
]
"""In English, German, French, Dutch and Spanish."""


class DateParts(NamedTuple):
    year: int
    """Below 100 if it was written with two digits."""
    month: int
    day: int


Readings = dict[DateOrder, DateParts]
"""What a date is under each order that it allows; none if it is no date."""

Written = Readings | int | Literal["empty"]
"""A whole number is a spreadsheet's serial number."""


def without_time(text: str) -> str:
    """The day stands as it is written, whatever the time zone."""
    return _TIME_OF_DAY.sub("", text.lower()) if ":" in text else text


def is_empty(text: str) -> bool:
    return is_missing(text) or text in DASHES or text.lower() == "nat"


def written_date(text: str) -> Written:
    if is_empty(text) or _ZEROS.fullmatch(text):
        return "empty"
    if len(text) > _LONGEST_DATE:
        return {}
    text = _WEEKDAY.sub("", fold(text)).removeprefix("'")
    if serial := _SERIAL.fullmatch(text):
        return int(serial[1])
    if compact := _COMPACT.fullmatch(text):
        digits = compact[1].zfill(8)
        # No month is 15 or more, so only one of these can be a date.
        return _readings(digits[:4], digits[4:6], digits[6:]) or _readings(digits[:2], digits[2:4], digits[4:])
    parts = [part for part in _PART.findall(text) if part not in _FILLERS]
    if len(parts) != 3 or _OTHER_CHARACTER.search(text):
        return {}
    return _readings(*parts)


def _readings(first: str, second: str, third: str) -> Readings:
    day_first = _parts(year=third, month=second, day=first)
    month_first = _parts(year=third, month=first, day=second)
    year_first = _parts(year=first, month=second, day=third)
    if len(first) == 4 and first.isdigit():
        day_first = month_first = year_first
    elif first.isalpha():
        day_first = year_first = month_first
    elif second.isalpha():
        month_first = day_first
        if len(third) == 4:
            year_first = day_first
    readings = zip(ORDERS, (day_first, month_first, year_first), strict=True)
    return {order: parts for order, parts in readings if parts is not None}


def _parts(year: str, month: str, day: str) -> DateParts | None:
    if not (year.isdigit() and day.isdigit() and len(year) in (2, 4) and len(day) <= 2):
        return None
    if len(year) == 4 and int(year) < FIRST_YEAR:
        return None
    parts = DateParts(int(year), _month_number(month), int(day))
    full_year = parts.year if len(year) == 4 else 2000 + parts.year  # Its leap years are those of any century.
    try:
        datetime.date(full_year, parts.month, parts.day)
    except (ValueError, OverflowError):
        return None
    return parts


def _month_number(month: str) -> int:
    """0 if it is no month's name."""
    if month.isdigit():
        return int(month)
    return next((number for number, pattern in enumerate(_MONTHS, start=1) if pattern.fullmatch(month)), 0)
