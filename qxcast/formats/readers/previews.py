"""Reading files without keeping the result, to show what was understood and what is still open."""

from collections.abc import Callable, Sequence
from typing import Any

from qxcast.display import Description, Displayed, describe
from qxcast.errors import InputError, Notice, TooLargeError, distinct
from qxcast.formats.containers.frame import FileOrFrame, source_of
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.datasets import dataset_of, dataset_sources
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.readers.preview_values import Values, Window, shown_values
from qxcast.formats.readers.questions import Question, assumptions_in, question_of, questions_in
from qxcast.formats.readers.reading import IGNORED, Reading, ReadingKind, TableReading, as_reading, with_options_of
from qxcast.formats.readers.reading_log import Ignored, NamedGrid, ReadingLog, SheetStart
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.records.options import RecordOptions
from qxcast.values import Json, Options, spans

_FAULTS_OF_THE_REQUEST = ("invalid_request", "no_files")
_MOST_IGNORED = 1000
_MOST_PRINTED = 12


class Preview(Displayed, Options):
    """What the files would be read as. Nothing of it is stored."""

    ready: bool
    """Whether the same files and fields would be accepted."""
    name: str | None
    """Of the population, where the files say it."""
    sheets: list[SheetStart]
    """The first rows, as they were found."""
    reading: Reading
    """As far as it got."""
    ignored: list[Ignored]
    questions: list[Question]
    """At most one is `required`, and it comes first. Its answer may bring up another."""
    values: list[Values]
    values_are_cut: bool
    """At most 250,000 are shown. To see others, ask for some `ages`, `years` or `series`."""
    warnings: list[Json]
    """Each has a `code` and a `detail`."""

    def value(self, measure: str, age: int | str, year: int | str | None = None, series: str | None = None) -> float:
        """One of the `values`, such as `value("population", 65, 2021, "male")`. NaN if the file leaves it empty."""
        year_label = None if year is None else str(year)
        for grid in self._grids_of(measure, series):
            if str(age) in grid.ages and year_label in grid.years:
                value = grid.values[grid.ages.index(str(age))][grid.years.index(year_label)]
                return float("nan") if value is None else value
        detail = f"The preview has no {measure} at age {age} in {year}: its values list those that it has."
        raise InputError("unknown_cell", detail)

    def report(self, reworded: Callable[[str], str] = str) -> str:
        """All but the first rows and the values, as lines of text, in which each message is `reworded`."""
        lines = [_title(self)]
        for table in self.reading.tables[:_MOST_PRINTED]:
            lines.append(f"{', '.join(filter(None, [table.file, table.sheet]))}: {_in_words(table)}")
        for grid in self.values[:_MOST_PRINTED]:
            span = f"ages {grid.ages[0]} to {grid.ages[-1]}"
            if grid.years[0] is not None:
                span += f", years {grid.years[0]} to {grid.years[-1]}"
            lines.append(f"values: {grid.series or 'total'} {grid.measure}, {span}")
        for item in self.ignored[:_MOST_PRINTED]:
            place = [item.file, item.sheet, f"column {item.column}" if item.column else None]
            lines.append(f"ignored: {', '.join(filter(None, place))}: {item.reason}")
        lines += [f"warning: {reworded(warning['detail'])}" for warning in self.warnings]
        lines += [f"refused: {reworded(question.detail)}" for question in self.questions if question.required]
        return "\n".join(lines)

    def _grids_of(self, measure: str, series: str | None) -> list[Values]:
        """The only series need not be named."""
        grids = [grid for grid in self.values if grid.measure == measure]
        names = sorted({grid.series or "total" for grid in grids})
        if series is None and len(names) > 1:
            detail = f"The preview holds several series: set series to one of {', '.join(names)}."
            raise InputError("unknown_series", detail, field="series", choices=names)
        return [grid for grid in grids if series in (None, grid.series or "total")]


@describe.register
def _describe_preview(preview: Preview) -> Description:
    return Description(
        title=_title(preview),
        facts=[(table.sheet or table.file, _in_words(table)) for table in preview.reading.tables[:_MOST_PRINTED]],
        findings=[question.detail for question in preview.questions if question.required],
        warnings=[warning["detail"] for warning in preview.warnings],
    )


def _title(preview: Preview) -> str:
    return f"Preview of {preview.name or 'the files'}: {'ready' if preview.ready else 'not ready'}"


def _in_words(table: TableReading) -> str:
    roles = []
    for column in table.columns:
        name = repr(column.header) if column.header else f"column {spans(column.positions)}"
        roles.append(" ".join(filter(None, [name, "is", column.series, column.role])))
    return ", ".join(roles or table.measures)


def preview_of_dataset(
    sources: Sequence[Source], options: ReadingOptions, limits: FileLimits, earlier: Reading | None, window: Window
) -> Preview:
    log = ReadingLog(earlier, is_for_preview=True)
    return _preview("dataset", options, log, lambda: dataset_of(sources, options, limits, log).warnings, window)


def preview_of_records(
    source: Source, options: RecordOptions, limits: FileLimits, earlier: Reading | None, window: Window
) -> Preview:
    log = ReadingLog(earlier)

    def read() -> Sequence[Notice]:
        dataset = dataset_of_records(source, options, limits, log)
        for surface in dataset.surfaces:
            for measure, values in ("deaths", surface.deaths), ("exposure", surface.exposure):
                assert values is not None  # Records always give counts.
                log.grids.append(NamedGrid(measure, surface.name, Grid(surface.ages, surface.years, values, False)))
        return dataset.warnings

    return _preview("records", options, log, read, window)


def preview_of_table(
    files: dict[str, Source], settings: ImportSettings, limits: FileLimits, earlier: Reading | None, window: Window
) -> Preview:
    """The `files` are by the field that each was sent in."""
    log = ReadingLog(earlier)
    return _preview("table", settings, log, lambda: settings.run(**files, limits=limits, log=log).warnings, window)


def _preview(
    kind: ReadingKind, options: Options, log: ReadingLog, read: Callable[[], Sequence[Notice]], window: Window
) -> Preview:
    refusals: list[Question] = []
    try:
        warnings = read()
    except InputError as error:
        if isinstance(error, TooLargeError) or error.code in _FAULTS_OF_THE_REQUEST:
            raise
        refusals.append(question_of(error, type(options)))
        warnings = distinct(log.notices)
        log.assumed = assumptions_in(warnings, open_age=None)
    reading = log.reading(kind, options).model_copy(update={"complete": not refusals})
    open_questions = questions_in(warnings, reading.assumed, type(options), log.offered)
    shown = shown_values(log.entries, log.grids, window)
    return Preview(
        ready=not refusals,
        name=log.name,
        sheets=log.sheet_starts,
        reading=reading,
        ignored=[*log.ignored, *_ignored_columns(reading)][:_MOST_IGNORED],
        questions=[*refusals, *open_questions],
        values=shown.grids,
        values_are_cut=shown.are_cut,
        warnings=[{"code": warning.code, "detail": warning.detail} for warning in warnings],
    )


def _ignored_columns(reading: Reading) -> list[Ignored]:
    ignored = []
    for table in reading.tables:
        for column in table.columns:
            if column.role == IGNORED:
                reason = f"{column.header!r} is not used" if column.header else "not used"
                for position in column.positions:
                    ignored.append(Ignored(file=table.file, sheet=table.sheet, column=position, reason=reason))
    return ignored


def preview_dataset(
    *files: FileOrFrame,
    deaths: FileOrFrame | None = None,
    exposures: FileOrFrame | None = None,
    population: FileOrFrame | None = None,
    reading: Reading | Json | str | None = None,
    show: Json | None = None,
    **options: Any,
) -> Preview:
    r"""Show what `read_dataset` makes of files, even if it would refuse them.

    Args:
        files: As for `read_dataset`.
        deaths: Likewise.
        exposures: Likewise.
        population: Likewise. Its values are shown even without deaths.
        reading: Likewise.
        show: Narrows the values, as in `{"ages": 65, "years": "2020-2021", "series": "male"}`.

    Returns:
        The first rows, the `reading`, what was `ignored`, the open `questions`, and the `values`.

    Example:
        >>> import qxcast
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     file = Path(folder, "synthetic.csv")
        ...     _ = file.write_text("age,2020,2021\n65,1000,1100\n66,900,950\n")
        ...     preview = qxcast.preview_dataset(population=file)
        >>> preview.ready, preview.questions[0].field
        (False, 'deaths')
        >>> preview.value("population", age=65, year=2021)
        1100.0
    """
    earlier = as_reading(reading)
    told = ReadingOptions(**with_options_of(earlier, "dataset", ReadingOptions, options))
    sources = dataset_sources(files, deaths, exposures, population)
    return preview_of_dataset(sources, told, FileLimits(), earlier, Window(**show or {}))


def preview_records(
    file: FileOrFrame, *, reading: Reading | Json | str | None = None, show: Json | None = None, **options: Any
) -> Preview:
    r"""Show what `read_records` makes of a file, even if it would refuse it.

    Args:
        file: As for `read_records`.
        reading: Likewise.
        show: As for `preview_dataset`.

    Example:
        >>> import qxcast
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     file = Path(folder, "synthetic.csv")
        ...     _ = file.write_text("born,entry,exit,status\n1950-03-15,2015-06-01,,alive\n")
        ...     preview = qxcast.preview_records(file)
        >>> preview.questions[0].field
        'study_end'
    """
    earlier = as_reading(reading)
    told = RecordOptions(**with_options_of(earlier, "records", RecordOptions, options))
    return preview_of_records(source_of(file), told, FileLimits(), earlier, Window(**show or {}))


def preview_table(
    table: FileOrFrame,
    improvements: FileOrFrame | None = None,
    *,
    trend_table: FileOrFrame | None = None,
    reading: Reading | Json | str | None = None,
    show: Json | None = None,
    **settings: Any,
) -> Preview:
    r"""Show what `read_table` makes of files, even if it would refuse them.

    Args:
        table: As for `read_table`.
        improvements: Likewise.
        trend_table: Likewise.
        reading: Likewise.
        show: As for `preview_dataset`.

    Example:
        >>> import qxcast
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     file = Path(folder, "synthetic.csv")
        ...     _ = file.write_text("age,male,female\n65,0.010,0.006\n66,0.011,0.007\n")
        ...     preview = qxcast.preview_table(file)
        >>> preview.questions[0].field, preview.questions[0].choices
        ('series', ['female', 'male'])
    """
    earlier = as_reading(reading)
    told = ImportSettings(**with_options_of(earlier, "table", ImportSettings, settings))
    paths = {"table": table, "improvements": improvements, "trend_table": trend_table}
    files = {field: source_of(path) for field, path in paths.items() if path is not None}
    return preview_of_table(files, told, FileLimits(), earlier, Window(**show or {}))
