"""From the body of one table to what it observes: deaths, people or rates, by series, ages and year."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from qxcast.formats.coded import paired
from qxcast.formats.containers.sheet import FileLimits, FileRole, Sheet
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.birth_years import settle_title_by_birth, warn_of_no_infants
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.breakdown import sum_parts
from qxcast.formats.meaning.count_days import on_one_day
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.measures import ReadingOptions, measures_to_read
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.open_flags import with_flagged_open_groups, with_told_open_group
from qxcast.formats.meaning.parts import read_parts
from qxcast.formats.meaning.people import people_in
from qxcast.formats.meaning.survivors import with_measure_by_survivors
from qxcast.formats.notation.labels import Year
from qxcast.formats.notation.vocabulary import PEOPLE, Measure


class Observations(NamedTuple):
    entries: Entries
    """Of deaths, exposure, population on 1 January, mx and qx."""
    is_initial_exposure: bool
    """A file says so, and the user has not said which kind it is."""
    notices: list[ReadingNotice]


def read_observations(
    body: Body,
    role: FileRole,
    options: ReadingOptions,
    limits: FileLimits,
    *,
    note_sheets: Sequence[Sheet],
    table_sheets: Sequence[Sheet],
) -> Observations:
    """`note_sheets` are the sheets of the same file that hold no table, and `table_sheets` the upload's that do."""
    body = with_told_open_group(with_flagged_open_groups(body), options.open_age)
    options = with_measure_by_survivors(body, options, limits)
    found = measures_to_read(body, role, options, is_only_table=len(table_sheets) == 1)
    body, found = on_one_day(body, found, options.population_date)
    people = people_in(body, found, note_sheets, options)
    measures: Measures = {text: measure for text, measure in found.items() if measure not in PEOPLE}
    measures |= people.measures

    series = _series_of_table(body, table_sheets)
    bases = titles.stated_bases(body, set(measures.values()))
    parts = read_parts(body, measures, series=series, bases=bases, decimal=options.decimal, limits=limits)
    settle_title_by_birth(body, parts)
    entries = sum_parts(body, parts, options.filter, options.absent_rows)

    if not people.is_at_year_end:
        warn_of_no_infants(body, entries)
    else:
        entries = _people_a_year_later(entries)
        detail = f"{body.sheet.label}: counts on 31 December were taken as those of the next 1 January."
        body.notices.append(ReadingNotice("year_end_population", detail))
    return Observations(entries, people.is_initial_exposure, body.notices)


def _series_of_table(body: Body, table_sheets: Sequence[Sheet]) -> str | None:
    """For the values whose own row and column name none."""
    series = titles.stated_series(body, table_sheets)
    if series or any(body.rows.series.values) or any(column.series for column in body.layout.values):
        return series
    series = titles.sex_in_labels(body)
    sex = titles.sex_in_file_name(body)
    if series is None and sex in ("female", "male"):
        detail = (
            f"{body.sheet.label} names no sex inside, so its series is called total, though the file's name suggests "
            f"{sex}. If it is of one sex, say so in a title or in a column sex."
        )
        body.notices.append(ReadingNotice("series_assumed", detail, bears_on_numbers=True))
    return series


def _people_a_year_later(entries: Entries) -> Entries:
    def year_of(measure: Measure, year: Year | None) -> Year | None:
        return Year(year.year + 1) if measure in PEOPLE and year else year

    moved = replace(entries, years=paired(entries.measures, entries.years).map(lambda pair: year_of(*pair)))
    return moved.last_of_each(*moved.keys)  # A year in which the territory changed has two counts.
