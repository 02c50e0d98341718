"""Finding the tables in the files of an upload, and reading them as one set of observations."""

from collections.abc import Sequence
from typing import NamedTuple

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits, Sheet, Source, quote
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.layout.detection import find_layout
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries, add_entries
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.observations import Observations, read_observations
from qxcast.formats.meaning.rows import read_body
from qxcast.formats.meaning.titles import population_of
from qxcast.formats.notation.vocabulary import words

# In a message.
_MOST_CELLS_QUOTED = 6
_MOST_SHEETS_LISTED = 20


class FileTables(NamedTuple):
    source: Source
    bodies: list[Body]
    """One for each table; never empty."""
    other_sheets: list[Sheet]
    """Those that hold no table, or that the user did not ask for."""


def tables_in(
    source: Source, unpacker: Unpacker, options: ReadingOptions, limits: FileLimits, needs_years: bool = True
) -> FileTables:
    """Unless it `needs_years`, a table may be by age alone."""
    return tables_among(unpacker.sheets(source.name, source.content), source, options, limits, needs_years)


def sheets_asked_for(sheets: Sequence[Sheet], source: Source, options: ReadingOptions) -> list[Sheet]:
    if options.sheet:
        _require_sheet(source, sheets, options.sheet)
    return [sheet for sheet in sheets if _is_asked_for(sheet, options)]


def tables_among(
    sheets: Sequence[Sheet], source: Source, options: ReadingOptions, limits: FileLimits, needs_years: bool
) -> FileTables:
    """Of a file that has been unpacked into these sheets."""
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
            bodies.append(read_body(sheet, layout, limits))
    if not bodies:
        raise _no_table_error(source, sheets)
    return FileTables(source, bodies, other_sheets)


def _require_sheet(source: Source, sheets: Sequence[Sheet], wanted: str) -> None:
    """Of a workbook. The other files of an upload have no named sheets, and pass."""
    names = [sheet.name for sheet in sheets if sheet.name]
    if names and words(wanted) not in map(words, names):
        detail = f"{source.name} has no sheet {wanted!r}: choose one of {', '.join(names)}."
        raise InputError("unknown_sheet", detail, file=source.name, field="sheet")


def _is_asked_for(sheet: Sheet, options: ReadingOptions) -> bool:
    if not options.sheet or not sheet.name:
        return True
    return words(sheet.name) == words(options.sheet)


def _no_table_error(source: Source, sheets: Sequence[Sheet]) -> InputError:
    first_row = next((sheet.rows[0] for sheet in sheets if sheet.rows), None)
    start = "it is empty"
    if first_row:
        start = "it starts with " + ", ".join(map(quote, first_row[:_MOST_CELLS_QUOTED]))
    detail = (
        f"{source.name} has no table by age and year: {start}. A header needs age, year and values (as in "
        "year,age,deaths,exposure), or age with single calendar years across. "
        "Rename other headers, or in a dataset name them in the field columns."
    )
    return InputError("not_a_table", detail, file=source.name, line=1)


def read_upload(sources: Sequence[Source], options: ReadingOptions, limits: FileLimits) -> Observations:
    """The observations of every table of every file."""
    unpacker = Unpacker(limits)
    files = [tables_in(source, unpacker, options, limits) for source in sources]
    bodies = [body for file in files for body in file.bodies]
    _require_years(bodies)
    _require_named_columns(bodies, options)
    _require_one_population(bodies)

    table_sheets = [body.sheet for body in bodies]
    entries: Entries = {}
    is_initial_exposure = False
    notices: list[ReadingNotice] = []
    for file in files:
        for body in file.bodies:
            observations = read_observations(
                body, file.source.role, options, limits, note_sheets=file.other_sheets, table_sheets=table_sheets
            )
            add_entries(entries, observations.entries)
            notices += observations.notices
            if observations.is_initial_exposure:
                is_initial_exposure = True
        if file.other_sheets and not options.sheet:
            labels = "; ".join(sheet.label for sheet in file.other_sheets[:_MOST_SHEETS_LISTED])
            notices.append(ReadingNotice("sheets_left_out", f"No table was found in {labels}."))
    return Observations(entries, is_initial_exposure, notices)


def _require_years(bodies: Sequence[Body]) -> None:
    """A year in a heading holds for all the rows under it, so only the first rows can lack one."""
    for body in bodies:
        first_row = body.rows[0]
        if not body.layout.is_wide and first_row.year is None:
            detail = "nothing says which year this row is for. Add a column year."
            raise body.sheet.error("invalid_year", detail, first_row.number)


def _require_named_columns(bodies: Sequence[Body], options: ReadingOptions) -> None:
    headers = {words(cell) for body in bodies for cell in body.layout.header}
    for header in options.columns.values():
        if words(header) not in headers:
            raise InputError("unknown_column", f"No table has the header {header!r}: correct columns.", field="columns")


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
