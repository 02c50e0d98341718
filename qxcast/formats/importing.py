"""A finished table of q, with or without an improvement scale, as a projection."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.datasets import tables_in
from qxcast.formats.grids import Grid, grid_of
from qxcast.formats.meaning import ReadingOptions
from qxcast.formats.numbers import DecimalMark
from qxcast.formats.sheet import FileLimits, Source
from qxcast.formats.unpacking import Unpacker
from qxcast.formats.vocabulary import Measure
from qxcast.formats.xtbml import is_xtbml, read_xtbml
from qxcast.projection.projection import Projection
from qxcast.values import Options, spans

_ANY_YEAR = np.arange(1900, 2251)
_CLOSABLE_FROM = 110


class ImportSettings(Options):
    base_year: Annotated[int, Field(ge=1000, lt=3000)] | None = None
    """The year that a table by age is for. Improvements apply from the year after."""
    horizon: Annotated[int, Field(ge=1)] = 150
    """For how many years after the base year the improvements are applied."""
    series: Annotated[str, Field(max_length=100)] | None = None
    """Which to take, if a file holds several."""
    sheet: Annotated[str, Field(max_length=200)] | None = None
    decimal: DecimalMark | None = None

    def run(self, table: Source, improvements: Source | None = None, *, limits: FileLimits | None = None) -> Projection:
        limits, notices = limits or FileLimits(), list[Notice]()
        grid = self._grid(table, limits, is_scale=False)
        ages, years, qx = grid.ages, grid.years, grid.values
        if years[0] and self.base_year is not None and (improvements is None or self.base_year not in years):
            detail = f"The table has its own years, {spans(years)}: base_year must be one of them, with improvements."
            raise InputError("invalid_base_year", detail, field="base_year")
        base = self.base_year or int(years[-1])
        if improvements:
            if not base:
                detail = "Improvements need base_year, the year that the table is for: 2012 for the 2012 IAM."
                raise InputError("base_year_needed", detail, field="base_year")
            years, qx = (years[years <= base], qx[:, years <= base]) if years[0] else (np.array([base]), qx)
            later = np.arange(base + 1, base + self.horizon + 1)
            rates = _on(self._grid(improvements, limits, is_scale=True), ages, later, improvements.name, notices)
            improved = np.where(qx[:, -1:] < 1, np.minimum(qx[:, -1:] * np.cumprod(1 - rates, axis=1), 1), 1.0)
            years, qx = np.concatenate([years, later]), np.hstack([qx, improved])
        elif not years[0]:
            years = np.arange(base, base + self.horizon + 1) if base else _ANY_YEAR
            qx = np.repeat(qx, len(years), axis=1)
            notices.append(Notice("static_table", "The table is by age alone, so every year has the same rates."))
        if (qx[-1] < 1).any():
            if ages[-1] >= _CLOSABLE_FROM:
                ages, qx = np.append(ages, ages[-1] + 1), np.vstack([qx, np.ones(len(years))])
                notices.append(Notice("table_closed", f"No age has q = 1, so age {ages[-1]} was added with it."))
            else:
                detail = f"The table stops at age {ages[-1]} with lives still alive, so reads need a term."
                notices.append(Notice("table_not_closed", detail))
        about = {"model": "imported", "base_year": base if improvements else self.base_year}
        projection = Projection.of_table(ages, years, qx, about, (*grid.notices, *notices))
        return replace(projection, jump_off_year=base, horizon=self.horizon) if improvements else projection

    def _grid(self, source: Source, limits: FileLimits, is_scale: bool) -> Grid:
        field = "improvements" if is_scale else "table"
        if is_xtbml(source.content):
            grid, name, says_scale = read_xtbml(source, limits)
            if says_scale != is_scale:
                detail = f"The {field} file, {name}, is {'an' if says_scale else 'no'} improvement scale."
                raise InputError("wrong_role", f"{detail} Exchange the files.", file=source.name, field=field)
        else:
            grid = self._tabular(source, limits, is_scale)
        low, high = (-1, 1 - 1e-9) if is_scale else (0, 1)
        if (bad := ~((grid.values >= low) & (grid.values <= high))).any():
            x, t = np.argwhere(bad)[0]
            cell = f"age {grid.ages[x]}" + (f" in {grid.years[t]}" if grid.years[t] else "")
            fault = "is missing" if np.isnan(grid.values[x, t]) else f"is {grid.values[x, t]:g}"
            detail = f"{source.name}: the value at {cell} {fault}. Every cell needs a decimal from {low} to 1."
            raise InputError("invalid_value", detail, file=source.name, field=field)
        return grid

    def _tabular(self, source: Source, limits: FileLimits, is_scale: bool) -> Grid:
        options = ReadingOptions(sheet=self.sheet)
        body, *others = tables_in(source, Unpacker(limits), options, limits, needs_years=False)[0]
        if others:
            detail = f"{source.name} holds several tables: choose one with the field sheet."
            raise InputError("unknown_sheet", detail, file=source.name, field="sheet")
        found = {row.measure or column.measure or "value" for row in body.rows for column in body.layout.values}
        wanted: list[Measure] = [measure for measure in ("qx", "value", "rate") if measure in found]
        if not wanted:
            what = "improvements" if is_scale else "q"
            raise body.sheet.error("wrong_measure", f"no column holds {what}. Head it qx or value.", body.layout.row)
        by_row = "measure" in body.layout.keys
        columns = [column for column in body.layout.values if by_row or (column.measure or "value") == wanted[0]]
        entries = body.entries(columns, None, self.decimal, {wanted[0]: "qx"})
        names = sorted({key.series for key in entries if key.series})
        if (len(names) > 1 or (names and self.series)) and self.series not in names:
            detail = f"{source.name} holds {', '.join(names)}: set series to one of them."
            raise InputError("unknown_series", detail, file=source.name, field="series")
        grid = grid_of(
            {key: entry for key, entry in entries.items() if len(names) < 2 or key.series == self.series}, limits
        )
        return replace(grid, notices=(*grid.notices, *body.notices))


def _on(scale: Grid, ages: Ints, years: Ints, file: str, notices: list[Notice]) -> Floats:
    """(ages, years). As with the published scales, the outer ages and the last year hold beyond them."""
    if scale.years[0] > years[0]:
        detail = f"{file} starts in {scale.years[0]}, and improvements are needed from {years[0]}: check base_year."
        raise InputError("invalid_base_year", detail, file=file, field="base_year")
    beyond = ages[(ages < scale.ages[0]) | (ages > scale.ages[-1])]
    held = [f"ages {spans(beyond)} take its nearest age's rates"] * bool(len(beyond))
    held += [f"the rates of {scale.years[-1]} hold for all later years"] * bool(0 < scale.years[-1] < years[-1])
    if held:
        notices.append(Notice("scale_extended", f"Beyond the improvement scale, {' and '.join(held)}."))
    return np.asarray(
        scale.values.take(ages - scale.ages[0], 0, mode="clip").take(years - scale.years[0], 1, mode="clip")
    )
