"""A finished table of q, with or without an improvement scale, as a projection."""

import re
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.breakdown import whole_cells
from qxcast.formats.meaning.entries import Body
from qxcast.formats.meaning.grids import Grid, grid_of
from qxcast.formats.meaning.measures import ReadingOptions, preferred
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.notation.vocabulary import LIFE_TABLE, Measure
from qxcast.formats.readers.datasets import tables_in
from qxcast.formats.readers.xtbml import is_xtbml, read_xtbml
from qxcast.projection.projection import Projection
from qxcast.values import Options, spans

_ANY_YEAR = np.arange(1900, 2251)
_CLOSABLE_FROM = 110
_CHANGE = re.compile("improve|trend|reduction|verbesser|verbeter|amelior|mejora")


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
        if is_scale and np.median(np.abs(grid.values)) > 0.1:
            detail = "improvements are yearly decimals, so 1.5% is 0.015, and neither 1.5 nor the factor 0.985."
            raise InputError("implausible_rates", f"{source.name}: {detail}", file=source.name, field=field)
        if not is_scale and grid.ages[0] < 90 and len(grid.ages) > 2 and np.median(grid.values[:3]) > 0.5:
            detail = "q is above a half at the youngest ages. Send chances of dying, as decimals."
            raise InputError("implausible_rates", f"{source.name}: {detail}", file=source.name, field=field)
        return grid

    def _tabular(self, source: Source, limits: FileLimits, is_scale: bool) -> Grid:
        bodies = tables_in(source, Unpacker(limits), ReadingOptions(sheet=self.sheet), limits, needs_years=False)[0]
        sheets = [body.sheet for body in bodies]
        body, *others = [
            own for own in bodies if self.series and titles.stated_series(own, sheets) == self.series
        ] or bodies
        if others:
            detail = f"{source.name} holds several tables: choose one with the field sheet."
            raise InputError("unknown_sheet", detail, file=source.name, field="sheet")
        titles.require_calendar_years(body)
        measures, stated = _wanted(body, is_scale), titles.stated_series(body, sheets)
        stated = "male" if "qy" in measures and "qx" in measures else stated if stated != "total" else None
        entries = whole_cells(body, body.parts(measures, stated, self.decimal, titles.stated_base(body, {"qx"})))
        names = sorted({key.series for key in entries if key.series})
        if (len(names) > 1 or (names and self.series)) and self.series not in names:
            detail = f"{source.name} holds {', '.join(names)}: set series to one of them."
            raise InputError("unknown_series", detail, file=source.name, field="series")
        grid = grid_of(
            {key: entry for key, entry in entries.items() if len(names) < 2 or key.series == self.series}, limits
        )
        return replace(grid, notices=(*grid.notices, *body.notices))


def _wanted(body: Body, is_scale: bool) -> dict[str, Measure]:
    """The headers of the values to take, unless they or the title speak of something else."""
    own = preferred(body.texts(), "qx", "value", "rate")
    found = next(iter(own.values()), None)
    said = " ".join([*own, *titles.title_of(body)])
    of_change = bool(_CHANGE.search(said))
    if is_scale:
        is_wrong = found == "qx" and not of_change
    else:
        is_m = found != "qx" and titles.stated_measure(body) == "mx"
        is_wrong = is_m or (found != "qx" and any(_CHANGE.search(t) or LIFE_TABLE.fullmatch(t) for t in own))
    if not own or is_wrong:
        what, header = ("improvements", "value") if is_scale else ("q", "qx")
        detail = (
            f"by its headers and title no column holds {what}. If one does, head it {header}; central rates (mx) "
            "and counts are uploaded as a dataset. Check also that table and improvements are not exchanged."
        )
        raise body.sheet.error("wrong_measure", detail, body.layout.row)
    return dict.fromkeys(own, "qx")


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
