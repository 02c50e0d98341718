"""The study period, and the part of each record that lies within it."""

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.records.columns import RecordTable
from qxcast.formats.records.dates import day_number
from qxcast.formats.records.exposure import Spells
from qxcast.formats.records.faults import lines_text
from qxcast.formats.records.options import RecordOptions
from qxcast.formats.records.timing import OLDEST_AGE, Times

_TELLING_DEATHS = 20
"""So many are not all missing by chance, even from lives that die at half the rate of the rest."""


def spells_in_study(
    table: RecordTable, times: Times, origins: Floats, options: RecordOptions, limits: FileLimits
) -> Spells:
    """One for each record. One that lies outside the study does not start before its end."""
    study_start, study_end = _period(table, times, options)
    clock = times.clock
    spells = Spells(
        clock=clock,
        birth=times.birth.astype(np.int64),
        origin=origins.astype(np.int64),
        start=np.maximum(times.entry, study_start).astype(np.int64),
        end=np.fmin(times.exit, study_end).astype(np.int64),
        died=times.died & (times.exit > study_start) & (times.exit <= study_end),
    )
    is_observed = spells.start < spells.end
    if not is_observed.any():
        detail = f"No record of {table.header.sheet.label} lies within the study. Correct study_start and study_end."
        raise InputError("no_data", detail, field="study_start")
    _require_within_limits(table, spells, limits)

    if not is_observed.all():
        lines = table.lines[~is_observed]
        detail = f"{len(lines):,} of {len(is_observed):,} records have no time within the study ({lines_text(lines)})."
        table.warn("records_outside_study", detail)
    late_lines = table.lines[is_observed & times.died & ~spells.died]
    if len(late_lines):
        detail = f"{len(late_lines):,} of the deaths came after study_end, and count as alive until then"
        table.warn("deaths_after_study", f"{detail} ({lines_text(late_lines)}).")
    _warn_of_ends_without_deaths(table, spells)
    return spells


def _period(table: RecordTable, times: Times, options: RecordOptions) -> tuple[float, float]:
    """The ticks from which and up to which it runs. What the user leaves out is as wide as the records."""
    start = -np.inf
    end = np.inf
    if options.study_start is None:
        detail = (
            "there is no study_start, so each record counts from its entry. If the file lacks lives that died before "
            "some date, mortality comes out too low: give that date as study_start."
        )
        table.warn("study_period_assumed", detail)
    else:
        start = times.clock.of_days(np.array([day_number(options.study_start)], float))[0]

    if options.study_end is not None:
        end = times.clock.of_days(np.array([day_number(options.study_end) + 1], float))[0]
    elif np.isnan(times.exit).any():
        detail = "a record without an exit is still in force. Give study_end, the last day to which deaths are known."
        raise table.faults.error_at(
            "study_period_needed", detail, int(np.isnan(times.exit).argmax()), None, "study_end"
        )
    else:
        detail = (
            "there is no study_end, so each record counts until its exit. If some exits are only planned, or the "
            "latest deaths not yet reported, mortality comes out too low: give study_end."
        )
        table.warn("study_period_assumed", detail)
    return start, end


def _require_within_limits(table: RecordTable, spells: Spells, limits: FileLimits) -> None:
    clock = spells.clock
    is_observed = spells.start < spells.end
    last_years = clock.years(spells.end - 1)
    is_before_birthday = clock.seasons(spells.end - 1) < clock.seasons(spells.birth)
    last_ages = last_years - clock.years(spells.birth) - is_before_birthday
    oldest = min(OLDEST_AGE, limits.age)
    detail = f"the person would be over {oldest} within the study. Correct the birth, the exit or study_end."
    table.faults.add(is_observed & (last_ages > oldest), detail)
    table.faults.refuse_any()
    year_count = last_years[is_observed].max() - clock.years(spells.start[is_observed]).min() + 1
    if year_count > limits.years:
        detail = f"The records span {year_count:,} years, over the limit of {limits.years:,}. Give a later study_start."
        raise InputError("limit_exceeded", detail, field="study_start")


def _warn_of_ends_without_deaths(table: RecordTable, spells: Spells) -> None:
    """A study that is longer than the time for which deaths were recorded understates mortality."""
    if not spells.died.any():
        table.warn("no_deaths", "nobody died within the study. If that is wrong, check death_status and the period.")
        return
    death_ticks = spells.end[spells.died]

    def exposure_between(start: float, end: float) -> float:
        ticks = np.minimum(spells.end, float(end)) - np.maximum(spells.start, float(start))
        return float(np.maximum(ticks, 0).sum())

    crude_rate = len(death_ticks) / exposure_between(-np.inf, np.inf)
    ends = [
        ("before the first", "a later study_start", exposure_between(-np.inf, death_ticks.min() - 1)),
        ("after the last", "an earlier study_end", exposure_between(death_ticks.max(), np.inf)),
    ]
    for when, remedy, exposure in ends:
        if crude_rate * exposure > _TELLING_DEATHS:
            detail = (
                f"the time {when} death would hold about {crude_rate * exposure:,.0f} deaths at the study's crude "
                f"rate. If deaths were not recorded then, mortality comes out too low: give {remedy}."
            )
            table.warn("period_without_deaths", detail)
