"""From the files of one upload to a dataset."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from qxcast import deadline
from qxcast.errors import InputError, Notice, distinct
from qxcast.formats.containers.frame import FileOrFrame, is_given, source_of
from qxcast.formats.containers.sheet import FileLimits, FileRole, Source, quote
from qxcast.formats.meaning.absent_rows import settle_absent_rows
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.meaning.notices import ReadingNotice, as_warnings
from qxcast.formats.meaning.observations import Observations
from qxcast.formats.meaning.open_groups import first_age_notices, settle_open_group
from qxcast.formats.meaning.plausibility import rate_notices
from qxcast.formats.meaning.series import EntriesByMeasure, Series, entries_by_series, series_of
from qxcast.formats.meaning.sexes import match_sexes
from qxcast.formats.meaning.surfaces import Alignment, align, surfaces_of
from qxcast.formats.notation.vocabulary import Measure
from qxcast.formats.readers.misplaced import misplaced_error
from qxcast.formats.readers.own_fields import naming_own_fields
from qxcast.formats.readers.questions import assumptions_in
from qxcast.formats.readers.reading import Reading, as_reading, with_options_of
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.formats.readers.records import holds_records
from qxcast.formats.readers.unused_fields import unused_field_notices
from qxcast.formats.readers.uploads import read_upload
from qxcast.surface import Dataset, ExposureKind
from qxcast.values import Json

_LARGEST_COUNT = 1e12
"""Far more than everybody alive."""

_LARGEST_RATES: dict[Measure, float] = {"qx": 1, "mx": 1000}
"""A central rate can be far above 1 where the last life dies early in the year."""


def read_dataset(
    *files: FileOrFrame,
    deaths: FileOrFrame | None = None,
    exposures: FileOrFrame | None = None,
    population: FileOrFrame | None = None,
    reading: Reading | Json | str | None = None,
    **options: Any,
) -> Dataset:
    r"""Read deaths and exposures, or death rates, from text, workbooks, Parquet, PC-Axis, JSON-stat or archives.

    Args:
        files: Paths or DataFrames, whose headers, titles or names say what they hold.
        deaths: A file of deaths, which need not say so.
        exposures: A file of exposures, which need not say so.
        population: A file of counts on 1 January. The exposure is the mean of each two adjacent counts.
        reading: That of an earlier result or of a preview. Files are read as those were, or refused if they differ.

    Returns:
        A surface for each series, all on the same ages and years. Its `warnings` say what was dropped or assumed.

    Example:
        >>> import qxcast
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     file = Path(folder, "men.csv")
        ...     _ = file.write_text("sex,year,age,deaths,exposure\nM,2020,65,12,1000\nM,2020,66,15,1000\n")
        ...     dataset = qxcast.read_dataset(file)
        >>> dataset.series
        ['male']
        >>> dataset["male"].mx.tolist()
        [[0.012], [0.015]]
    """
    earlier = as_reading(reading)
    told = ReadingOptions(**with_options_of(earlier, "dataset", ReadingOptions, options))
    return dataset_of(dataset_sources(files, deaths, exposures, population), told, FileLimits(), ReadingLog(earlier))


def dataset_sources(
    files: Sequence[FileOrFrame],
    deaths: FileOrFrame | None,
    exposures: FileOrFrame | None,
    population: FileOrFrame | None,
) -> list[Source]:
    given: list[tuple[Any, FileRole]] = [(file, "file") for file in files]
    given += [(deaths, "deaths"), (exposures, "exposures"), (population, "population")]
    return [source_of(file, role) for file, role in given if is_given(file)]


def dataset_of(
    sources: Sequence[Source], options: ReadingOptions, limits: FileLimits, log: ReadingLog | None = None
) -> Dataset:
    """With its `reading`. If the `log` has an earlier one, the files are read as those were."""
    log = log or ReadingLog()
    with naming_own_fields("dataset", ReadingOptions), _redirecting_records(sources, limits, log):
        dataset = _read(sources, options, limits, log)
        if guesses := _earlier_guesses(dataset, options, log):
            log.restart()
            dataset = _read(sources, options.model_copy(update=guesses), limits, log)
            log.assumed |= guesses
            detail = f"As in the reading, {' and '.join(f'{name} is {value}' for name, value in guesses.items())}."
            dataset = replace(dataset, warnings=(*dataset.warnings, Notice("assumed_as_before", detail)))
    warnings = (*dataset.warnings, *log.repeat_notices(options), *unused_field_notices(options, log))
    return replace(dataset, warnings=warnings, reading=log.reading("dataset", options).model_dump(mode="json"))


@contextmanager
def _redirecting_records(sources: Sequence[Source], limits: FileLimits, log: ReadingLog) -> Iterator[None]:
    """A refusal that speaks of a table would not help, and may quote a person's cell."""
    try:
        yield
    except InputError:
        if len(sources) != 1 or not holds_records(sources[0], limits, log):
            raise
        raise misplaced_error(sources[0].name, "records", sent_as="dataset") from None


def _earlier_guesses(dataset: Dataset, options: ReadingOptions, log: ReadingLog) -> Json:
    """Those that rest on the numbers, and that this file's numbers have turned the other way."""
    earlier = log.earlier.assumed if log.earlier else {}
    guesses: Json = {}
    if "absent_rows" in log.assumed and earlier.get("absent_rows") in ("zero", "missing"):
        guesses["absent_rows"] = earlier["absent_rows"]
    surface = dataset.surfaces[0]
    if options.open_age is None and not surface.open_top and earlier.get("open_age") == int(surface.ages[-1]):
        guesses["open_age"] = int(surface.ages[-1])
    return {name: value for name, value in guesses.items() if value != log.assumed.get(name)}


def _read(sources: Sequence[Source], options: ReadingOptions, limits: FileLimits, log: ReadingLog) -> Dataset:
    if not sources:
        detail = "No file was sent: add one as file, or as deaths with exposures or population."
        raise InputError("no_files", detail, field="file")
    first_file = sources[0].name

    upload = read_upload(sources, options, limits, log)
    deadline.check_wanted()
    observations = upload.observations
    _require_possible_values(observations.entries)
    exposure_kind = _exposure_kind(observations, options)
    entries = entries_by_series(observations.entries)
    log.entries = [own for by_measure in entries.values() for own in by_measure.values()]
    log.require_same_layout()  # A changed layout explains whatever else would be refused.
    matched, sex_notices = match_sexes(observations.entries, options.absent_rows)
    if matched is not observations.entries:
        entries = entries_by_series(matched)
    all_series = _series_within_limits(entries, exposure_kind, limits, first_file)
    complete = _complete_series(all_series, first_file)
    _aligned_within_limits(complete, sources, limits)  # Refuse before any work on the cells.
    complete, absent_notices = settle_absent_rows(complete, entries, options.absent_rows)
    complete, open_notices = settle_open_group(complete, options.open_age)
    alignment = _aligned_within_limits(complete, sources, limits)

    notices = [*observations.notices, *_unused_notices(all_series, complete), *alignment.notices]
    notices += [*sex_notices, *absent_notices, *open_notices, *first_age_notices(complete), *rate_notices(complete)]
    for series in complete:
        for grid in series.grids.values():
            notices += grid.notices
    series_warnings = distinct(as_warnings(notice for notice in notices if notice.bears_on_numbers))
    surfaces = surfaces_of(alignment, exposure_kind, series_warnings, first_file)
    warnings = distinct(as_warnings(notices))
    log.assumed = assumptions_in(warnings, open_age=int(surfaces[0].ages[-1]) if surfaces[0].open_top else None)
    return Dataset(surfaces, warnings, name=upload.population)


def _series_within_limits(
    entries: Mapping[str, EntriesByMeasure], exposure_kind: ExposureKind, limits: FileLimits, file: str
) -> list[Series]:
    """A few entries far apart in age and year make a large grid, so the grids are counted as they are made."""
    all_series = []
    value_count = 0
    for name, own_entries in entries.items():
        all_series.append(series_of(name, own_entries, exposure_kind, limits))
        value_count += sum(grid.values.size for grid in all_series[-1].grids.values())
        limits.require_table(0, value_count, file)
    return all_series


def _aligned_within_limits(series: Sequence[Series], sources: Sequence[Source], limits: FileLimits) -> Alignment:
    alignment = align(series, sources[-1].name)
    limits.require_table(len(alignment.ages) * len(alignment.years) * len(series), 0, sources[0].name)
    return alignment


def _exposure_kind(observations: Observations, options: ReadingOptions) -> ExposureKind:
    if options.exposure is not None:
        return options.exposure
    return "initial" if observations.is_initial_exposure else "central"


def _require_possible_values(entries: Entries) -> None:
    largest = entries.measures.array(lambda measure: _LARGEST_RATES.get(measure, _LARGEST_COUNT), float)
    is_impossible = (entries.values < 0) | (entries.values > largest)
    if is_impossible.any():
        first = int(is_impossible.argmax())
        entry = entries.entry(first)
        fault = "negative" if entry.value < 0 else "too large"
        cell = quote(entry.sheet.rows[entry.row][entry.column])
        detail = f"{cell} is {fault} for {entries.measures[first]}. Correct it; rates are decimals, so 2% is 0.02."
        raise entry.sheet.error("invalid_value", detail, entry.row, entry.column)


def _complete_series(all_series: Sequence[Series], file: str) -> list[Series]:
    """Those with deaths and exposure; if there are none, those with rates."""
    if with_counts := [series for series in all_series if series.has_counts]:
        return with_counts
    if with_rates := [series for series in all_series if series.has_rates]:
        return with_rates
    raise _incomplete_error(all_series, file)


def _incomplete_error(all_series: Sequence[Series], file: str) -> InputError:
    with_deaths = [series.name for series in all_series if "deaths" in series.grids]
    with_exposure = [series.name for series in all_series if "exposure" in series.grids]
    if with_deaths and with_exposure:
        cause = f"The deaths are for {', '.join(with_deaths)} and the exposures for {', '.join(with_exposure)}."
        return InputError("files_misaligned", f"{cause} Send both for the same series.", file=file)
    if with_deaths:
        detail = (
            f"{file} holds deaths, but the exposures are missing. Add a file as exposures, or 1 January counts as "
            "population; or name their header in the field columns."
        )
        return InputError("exposures_missing", detail, file=file, field="exposures")
    detail = f"{file} holds exposures, but the deaths are missing. Add a file as deaths."
    return InputError("deaths_missing", detail, file=file, field="deaths")


def _unused_notices(all_series: Sequence[Series], complete: Sequence[Series]) -> list[ReadingNotice]:
    """Of the measures and the series that were read, and are not in the dataset."""
    notices: list[ReadingNotice] = []
    for series in all_series:
        if series.unused_measures:
            detail = f"The {' and '.join(series.unused_measures)} values were not used."
            notices.append(ReadingNotice("tables_unused", detail))
    left_out = {series.name for series in all_series} - {series.name for series in complete}
    if left_out:
        detail = f"The series {', '.join(sorted(left_out))} lack deaths or exposures, and are left out."
        notices.append(ReadingNotice("series_left_out", detail))
    return notices
