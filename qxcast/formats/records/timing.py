"""When each record was born, entered and left, from whichever dates, ages and lengths of time the file has."""

import datetime
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError
from qxcast.formats.records.clocks import Clock, DayClock, DecimalClock
from qxcast.formats.records.columns import RecordTable
from qxcast.formats.records.date_notation import FIRST_YEAR, LAST_YEAR
from qxcast.formats.records.dates import DATE_ROLES, day_number
from qxcast.formats.records.faults import lines_text
from qxcast.formats.records.options import RecordOptions, RecordRole
from qxcast.formats.records.statuses import Statuses

LENGTH_ROLES: tuple[RecordRole, ...] = ("entry_age", "exit_age", "observed_time", "death_time")
"""Each is in years."""

OLDEST_AGE = 125
"""Nobody is known to have reached it."""

_ENDING_DATES: tuple[RecordRole, ...] = ("exit_date", "death_date")
_PLACEHOLDER_BIRTHS = [day_number(datetime.date(year, 1, 1)) for year in (1800, 1900)]

_ByRole = Mapping[RecordRole, Floats]


class Times(NamedTuple):
    """Each array is (records,), in ticks of the clock. A record is observed from its `entry` up to its `exit`."""

    clock: Clock
    birth: Floats
    entry: Floats
    exit: Floats
    """NaN while it is in force."""
    issue: Floats | None
    died: Bools


def read_times(
    table: RecordTable, days: _ByRole, figures: _ByRole, statuses: Statuses, persons: Ints, options: RecordOptions
) -> Times:
    """`days` has the columns of dates, and `figures` those of years."""
    years = {role: values for role, values in figures.items() if role in (*DATE_ROLES, *LENGTH_ROLES)}
    _check_columns(table, days, years)
    clock = DecimalClock() if years else DayClock()
    ticks = {role: DecimalClock.of_years(np.clip(values, -1, LAST_YEAR)) for role, values in years.items()}
    for role, values in days.items():
        ticks[role] = clock.of_days(values + 1 if role in _ENDING_DATES else values)  # The last day counts in full.

    if "birth_date" in ticks:
        birth = ticks["birth_date"]
    elif "entry_date" in ticks:
        birth = ticks["entry_date"] - ticks["entry_age"]
    else:
        birth = _births_without_calendar(table, ticks["entry_age"], persons, options)
        _warn_of_assumed_calendar(table, ticks)
    entry = ticks["entry_date"] if "entry_date" in ticks else birth + ticks["entry_age"]
    exit, died = _endings(table, ticks, birth, entry, statuses)
    times = Times(clock, birth, entry, exit, ticks.get("issue_date"), died)
    _check_sequence(table, times)
    return times


def _check_columns(table: RecordTable, days: _ByRole, years: _ByRole) -> None:
    for role, values in {**days, **years}.items():
        position = table.roles[role].position
        if role in ("birth_date", "entry_date", "entry_age", "issue_date"):
            table.faults.add(np.isnan(values), f"the {role} is missing. Fill it in, or remove the row.", position)
        if role in LENGTH_ROLES:
            detail = f"the {role} is not between 0 and {OLDEST_AGE}. Give it in years."
            table.faults.add((values < 0) | (values > OLDEST_AGE), detail, position)
        elif role in years:
            detail = f"the {role} is not a decimal year, as the others of its column are. Correct it."
            table.faults.add((values < FIRST_YEAR) | (values >= LAST_YEAR), detail, position)

    ages = [values for role, values in years.items() if role in ("entry_age", "exit_age")]
    if any(np.isfinite(values).any() and not (values % 1 > 0).any() for values in ages):
        detail = (
            "the ages are whole numbers, and were taken as exact: a death at 70 ends the year of age 69. If they are "
            "ages last birthday, mortality comes out too high: give dates, or ages with decimals."
        )
        table.warn("whole_ages", detail)
    if "birth_date" in days:
        lines = table.lines[np.isin(days["birth_date"], _PLACEHOLDER_BIRTHS)]
        if len(lines):
            detail = f"a birth_date that databases put for an unknown one was taken as real ({lines_text(lines)})."
            table.warn("placeholder_dates", detail)


def _births_without_calendar(table: RecordTable, entry_ages: Floats, persons: Ints, options: RecordOptions) -> Floats:
    """Such that each person first enters when the study starts."""
    if options.study_start is None:
        detail = (
            f"{table.header.sheet.label} has ages and no dates, so nothing tells the calendar years. Add a column "
            "birth_date or entry_date; or give study_start, and everybody is taken to enter on that day."
        )
        raise InputError("study_period_needed", detail, field="study_start")
    first_ages = np.full(persons.max() + 1, np.nan)
    np.fmin.at(first_ages, persons, entry_ages)
    start = DecimalClock().of_days(np.array([day_number(options.study_start)], float))
    return np.asarray(start - first_ages[persons])


def _warn_of_assumed_calendar(table: RecordTable, ticks: _ByRole) -> None:
    """A spell that ends on a date, or with the study, is as long as its assumed entry makes it."""
    lengths = ticks.get("exit_age", ticks.get("observed_time"))
    if lengths is not None and np.isfinite(lengths).all():
        effect = "Ages and durations are right, but those who entered later stand in too early a year."
    else:
        effect = (
            "Some records have no exit_age or observed_time. If they entered later, they are given years that were "
            "never observed, and mortality comes out too low."
        )
    detail = (
        f"no date tells the entry, so everybody was taken to enter on study_start. {effect} Add a column birth_date "
        "or entry_date to place them."
    )
    table.warn("calendar_assumed", detail)


def _endings(
    table: RecordTable, ticks: _ByRole, birth: Floats, entry: Floats, statuses: Statuses
) -> tuple[Floats, Bools]:
    """The exit of each record, and whether it is a death."""
    never = np.full(len(entry), np.nan)
    exit = ticks.get("exit_date", never)
    if "exit_age" in ticks:
        exit = birth + ticks["exit_age"]
    elif "observed_time" in ticks:
        exit = entry + ticks["observed_time"]
    death = ticks.get("death_date", never)
    if "death_time" in ticks:
        death = np.where(ticks["death_time"] > 0, entry + ticks["death_time"], np.nan)

    has_death = ~np.isnan(death)
    status = table.roles["status"].position if "status" in table.roles else None
    if "death_date" not in ticks and "death_time" not in ticks:
        detail = "there is an exit and no status. Fill it in; or set death_status, and no status counts as a survival."
        table.faults.add(statuses.unstated & ~np.isnan(exit), detail, status, "death_status")
    detail = "there is a time of death, and the status is not a death. Correct one, or add the word to death_status."
    table.faults.add(has_death & ~statuses.dead & ~statuses.unstated, detail, status)
    table.faults.add(death > exit, "the death is after the exit. Remove a death that came after leaving.")
    exit = np.where(has_death, death, exit)
    table.faults.add(statuses.dead & np.isnan(exit), "a death has no exit. Give its date or age.", status)
    detail = "the status says that the record has ended, and it has no exit. Give its date or age."
    table.faults.add(statuses.left & np.isnan(exit), detail, status)
    return exit, statuses.dead | has_death


def _check_sequence(table: RecordTable, times: Times) -> None:
    faults = table.faults
    faults.add(times.birth > times.entry, "the birth is after the entry. Correct one of them.")
    is_reversed = times.exit < times.entry
    if isinstance(times.clock, DayClock):
        is_reversed |= times.exit == times.entry  # The exit day is the eve of the entry day.
    faults.add(is_reversed, "the exit is before the entry. Correct one of them.")
    detail = "the death is at the very entry, with no time observed. Give dates, or ages with more decimals."
    faults.add(times.died & (times.exit == times.entry), detail)
    if times.issue is not None:
        detail = "the issue_date is not between the birth and the entry. Correct it."
        faults.add(
            (times.issue > times.entry) | (times.issue < times.birth), detail, table.roles["issue_date"].position
        )
