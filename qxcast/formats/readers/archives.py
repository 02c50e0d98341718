"""Choosing among the members of an archive that holds the same data in several forms.

A database's archive for a country has deaths, exposures, populations, rates and life tables, each by single and by
grouped ages and years. An archive whose tables add to each other, such as one for each sex, is read whole.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, FileRole, Sheet, text_of
from qxcast.formats.containers.unpacking import UnpackedFile, Unpacker
from qxcast.formats.layout.detection import SheetLayout, find_layout
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.birth_years import require_calendar_years
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.notation.labels import OPEN, Ages, ages_of
from qxcast.formats.notation.vocabulary import Measure, header_measure, sex_names, words

NO_TABLE = "no table by age and year"

_KIND_OF_MEASURE: dict[Measure | None, str] = {
    "deaths": "deaths",
    "exposure": "exposures",
    "population": "population",
    "count": "population",
    "mx": "rates",
    "qx": "rates",
    "rate": "rates",
}
_YEARS = re.compile(r"(\d{4})(?:\D{1,6}(\d{4}))?")
_SAMPLE_ROWS = 300
_MOST_PLACES = 30
"""Of the ages, and of the years, by which two tables are found to overlap."""


class _Coarseness(NamedTuple):
    """The least is the best."""

    years: int
    """The widest period."""
    ages: int
    """The widest closed group."""
    other_columns: int
    """Such as those of Lexis triangles, or of raw data with their codes."""


class _Table(NamedTuple):
    """What the first rows of a member show."""

    file: UnpackedFile
    kinds: set[str]
    """Among deaths, exposures, population and rates."""
    series: set[str | None]
    first_ages: list[int]
    first_years: list[int]
    coarseness: _Coarseness
    is_by_birth: bool


def members_to_read(
    files: Sequence[UnpackedFile], role: FileRole, unpacker: Unpacker, options: ReadingOptions
) -> list[UnpackedFile]:
    """All of them, unless some hold the same cells. The unpacker's `members` are told why the others are ignored."""
    if len(files) < 2:
        return list(files)
    sheets = [(file, sheet) for file in files for sheet in unpacker.first_rows(file)]
    tables = [table for file, sheet in sheets if (table := _table_in(file, sheet, role, options))]
    by_year = [table for table in tables if not table.is_by_birth]
    if len(by_year) == len(tables) and not _overlap(by_year):
        return list(files)

    kinds = _kinds_to_read({kind for table in by_year for kind in table.kinds}, role)
    chosen = {table.file for kind in kinds for table in _finest([each for each in by_year if kind in each.kinds])}
    if not chosen:
        return list(files)
    for file in files:
        if file not in chosen:
            own_tables = [table for table in tables if table.file is file]
            unpacker.members.ignore(file.upload, file.member, _reason(own_tables, kinds))
    return [file for file in files if file in chosen]


def _table_in(file: UnpackedFile, sheet: Sheet, role: FileRole, options: ReadingOptions) -> _Table | None:
    """Its rows are not checked. A mistake in them is for the reading to refuse, and no reason to pass it over."""
    is_other_sheet = options.sheet and sheet.name and words(sheet.name) != words(options.sheet)
    layout = None if is_other_sheet else find_layout(sheet, options.roles)
    if layout is None:
        return None
    heading = Body.without_rows(sheet, layout)

    measures = {column.measure for column in layout.values}
    measures |= {header_measure(words(label)) for label in _labels(sheet, layout, "measure")}
    if measures.isdisjoint(_KIND_OF_MEASURE):
        measures = {titles.stated_measure(heading)}
    kinds = {_KIND_OF_MEASURE[measure] for measure in measures if measure in _KIND_OF_MEASURE}
    if not kinds and role != "file":
        kinds = {role}

    ages = [*(column.ages for column in layout.values), *map(ages_of, _labels(sheet, layout, "age"))]
    groups = [group for group in ages if isinstance(group, Ages)]
    year_labels = [*_labels(sheet, layout, "year"), *(layout.header[column.position] for column in layout.values)]
    periods = [match for label in year_labels if (match := _YEARS.search(text_of(label)))]
    coarseness = _Coarseness(
        years=max((int(period[2] or period[1]) - int(period[1]) + 1 for period in periods), default=1),
        ages=max((group.high - group.low + 1 for group in groups if group.high != OPEN), default=1),
        other_columns=len(layout.others),
    )
    return _Table(
        file=file,
        kinds=kinds,
        series=_series_in(heading),
        first_ages=sorted({group.low for group in groups})[:_MOST_PLACES],
        first_years=sorted({int(period[1]) for period in periods})[:_MOST_PLACES],
        coarseness=coarseness,
        is_by_birth=_is_by_birth(heading),
    )


def _labels(sheet: Sheet, layout: SheetLayout, key: str) -> set[Cell]:
    if key not in layout.label_columns:
        return set()
    position = layout.label_columns[key]
    rows = sheet.rows[layout.row + 1 : layout.row + 1 + _SAMPLE_ROWS]
    return {row[position] for row in rows if position < len(row)}


def _series_in(heading: Body) -> set[str | None]:
    labels = {text_of(label) for label in _labels(heading.sheet, heading.layout, "sex")}
    sexes = sex_names(labels)
    series: set[str | None] = {sexes.get(label, label) for label in labels}
    series |= {column.series for column in heading.layout.values if column.series}
    # It is one of several tables, so its path may name its sex.
    return series or {titles.stated_series(heading, [heading.sheet] * 2)}


def _is_by_birth(heading: Body) -> bool:
    try:
        require_calendar_years(heading)
    except InputError:
        return True
    return False


def _overlap(tables: Sequence[_Table]) -> bool:
    """Whether two members give the same kind of value for one series, age and year."""
    return any(
        one.file is not other.file
        and not one.kinds.isdisjoint(other.kinds)
        and not one.series.isdisjoint(other.series)
        and not set(one.first_years).isdisjoint(other.first_years)
        and not set(one.first_ages).isdisjoint(other.first_ages)
        for number, one in enumerate(tables)
        for other in tables[:number]
    )


def _kinds_to_read(present: set[str], role: FileRole) -> list[str]:
    """Counts rather than rates, and exposures rather than the population from which they were made."""
    people = [kind for kind in ["exposures", "population"] if kind in present][:1]
    if role != "file":
        return [role] if role in present or role == "deaths" else people
    if "deaths" in present and people:
        return ["deaths", *people]
    if "rates" in present:
        return ["rates", *people]
    return ["deaths", *people]


def _finest(tables: Sequence[_Table]) -> list[_Table]:
    """For each series. Tables that are as fine as each other are all kept: which is meant is not for us to guess."""
    finest: list[_Table] = []
    for table in sorted(tables, key=lambda table: table.coarseness):
        finer = [other for other in finest if other.coarseness < table.coarseness]
        covered = {series for other in finer for series in other.series}
        has_new_sex = not {"female", "male", "total"}.isdisjoint(table.series - covered)
        if not finer or (has_new_sex and table.series.isdisjoint(covered)):
            finest.append(table)
    return finest


def _reason(tables: Sequence[_Table], kinds_read: Sequence[str]) -> str:
    if not tables:
        return NO_TABLE
    if all(table.is_by_birth for table in tables):
        return "by year of birth"
    kinds = {kind for table in tables for kind in table.kinds}
    if not kinds.isdisjoint(kinds_read):
        return "another member has the same, finer or plainer"
    return f"{' and '.join(sorted(kinds)) or 'other values'}, not needed"
