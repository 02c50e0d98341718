"""From the files of one upload to a dataset."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from qxcast.arrays import Ints
from qxcast.errors import InputError, Notice, distinct
from qxcast.formats.containers.sheet import FileLimits, FileRole, Sheet, Source, quoted
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.layout.detection import find_layout
from qxcast.formats.meaning.entries import Body, Entry, EntryKey, duplicate
from qxcast.formats.meaning.grids import Grid, grid_of
from qxcast.formats.meaning.measures import ReadingOptions, read_body
from qxcast.formats.meaning.titles import population_of
from qxcast.formats.notation.vocabulary import COUNTS, Measure, words
from qxcast.surface import Dataset, Surface, mx_from_qx
from qxcast.values import spans

_Tables = dict[Measure, dict[EntryKey, Entry]]
"""The entries of one series, by measure."""

_LARGEST: dict[Measure, float] = {"qx": 1, "mx": 1000} | dict.fromkeys(COUNTS, 1e12)  # type: ignore[assignment]
_BEARS_ON_NUMBERS = {
    "ages_ungrouped",
    "breakdown_summed",
    "population_as_exposure",
    "january_as_exposure",
    "mid_year_as_population",
}


def read_dataset(
    *files: str | PathLike[str],
    deaths: str | PathLike[str] | None = None,
    exposures: str | PathLike[str] | None = None,
    population: str | PathLike[str] | None = None,
    **options: Any,
) -> Dataset:
    """Read files that say what they hold, and any whose role is given. `options` are `ReadingOptions`."""
    roles: dict[FileRole, Sequence[Any]] = {
        "file": files,
        "deaths": [deaths],
        "exposures": [exposures],
        "population": [population],
    }
    sources = [Source(Path(path).name, Path(path).read_bytes(), role) for role in roles for path in roles[role] if path]
    return dataset_of(sources, ReadingOptions(**options), FileLimits())


def dataset_of(sources: Sequence[Source], options: ReadingOptions, limits: FileLimits) -> Dataset:
    if not sources:
        detail = "No file was sent: add one as file, or as deaths with exposures or population."
        raise InputError("no_files", detail, field="file")
    entries, notices = _entries(sources, options, limits)
    series: dict[str | None, _Tables] = defaultdict(lambda: defaultdict(dict))
    for key, entry in entries.items():
        if entry.value < 0 or entry.value > _LARGEST[key.measure]:
            fault = "negative" if entry.value < 0 else "too large"
            cell = quoted(entry.sheet.rows[entry.row][entry.column])
            detail = f"{cell} is {fault} for {key.measure}. Correct it; rates are decimals, so 2% is 0.02."
            raise entry.sheet.error("invalid_value", detail, entry.row, entry.column)
        series[key.series][key.measure][key] = entry
    if unnamed := series.pop(None, None):  # One table of a pair may leave its only series unnamed.
        name = next(iter(series)) if len(series) == 1 and not series[next(iter(series))].keys() & unnamed else "total"
        for measure, table in unnamed.items():
            _merge(series[name][measure], {key._replace(series=name): entry for key, entry in table.items()})
    if any(notice.code == "initial_exposure" for notice in notices):
        options = options.model_copy(update={"exposure": "initial"})

    grids = {name or "total": _grids(tables, limits, notices) for name, tables in series.items()}
    complete = {name: own for name, own in grids.items() if {"deaths", "exposure"} <= own.keys()}
    complete = complete or {name: own for name, own in grids.items() if {"mx", "qx"} & own.keys()}
    if not complete:
        raise _incomplete(grids, sources[0].name)
    if dropped := sorted(grids.keys() - complete.keys()):
        detail = f"The series {', '.join(dropped)} lack deaths or exposures, and are left out."
        notices.append(Notice("series_left_out", detail))
    ages, years, open_top = _shared(list(complete.values()), sources[-1].name, notices)
    limits.require_table(len(ages) * len(years) * len(complete), 0, sources[0].name)
    notices += [notice for own in complete.values() for grid in own.values() for notice in grid.notices]
    warnings = distinct(notices)
    carried = tuple(notice for notice in warnings if notice.code in _BEARS_ON_NUMBERS)
    blank = Surface(ages, years, given_mx=np.zeros((len(ages), len(years))), open_top=open_top, warnings=carried)
    order = sorted(complete, key=lambda name: (name == "total", name not in ("female", "male"), name))
    return Dataset(tuple(_surface(blank, name, complete[name], options, sources) for name in order), warnings)


def tables_in(
    source: Source, unpacker: Unpacker, options: ReadingOptions, limits: FileLimits, needs_years: bool = True
) -> tuple[list[Body], list[Sheet]]:
    """A file's tables, and its sheets that hold none."""
    bodies, others, sheets = [], [], unpacker.sheets(source.name, source.content)
    names = [sheet.name for sheet in sheets if sheet.name]
    if options.sheet and names and words(options.sheet) not in map(words, names):
        detail = f"{source.name} has no sheet {options.sheet!r}: choose one of {', '.join(names)}."
        raise InputError("unknown_sheet", detail, file=source.name, field="sheet")
    for sheet in sheets:
        wanted = not (options.sheet and sheet.name) or words(sheet.name) == words(options.sheet)
        if wanted and (layout := find_layout(sheet, options.roles, needs_years)):
            bodies.append(Body(sheet, layout, limits))
        else:
            others.append(sheet)
    if not bodies:
        first = next((sheet.rows[0] for sheet in sheets if sheet.rows), None)
        start = f"it starts with {', '.join(map(quoted, first[:6]))}" if first else "it is empty"
        raise InputError(
            "not_a_table",
            f"{source.name} has no table by age and year: {start}. A header needs age, year and values (as in "
            "year,age,deaths,exposure), or age with single calendar years across. "
            "Name other headers in the field columns.",
            file=source.name,
            line=1,
        )
    return bodies, others


def _entries(
    sources: Sequence[Source], options: ReadingOptions, limits: FileLimits
) -> tuple[dict[EntryKey, Entry], list[Notice]]:
    unpacker, merged, notices = Unpacker(limits), dict[EntryKey, Entry](), list[Notice]()
    files = [(source, *tables_in(source, unpacker, options, limits)) for source in sources]
    bodies = [body for _, own, _ in files for body in own]
    if undated := next((body for body in bodies if not body.layout.is_wide and not body.rows[0].year), None):
        detail = "nothing says which year this row is for. Add a column year."
        raise undated.sheet.error("invalid_year", detail, undated.rows[0].number)
    headers = {words(cell) for body in bodies for cell in body.layout.header}
    if unknown := [header for header in options.columns.values() if words(header) not in headers]:
        raise InputError("unknown_column", f"No table has the header {unknown[0]!r}: correct columns.", field="columns")
    titled = {words(name): (name, body) for body in bodies if (name := population_of(body))}
    if len(titled) > 1:
        (one, _), (other, body), *_ = titled.values()
        detail = f"this file is for {other}, and another for {one}. Send the files of one population."
        raise body.sheet.error("files_misaligned", detail, 0)
    for source, own, others in files:
        for body in own:
            _merge(merged, read_body(body, source.role, options, others, [table.sheet for table in bodies]))
            notices += body.notices
        if others and not options.sheet:
            detail = f"No table was found in {'; '.join(sheet.label for sheet in others[:20])}."
            notices.append(Notice("sheets_left_out", detail))
    return merged, notices


def _merge(merged: dict[EntryKey, Entry], entries: dict[EntryKey, Entry]) -> None:
    for key, entry in entries.items():
        if merged.setdefault(key, entry) is not entry:
            raise duplicate(key, entry, merged[key])


def _grids(tables: _Tables, limits: FileLimits, notices: list[Notice]) -> dict[Measure, Grid]:
    """One series: deaths and exposure where it has both, else whatever it has."""

    def laid_out(measure: Measure, leaving: str = "-", exposure: Grid | None = None) -> Grid:
        table = {key: entry for key, entry in tables[measure].items() if not key.year or key.year.edge != leaving}
        return grid_of(table or tables[measure], limits, exposure)

    grids: dict[Measure, Grid] = {}
    if "exposure" in tables:
        grids["exposure"] = laid_out("exposure")
    elif "population" in tables:
        # A year starts with the count after any change of territory, and ends with the next one before it.
        start, end = laid_out("population"), laid_out("population", leaving="+")
        notice = Notice("exposure_from_population", "Central exposure is the mean of adjacent 1 January counts.")
        mean = (start.values + end.on(start.ages, start.years + 1)) / 2
        grids["exposure"] = replace(start, values=mean, notices=(*start.notices, notice))
    if "deaths" in tables:
        grids["deaths"] = laid_out("deaths", exposure=grids.get("exposure"))
    rates = next((measure for measure in ("mx", "qx") if measure in tables), None)
    if rates and len(grids) < 2:
        grids = {rates: laid_out(rates)}
    used = {*grids, "population"} if "exposure" in grids and "exposure" not in tables else set(grids)
    if unused := sorted(tables.keys() - used):
        notices.append(Notice("tables_unused", f"The {' and '.join(unused)} values were not used."))
    return grids


def _incomplete(grids: dict[str, dict[Measure, Grid]], file: str) -> InputError:
    deaths, exposed = ([name for name, own in grids.items() if measure in own] for measure in ("deaths", "exposure"))
    if deaths and exposed:
        detail = f"The deaths are for {', '.join(deaths)} and the exposures for {', '.join(exposed)}."
        return InputError("files_misaligned", f"{detail} Send both for the same series.", file=file)
    if deaths:
        detail = (
            "holds deaths, but the exposures are missing. Add a file as exposures, or 1 January counts as "
            "population; or name their header in the field columns."
        )
        return InputError("exposures_missing", f"{file} {detail}", file=file, field="exposures")
    detail = f"{file} holds exposures, but the deaths are missing. Add a file as deaths."
    return InputError("deaths_missing", detail, file=file, field="deaths")


def _shared(series: list[dict[Measure, Grid]], file: str, notices: list[Notice]) -> tuple[Ints, Ints, bool]:
    """The ages and years that each series' tables share, and whether the last age is open."""
    open_ages = [int(grid.ages[-1]) for own in series for grid in own.values() if grid.open_top]
    if open_ages:
        for own in series:
            own.update({measure: grid.opened_at(min(open_ages)) for measure, grid in own.items() if measure in COUNTS})
    axes = []
    for axis, attribute in ("ages", "ages"), ("years", "seen_years"):
        labels = [[set(getattr(grid, attribute).tolist()) for grid in own.values()] for own in series]
        common = set().union(*(set.intersection(*own) for own in labels))
        if not common:
            held = " and ".join(f"the {m} {spans(own) or 'none'}" for m, own in zip(series[0], labels[0], strict=True))
            detail = f"The tables have no {axis} with values in common: {held}. Send files for the same {axis}."
            raise InputError("files_misaligned", detail, file=file)
        if unmatched := set().union(*(one for own in labels for one in own)) - common:
            detail = f"The {axis} {spans(unmatched)} lack deaths or exposures, and are left out."
            notices.append(Notice(f"{axis}_left_out", detail))
        axes.append(np.arange(min(common), max(common) + 1))
    return axes[0], axes[1], bool(open_ages) and int(axes[0][-1]) >= min(open_ages)


def _surface(
    blank: Surface, name: str, grids: dict[Measure, Grid], options: ReadingOptions, sources: Sequence[Source]
) -> Surface:
    values = {measure: grid.on(blank.ages, blank.years) for measure, grid in grids.items()}
    if "deaths" not in values:
        mx = values["mx"] if "mx" in values else mx_from_qx(np.where(values["qx"] < 1, values["qx"], np.nan))
        surface, remedy = (replace(blank, name=name, given_mx=mx), "Rates are decimals: divide rates per 1000 first.")
    else:
        kind = options.exposure or "central"
        if kind == "initial" and any(n.code == "exposure_from_population" for n in grids["exposure"].notices):
            detail = "A population gives central exposure. To use its counts as they are, send it as exposures."
            raise InputError("wrong_role", detail, field="exposure")
        surface = replace(
            blank, name=name, given_mx=None, deaths=values["deaths"], exposure=values["exposure"], exposure_kind=kind
        )
        remedy = "Check that deaths and exposures are not exchanged, and that exposures are not in thousands."
    young = np.isfinite(surface.mx) & (surface.ages < 90)[:, None]
    if (surface.mx[young] > 1).sum() > max(0.2 * young.sum(), 2):
        detail = f"Many death rates of {name} below age 90 are above 1, which no population has. {remedy}"
        raise InputError("implausible_rates", detail, file=sources[0].name)
    return surface
