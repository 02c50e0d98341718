"""Finding the tables in the files of an upload, and reading them as one set of observations."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qxcast.errors import MOST_CHOICES, Choice, InputError
from qxcast.formats.coded import repeated
from qxcast.formats.containers.members import Member, listing
from qxcast.formats.containers.sheet import FileLimits, FileRole, Sheet, Source, non_empty, quote
from qxcast.formats.containers.unpacking import UnpackedFile, Unpacker
from qxcast.formats.layout.checks import require_told_columns
from qxcast.formats.layout.detection import find_layout
from qxcast.formats.meaning.birth_years import require_no_cohort_table
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries, join_entries
from qxcast.formats.meaning.filter_keys import axis_of
from qxcast.formats.meaning.filters import apply_filter, choices_among
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.meaning.notices import ReadingNotice, as_warnings
from qxcast.formats.meaning.observations import Observations, read_observations
from qxcast.formats.meaning.periods import with_periods_together
from qxcast.formats.meaning.rows import read_body
from qxcast.formats.meaning.same_places import place_notices
from qxcast.formats.meaning.titles import population_of
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.readers.archives import NO_TABLE, members_to_read
from qxcast.formats.readers.misplaced import redirecting
from qxcast.formats.readers.population_names import population_name
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.formats.readers.table_readings import describe_table

# In a message.
_MOST_CELLS_QUOTED = 6
_MOST_SHEETS_LISTED = 20
_MOST_TITLE_ROWS = 10
_EXAMPLE_OF_COLUMNS = '{"age": 1, "year": "Period"}'


class FileTables(NamedTuple):
    source: Source
    bodies: list[Body]
    """One for each table; never empty."""
    other_sheets: list[Sheet]
    """Those that hold no table, or that the user did not ask for."""


class Upload(NamedTuple):
    """What the files of one upload hold."""

    observations: Observations
    population: str | None
    """Its name, if the files say it."""
    members: list[Member]
    """Of its archives: each file that was read, and each that was ignored, with the reason."""


def sheets_asked_for(sheets: Sequence[Sheet], source: Source, options: ReadingOptions) -> list[Sheet]:
    if options.sheet:
        _require_sheet(source, sheets, options.sheet)
    return [sheet for sheet in sheets if _is_asked_for(sheet, options)]


def tables_among(
    sheets: Sequence[Sheet], source: Source, options: ReadingOptions, limits: FileLimits, needs_years: bool
) -> FileTables:
    """Of a file that has been unpacked into these sheets. Unless it `needs_years`, a table may be by age alone."""
    if options.sheet:
        _require_sheet(source, sheets, options.sheet)

    bodies: list[Body] = []
    other_sheets: list[Sheet] = []
    for sheet in sheets:
        layout = None
        if _is_asked_for(sheet, options):
            layout = find_layout(sheet, options.roles, needs_years)
        if layout is None:
            other_sheets.append(sheet)
        else:
            if needs_years:
                require_no_cohort_table(Body.without_rows(sheet, layout))
            bodies.append(read_body(sheet, layout, limits))
    if not bodies:
        raise _no_table_error(source, sheets)
    return FileTables(source, bodies, other_sheets)


def _require_sheet(source: Source, sheets: Sequence[Sheet], wanted: str) -> None:
    """Of a workbook. The other files of an upload have no named sheets, and pass."""
    names = [sheet.name for sheet in sheets if sheet.name]
    if names and words(wanted) not in map(words, names):
        detail = f"{source.name} has no sheet {wanted!r}: choose one of {', '.join(names)}."
        raise InputError("unknown_sheet", detail, file=source.name, field="sheet", choices=names)


def _is_asked_for(sheet: Sheet, options: ReadingOptions) -> bool:
    if not options.sheet or not sheet.name:
        return True
    return words(sheet.name) == words(options.sheet)


def _no_table_error(source: Source, sheets: Sequence[Sheet]) -> InputError:
    rows = next((sheet.rows[:_MOST_TITLE_ROWS] for sheet in sheets if sheet.rows), None)
    start = "it is empty"
    if rows:
        first_row = next((row for row in rows if len(non_empty(row)) > 1), rows[0])  # A title says little.
        start = "it starts with " + ", ".join(map(quote, first_row[:_MOST_CELLS_QUOTED]))
    detail = (
        f"{source.name} has no table by age and year: {start}. A header needs age, year and values (as in "
        "year,age,deaths,exposure), or age with single calendar years across. "
        f"Name other headers in the field columns, as in {_EXAMPLE_OF_COLUMNS}. If the header is not found, set "
        "header_rows to its lines."
    )
    field = None if any(sheet.file != source.name for sheet in sheets) or not rows else "columns"  # Not an archive.
    return InputError("not_a_table", detail, file=source.name, line=1, field=field)


def read_upload(
    sources: Sequence[Source], options: ReadingOptions, limits: FileLimits, log: ReadingLog | None = None
) -> Upload:
    log = log or ReadingLog()
    unpacker = Unpacker(limits, options.member)
    unpacked = [unpacker.files(source.name, source.content) for source in sources]
    unpacker.members.require_all_found()
    with log.noting(unpacker.members):
        files = [_tables_in(*each, unpacker, options, limits, log) for each in zip(sources, unpacked, strict=True)]
        chosen = apply_filter([file.bodies for file in files], options.filter)
        files = [file._replace(bodies=bodies) for file, bodies in zip(files, chosen, strict=True)]
        if options.filter:
            log.tables = [describe_table(body, file.source.role, None) for file in files for body in file.bodies]
        if log.is_for_preview:
            log.offered["filter"] = _filters_offered(files[0].bodies[0], options)
        log.name = population_name([body for file in files for body in file.bodies])
        observations = _observations_of(files, options, limits, log)
    return Upload(observations, log.name, list(unpacker.members))


def _filters_offered(body: Body, options: ReadingOptions) -> list[Choice]:
    """One for each label of each dimension that has several."""
    choices: list[Choice] = []
    for dimension in body.dimensions():
        categories = axis_of(body, dimension).categories.values
        if 1 < len(categories) <= MOST_CHOICES and len(choices) < MOST_CHOICES:
            choices += choices_among(categories, dimension.name, options.filter)
    return choices[:MOST_CHOICES]


def _tables_in(
    source: Source,
    files: Sequence[UnpackedFile],
    unpacker: Unpacker,
    options: ReadingOptions,
    limits: FileLimits,
    log: ReadingLog,
) -> FileTables:
    chosen = members_to_read(files, source.role, unpacker, options)
    sheets = unpacker.sheets_of(chosen)
    log.note_sheets(sheets, options.sheet)
    with redirecting(sheets, source.name, sent_as="dataset"):
        tables = tables_among(sheets, source, options, limits, needs_years=True)
    log.tables += [describe_table(body, source.role, entries=None) for body in tables.bodies]
    log.ignore_sheets(tables.other_sheets, "not named in sheet" if options.sheet else NO_TABLE)

    paths_with_tables = {body.sheet.file for body in tables.bodies}
    for file in chosen:
        if file.member and file.path not in paths_with_tables:
            unpacker.members.ignore(file.upload, file.member, NO_TABLE)
    if len(chosen) < len(files):
        detail = (
            f"{source.name} holds the same data in several forms. Read: {listing([file.member for file in chosen])}. "
            f"Ignored: {listing([file.member for file in files if file not in chosen])}. To choose, set member."
        )
        tables.bodies[0].notices.append(ReadingNotice("members_ignored", detail))
    return tables


def _observations_of(
    files: Sequence[FileTables], options: ReadingOptions, limits: FileLimits, log: ReadingLog
) -> Observations:
    """Of every table of every file. The `log` has each of them already, as far as its layout tells."""
    bodies = [body for file in files for body in file.bodies]
    _require_years(bodies)
    require_told_columns(options.roles, [body.layout for body in bodies])
    _require_one_population(bodies)

    table_sheets = [body.sheet for body in bodies]
    tables: list[Entries] = []
    is_initial_exposure = False
    notices = place_notices([file.bodies for file in files])
    for file in files:
        for body in file.bodies:
            read = partial(
                read_observations,
                body,
                options=options,
                limits=limits,
                note_sheets=file.other_sheets,
                table_sheets=table_sheets,
            )
            with _showing_unnamed_values(read, log):
                observations = read(file.source.role)
            log.tables[len(tables)] = describe_table(body, file.source.role, observations.entries)
            log.entries.append(observations.entries)
            log.notices += as_warnings(observations.notices)
            for notice in observations.notices:
                log.offered["filter"] = log.offered.get("filter") or notice.filters
            tables.append(observations.entries)
            notices += observations.notices
            if observations.is_initial_exposure:
                is_initial_exposure = True
        if file.other_sheets and not options.sheet:
            labels = "; ".join(sheet.label for sheet in file.other_sheets[:_MOST_SHEETS_LISTED])
            notices.append(ReadingNotice("sheets_left_out", f"No table was found in {labels}."))
    entries = join_entries(tables)
    return Observations(entries, is_initial_exposure, with_periods_together(notices, entries))


@contextmanager
def _showing_unnamed_values(read: Callable[[FileRole], Observations], log: ReadingLog) -> Iterator[None]:
    """If nothing says what a table's values measure, a preview shows them all the same, so that the user can say."""
    try:
        yield
    except InputError as error:
        if log.is_for_preview and error.code == "unknown_measure":
            with suppress(InputError):
                entries = read("deaths").entries  # Those are taken as they stand.
                log.entries.append(replace(entries, measures=repeated("value", len(entries))))
        raise


def _require_years(bodies: Sequence[Body]) -> None:
    """A year in a heading holds for all the rows under it, so only the first rows can lack one."""
    for body in bodies:
        if not body.layout.is_wide and body.rows.years[0] is None:
            detail = "nothing says which year this row is for. Add a column year."
            raise body.sheet.error("invalid_year", detail, int(body.rows.numbers[0]))


class _TitledTable(NamedTuple):
    population: str
    sheet: Sheet


def _require_one_population(bodies: Sequence[Body]) -> None:
    """Refuse one country's deaths with another's exposures, where the titles show it."""
    by_population: dict[str, _TitledTable] = {}
    for body in bodies:
        if population := population_of(body):
            by_population[words(population)] = _TitledTable(population, body.sheet)
    if len(by_population) > 1:
        first, second, *_ = by_population.values()
        cause = f"this file is for {second.population}, and another for {first.population}."
        raise second.sheet.error("files_misaligned", f"{cause} Send the files of one population.", 0)
