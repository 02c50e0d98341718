"""Tables by year of birth: telling them from tables by calendar year, and turning them into those."""

import re
from dataclasses import replace

import numpy as np

from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.published.printed import PrintedTable, TableMeasure
from qxcast.projection.closure import LOWEST_TOP_AGE
from qxcast.values import spans

_SURELY_BY_BIRTH = re.compile(
    r"\b(?:cohort \d x \d|years? of birth|birth ?years?|birth cohorts?|born in|yob|geburtsjahr\w*|jahrgang|"
    r"annees? de naissance|geboortejaar|anos? de nacimiento|age (?:by )?(?:cohort|generation))\b"
)
_PERHAPS_BY_BIRTH = re.compile(r"\b(?:cohorts?|generations?|kohorte\w*|generationen\w*|generatie\w*)\b")
"""Such tables are printed both ways. The Americans' "generational" ones are by calendar year."""

_PERIOD = re.compile(r"\b(?:period\w*|calendar|kalenderjahr\w*|du moment)\b")
_FEWEST_STEPS = 3
_OLDEST_CLOSING_AGE = 130
"""The years run on until the last cohort reaches it, since a closure or a closing age may lengthen the table."""


def is_by_birth(table: PrintedTable, measure: TableMeasure, told: bool | None) -> bool:
    """The user's word, the file's, or the shape of its figures. Where there is a doubt the user is asked."""
    if table.grid.is_by_age_alone:
        if told:
            cause = "is by age alone, so it has no years of birth: leave by_year_of_birth out."
            raise table.error("option_not_applicable", cause, field="by_year_of_birth")
        return False
    if told is not None:
        return told
    if _SURELY_BY_BIRTH.search(table.title):
        return True
    if _is_cut_by_a_calendar_year(table.grid):
        return True
    if table.has_calendar_years or _PERIOD.search(table.title):
        return False
    if measure == "lx" or _PERHAPS_BY_BIRTH.search(table.title):
        cause = (
            f"does not say whether its years, {spans(table.grid.years)}, are years of birth or calendar years: set "
            "by_year_of_birth to true or to false."
        )
        raise table.error("ambiguous_years", cause, field="by_year_of_birth")
    return False


def _is_cut_by_a_calendar_year(grid: Grid) -> bool:
    """Whether the columns start, or stop, one age lower each year: that is where cohorts pass one calendar year."""
    is_given = grid.values > 0
    first_rows = is_given.argmax(axis=0)
    last_rows = len(grid.ages) - is_given[::-1].argmax(axis=0)
    for rows in (first_rows, last_rows):
        steps = np.diff(rows)
        if np.isin(steps, (0, -1)).all() and np.count_nonzero(steps) >= max(_FEWEST_STEPS, len(steps) / 2):
            return True
    return False


def by_calendar_year(table: PrintedTable, qx: Grid) -> Grid:
    """q(x, t) is that of the cohort born in t - x, from the first year for which the table has a rate to the last.

    A projection has a rate in every cell. One that the table lacks takes the nearest cohort's at the same age.
    """
    is_given = np.isfinite(qx.values)
    _require_no_gaps(table, qx, is_given)
    years_given = (qx.ages[:, None] + qx.years)[is_given]
    last_year = years_given.max()
    if is_given[-1, -1] and qx.ages[-1] >= LOWEST_TOP_AGE:
        last_year = max(last_year, qx.years[-1] + _OLDEST_CLOSING_AGE)
    years = np.arange(years_given.min(), last_year + 1)
    first_columns = is_given.argmax(axis=1)[:, None]
    last_columns = len(qx.years) - 1 - is_given[:, ::-1].argmax(axis=1)[:, None]
    columns = years - qx.ages[:, None] - qx.years[0]
    nearest_columns = np.clip(columns, first_columns, last_columns)
    values = np.take_along_axis(qx.values, nearest_columns, axis=1)

    detail = f"The years of {table.file} were taken as years of birth: the rate at age x in year t is that of t - x."
    notices = [ReadingNotice("by_year_of_birth", detail)]
    is_borrowed = columns != nearest_columns
    if is_borrowed.any():
        is_of_a_cohort = (columns >= 0) & (columns < len(qx.years))
        notices.append(_borrowing_notice(qx, incomplete=np.unique(columns[is_borrowed & is_of_a_cohort])))
    return replace(qx, years=years, values=values).with_notices(*notices)


def _require_no_gaps(table: PrintedTable, qx: Grid, is_given: np.ndarray) -> None:
    """At each age some cohorts have a rate, and they are consecutive."""
    has_earlier = np.logical_or.accumulate(is_given, axis=1)
    has_later = np.logical_or.accumulate(is_given[:, ::-1], axis=1)[:, ::-1]
    is_gap = ~is_given & (has_earlier == has_later)
    if is_gap.any():
        row, column = np.argwhere(is_gap)[0]
        cause = f"has no rate at age {qx.ages[row]} for those born in {qx.years[column]}: fill it in."
        raise table.error("invalid_value", cause)


def _borrowing_notice(qx: Grid, incomplete: np.ndarray) -> ReadingNotice:
    """`incomplete` are the columns of the cohorts that lack some ages."""
    lives = f"lives born before {qx.years[0]} or after {qx.years[-1]}"
    if len(incomplete):
        lives += f", nor at some ages for those born in {spans(qx.years[incomplete])}"
    detail = (
        f"The file has no rates for {lives}. They were given the rates of the nearest year of birth at the same age, "
        "with no further improvement, so their prices and any period figures that include them are not the table's own."
    )
    return ReadingNotice("cohorts_extended", detail)
