"""From dates to time in years. A date stands for the start of its day."""

import datetime
import re
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator

from qxcast.arrays import Floats

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _require_iso(value: Any) -> Any:
    """Validation alone would take a number for seconds since 1970."""
    if isinstance(value, datetime.date) or (isinstance(value, str) and _ISO_DATE.match(value)):
        return value
    raise ValueError("write a date as year-month-day, such as 1958-03-31")


Date = Annotated[datetime.date, BeforeValidator(_require_iso)]


class Start(NamedTuple):
    """When a valuation starts. Terms, payments and durations are counted from then."""

    year: int
    share: float = 0.0
    """How much of that calendar year has passed."""

    @classmethod
    def on(cls, date: datetime.date) -> Self:
        days_passed = date.timetuple().tm_yday - 1
        days_in_year = date.replace(month=12, day=31).timetuple().tm_yday
        return cls(date.year, days_passed / days_in_year)


def exact_ages(birth_dates: np.ndarray, day: np.datetime64) -> Floats:
    """Whole years, and the share of the days from the last birthday to the next that has passed on this day."""
    years = (day.astype("datetime64[Y]") - birth_dates.astype("datetime64[Y]")).astype(int)
    years -= _birthdays(birth_dates, years) > day
    last = _birthdays(birth_dates, years)
    following = _birthdays(birth_dates, years + 1)
    return np.asarray(years + (day - last) / (following - last))


def _birthdays(birth_dates: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """In a year without a 29 February, that birthday is on 1 March."""
    months = birth_dates.astype("datetime64[M]")
    days_into_month = birth_dates - months.astype("datetime64[D]")
    return np.asarray((months + 12 * ages).astype("datetime64[D]") + days_into_month)
