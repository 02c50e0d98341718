"""A base table's trend, as an import names it: which parts of a file hold it, and what their numbers mean."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.readers.parts import Part
from qxcast.formats.readers.rate_files import FIRST_CALENDAR_YEAR
from qxcast.projection.trend import Damping, trend_factors
from qxcast.values import Options, spans

_LARGEST_TREND = 0.2
"""Published trends reach 6% a year, for children. A column with more holds percentages, or q."""

_MOST_YEARS_BACK = 150
"""Nobody who is alive in the base year was born earlier."""

_ADULT_AGE = 40
_AGES_THAT_SHOW_A_RISE = 20
"""Over this many adult ages every table's q rises severalfold, while a trend is level or falls."""


class Trend(Options):
    """q(x, t) = q(x, base_year) exp(-target(x) n - (start(x) - target(x)) G(n)), where n = t - base_year."""

    measure: Literal["force", "improvement"]
    """A `force` F multiplies q by exp(-F) in a year, and an `improvement` i by 1 - i. Both are decimals."""
    part: Part | None = None
    """Which part holds the trend, or the start trend: of `trend_table` if that is sent, and otherwise of `table`."""
    target_part: Part | None = None
    """Which part of the same file holds the trend that `damping` leads to; unless given, that is 0."""
    damping: Damping | None = None
    """The function of time G. Unless given, G(n) = n, and the trend never changes."""
    first_year: Annotated[int, Field(ge=FIRST_CALENDAR_YEAR)] | None = None
    """Unless given, `base_year`. For an earlier one the formula runs backwards."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.target_part is not None and self.damping is None:
            raise ValueError("target_part needs a damping, which says when the target is reached")
        return self

    def applied(self, base: Grid, start: Grid, target: Grid | None, base_year: int, horizon: int) -> Grid:
        """q by age and year, up to 1. A q of 1 closes the table, and does not improve."""
        _require_base_table(base)
        first_year = self._first_year(base_year)
        years = np.arange(first_year, base_year + horizon + 1)
        start_forces = self._forces(start, base, "trend.part")
        target_forces = np.zeros(len(base.ages)) if target is None else self._forces(target, base, "trend.target_part")
        factors = trend_factors(start_forces, target_forces, self.damping, years - base_year)
        qx = np.where(base.values < 1, np.minimum(base.values * factors, 1), 1.0)

        notices: list[ReadingNotice] = []
        for trend in [start] if target is None else [start, target]:
            notices += [*trend.notices, *_extension_notices(trend, base)]
        if first_year < base_year:
            detail = f"The rates of {spans(range(first_year, base_year))} come from running the trend backwards."
            notices.append(ReadingNotice("trend_run_backwards", detail))
        capped_ages = base.ages[((qx == 1) & (base.values < 1)).any(axis=1)]
        if len(capped_ages):
            detail = f"At ages {spans(capped_ages)} the trend takes q above 1 in some years, and q is cut off there."
            notices.append(ReadingNotice("trend_capped", detail))
        return replace(base, years=years, values=qx).with_notices(*notices)

    def _first_year(self, base_year: int) -> int:
        if self.first_year is None:
            return base_year
        earliest = base_year - _MOST_YEARS_BACK
        if not earliest <= self.first_year <= base_year:
            detail = f"The table can start in {earliest}-{base_year}: set trend.first_year to one of those years."
            raise InputError("invalid_first_year", detail, field="trend.first_year")
        return self.first_year

    def _forces(self, trend: Grid, base: Grid, field: str) -> Floats:
        """(ages,): at the base table's ages. The trend's outer ages hold beyond them."""
        if not trend.is_by_age_alone:
            detail = f"A trend is by age alone, and this one has years too: check {field}, or send it as improvements."
            raise InputError("invalid_trend", detail, field=field)
        row = np.abs(trend.values).argmax()
        if abs(trend.values[row, 0]) > _LARGEST_TREND:
            detail = (
                f"The trend is {trend.values[row, 0]:g} at age {trend.ages[row]}, which no mortality does in a year. "
                f"Write 1.5% as 0.015, and check that {field} names a trend, and not q."
            )
            raise InputError("implausible_rates", detail, field=field)
        values = trend.nearest_values(base.ages, trend.years)[:, 0]
        return values if self.measure == "force" else -np.log1p(-values)


def _require_base_table(base: Grid) -> None:
    """Bases and trends often stand side by side in one file, and both are small decimals."""
    if not base.is_by_age_alone:
        detail = f"The table has its own years, {spans(base.years)}: leave trend out, or send a table by age alone."
        raise InputError("invalid_trend", detail, field="trend")
    adult_qx = base.values[(base.ages >= _ADULT_AGE) & (base.values[:, 0] < 1), 0]
    if len(adult_qx) < _AGES_THAT_SHOW_A_RISE:
        return
    younger, older = np.array_split(adult_qx, 2)
    if np.median(older) <= np.median(younger):
        detail = "The base table does not rise with age, so it looks like a trend: check that part names a table of q."
        raise InputError("implausible_rates", detail, field="part")


def _extension_notices(trend: Grid, base: Grid) -> list[ReadingNotice]:
    is_beyond = (base.ages < trend.ages[0]) | (base.ages > trend.ages[-1])
    ages = base.ages[is_beyond & (base.values[:, 0] < 1)]
    if not len(ages):
        return []
    return [ReadingNotice("scale_extended", f"Beyond the trend, ages {spans(ages)} take its nearest age's.")]
