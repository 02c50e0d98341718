"""From the body of one table to what it observes: deaths, people or rates, by series, ages and year."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from qxcast.formats.coded import paired
from qxcast.formats.containers.sheet import FileLimits, FileRole, Sheet
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.breakdown import sum_parts
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.measures import ReadingOptions, measures_to_read
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.parts import read_parts
from qxcast.formats.meaning.people import people_in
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
    titles.require_calendar_years(body)
    found = measures_to_read(body, role, options, is_only_table=len(table_sheets) == 1)
    people = people_in(body, found, note_sheets, options.exposure)
    measures: Measures = {text: measure for text, measure in found.items() if measure not in PEOPLE}
    measures |= people.measures

    series = titles.stated_series(body, table_sheets)
    bases = titles.stated_bases(body, set(measures.values()))
    parts = read_parts(body, measures, series=series, bases=bases, decimal=options.decimal, limits=limits)
    entries = sum_parts(body, parts)

    if people.is_year_end_population:
        entries = _population_a_year_later(entries)
        detail = f"{body.sheet.label}: counts on 31 December were taken as those of the next 1 January."
        body.notices.append(ReadingNotice("year_end_population", detail))
    return Observations(entries, people.is_initial_exposure, body.notices)


def _population_a_year_later(entries: Entries) -> Entries:
    def year_of(measure: Measure, year: Year | None) -> Year | None:
        return Year(year.year + 1) if measure == "population" and year else year

    moved = replace(entries, years=paired(entries.measures, entries.years).map(lambda pair: year_of(*pair)))
    return moved.last_of_each(*moved.keys)  # A year in which the territory changed has two counts.
