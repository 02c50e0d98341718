"""Sorting an upload's entries into series, and choosing for each the measures that it is made from."""

from collections import defaultdict
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from qxcast.formats.coded import paired, repeated
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.meaning.abridged_rates import ABRIDGED_NOTICE, split_life_table
from qxcast.formats.meaning.entries import Entries, join_entries
from qxcast.formats.meaning.grids import Grid, grid_of
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.period_exposure import exposure_of_periods, require_same_periods
from qxcast.formats.meaning.periods import periods_in
from qxcast.formats.meaning.rate_deaths import deaths_from_rates, rate_deaths_notice
from qxcast.formats.notation.vocabulary import Measure
from qxcast.surface import ExposureKind

EntriesByMeasure = dict[Measure, Entries]
"""Of one series."""


class Series(NamedTuple):
    name: str
    grids: dict[Measure, Grid]
    """Deaths and exposure, or else mx or qx; or the deaths or the exposure alone, which is too little."""
    exposure_is_from_population: bool
    """Then it is central, whatever the user says."""
    unused_measures: list[Measure]

    @property
    def has_counts(self) -> bool:
        return "deaths" in self.grids and "exposure" in self.grids

    @property
    def has_rates(self) -> bool:
        return "mx" in self.grids or "qx" in self.grids


def entries_by_series(entries: Entries) -> dict[str, EntriesByMeasure]:
    named: dict[str, EntriesByMeasure] = defaultdict(dict)
    unnamed: EntriesByMeasure = {}
    for (series, measure), members in paired(entries.series, entries.measures).groups():
        by_measure = unnamed if series is None else named[series]
        by_measure[measure] = entries.take(members)

    name = _name_for_unnamed(named, unnamed)
    for measure, unnamed_entries in unnamed.items():
        renamed = replace(unnamed_entries, series=repeated(name, len(unnamed_entries)))
        earlier = named[name].get(measure)
        named[name][measure] = renamed if earlier is None else join_entries([earlier, renamed])
    return named


def _name_for_unnamed(named: dict[str, EntriesByMeasure], unnamed: EntriesByMeasure) -> str:
    """One table of a pair may leave its only series unnamed. Any other unnamed series is the total."""
    if len(named) == 1:
        name = next(iter(named))
        if named[name].keys().isdisjoint(unnamed):
            return name
    return "total"


def series_of(name: str, entries: EntriesByMeasure, exposure_kind: ExposureKind, limits: FileLimits) -> Series:
    """From the exposure with deaths, or else with rates; else from rates alone; else from whatever there is."""
    grids: dict[Measure, Grid] = {}
    if "exposure" in entries:
        grids["exposure"] = _grid(entries["exposure"], limits)
    elif "population" in entries:
        grids["exposure"] = _exposure_from_population(entries["population"], limits)
    if "exposure" in grids:
        grids["exposure"] = _on_periods_of_deaths(grids["exposure"], entries, limits)
    if "deaths" in entries:
        grids["deaths"] = _grid(entries["deaths"], limits, exposure=grids.get("exposure"))

    used = set(grids)
    rate: Measure = "mx" if "mx" in entries else "qx"
    if rate in entries and "exposure" in grids and "deaths" not in grids:
        deaths = deaths_from_rates(entries[rate], grids["exposure"], exposure_kind)
        if not np.isnan(deaths.values).all():
            grids["deaths"] = _grid(deaths, limits, exposure=grids["exposure"]).with_notices(rate_deaths_notice(rate))
            used.add(rate)
    if rate in entries and ("deaths" not in grids or "exposure" not in grids):
        grids = {rate: _grid_of_rates(entries[rate], limits)}
        used = {rate}

    is_from_population = "exposure" in grids and "exposure" not in entries
    if is_from_population:
        used.add("population")
    return Series(
        name=name,
        grids=grids,
        exposure_is_from_population=is_from_population,
        unused_measures=sorted(entries.keys() - used),
    )


def _grid_of_rates(rates: Entries, limits: FileLimits) -> Grid:
    if single_ages := split_life_table(rates, limits):
        return _grid(single_ages, limits).with_notices(ABRIDGED_NOTICE)
    return _grid(rates, limits)


def _on_periods_of_deaths(exposure: Grid, entries: EntriesByMeasure, limits: FileLimits) -> Grid:
    """If the deaths, or their rates, are those of several years, so must the exposure be."""
    deaths = entries.get("deaths") or entries.get("mx") or entries.get("qx")
    people = entries.get("exposure") or entries["population"]
    if deaths is None or not (periods_in(deaths) or periods_in(people)):
        return exposure
    if periods_in(people):
        require_same_periods(deaths, people)
        return exposure
    if "exposure" in entries:
        return exposure_of_periods(deaths, exposure, are_january_counts=False)
    return exposure_of_periods(deaths, _grid(people, limits), are_january_counts=True)


def _exposure_from_population(population: Entries, limits: FileLimits) -> Grid:
    """E(x, t) = (P(x, t) + P(x, t + 1)) / 2, with P on 1 January.

    A year starts with the count after any change of territory, and ends with the next count before one.
    """
    at_start = _grid(population, limits, territory="after")
    at_end = _grid(population, limits, territory="before")
    mean = (at_start.values + at_end.values_at(at_start.ages, at_start.years + 1)) / 2
    notice = ReadingNotice("exposure_from_population", "Central exposure is the mean of adjacent 1 January counts.")
    cut_years = at_start.cut_years | {year - 1 for year in at_end.cut_years}
    return replace(at_start, values=mean, cut_years=cut_years).with_notices(notice)


def _grid(
    entries: Entries,
    limits: FileLimits,
    territory: Literal["before", "after"] = "after",
    exposure: Grid | None = None,
) -> Grid:
    """HMD gives a year in which the territory changed twice: 1993- is before the change, and 1993+ after it."""
    other_edge = "-" if territory == "after" else "+"
    chosen = entries.take(entries.years.where(lambda year: not year or year.edge != other_edge))
    return grid_of(chosen or entries, limits, exposure)
