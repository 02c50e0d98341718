"""Reading the file of a finished table of q, or of an improvement scale, into a grid with no gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits, Sheet, Source
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.breakdown import sum_parts
from qxcast.formats.meaning.entries import Entries, read_parts
from qxcast.formats.meaning.grids import NO_YEAR, Grid, grid_of
from qxcast.formats.meaning.measures import ReadingOptions, first_present
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.notation.vocabulary import LIFE_TABLE
from qxcast.formats.readers.uploads import tables_in
from qxcast.formats.readers.xtbml import is_xtbml, read_xtbml

_CHANGE = re.compile("improve|trend|reduction|verbesser|verbeter|amelior|mejora")

_LARGEST_IMPROVEMENT = 1 - 1e-9
"""An improvement of 1 would end all mortality."""

_LARGEST_USUAL_IMPROVEMENT = 0.1
"""Real ones are a few percent. A scale whose median is above this holds percentages or factors."""

# A table that starts below this age, and whose first few ages have a median q above a half, holds chances of living.
_HIGH_Q_FROM_AGE = 90
_FIRST_AGES = 3
_HIGH_Q = 0.5


@dataclass(frozen=True)
class RateFile:
    """A file, and what the user has said about reading it."""

    source: Source
    is_scale: bool
    series: str | None
    sheet: str | None
    decimal: DecimalMark | None
    limits: FileLimits

    def read(self) -> Grid:
        grid = self._read_xtbml() if is_xtbml(self.source.content) else self._read_tabular()
        if self.is_scale:
            self._require_within(grid, -1, _LARGEST_IMPROVEMENT)
            self._require_plausible_scale(grid)
        else:
            self._require_within(grid, 0, 1)
            self._require_plausible_q(grid)
        return grid

    @property
    def _field(self) -> str:
        """Of the request, in which the file was sent."""
        return "improvements" if self.is_scale else "table"

    def _error(self, code: str, detail: str, field: str | None = None) -> InputError:
        return InputError(code, detail, file=self.source.name, field=field or self._field)

    def _read_xtbml(self) -> Grid:
        xtbml = read_xtbml(self.source, self.limits)
        if xtbml.is_scale != self.is_scale:
            what = "an improvement scale" if xtbml.is_scale else "no improvement scale"
            raise self._error("wrong_role", f"The {self._field} file, {xtbml.name}, is {what}. Exchange the files.")
        return xtbml.grid

    def _read_tabular(self) -> Grid:
        options = ReadingOptions(sheet=self.sheet)
        bodies = tables_in(self.source, Unpacker(self.limits), options, self.limits, needs_years=False).bodies
        table_sheets = [body.sheet for body in bodies]
        body = self._choose_table(bodies, table_sheets)
        titles.require_calendar_years(body)

        measures = _measures_to_read(body, self.is_scale)
        series = _series_of_unnamed(body, measures, table_sheets)
        bases = titles.stated_bases(body, {"qx"})
        parts = read_parts(body, measures, series=series, bases=bases, decimal=self.decimal, limits=self.limits)
        entries = self._choose_series(sum_parts(body, parts))
        return grid_of(entries, self.limits).with_notices(*body.notices)

    def _choose_table(self, bodies: list[Body], table_sheets: Sequence[Sheet]) -> Body:
        """The only table, or the only one that is titled with the wanted series."""
        candidates = bodies
        if self.series:
            titled = [body for body in bodies if titles.stated_series(body, table_sheets) == self.series]
            candidates = titled or bodies
        if len(candidates) > 1:
            detail = f"{self.source.name} holds several tables: choose one with the field sheet."
            raise self._error("unknown_sheet", detail, field="sheet")
        return candidates[0]

    def _choose_series(self, entries: Entries) -> Entries:
        """A file that names no series is taken as whichever is wanted."""
        names = sorted({key.series for key in entries if key.series})
        has_several = len(names) > 1
        if names and self.series not in names and (has_several or self.series):
            detail = f"{self.source.name} holds {', '.join(names)}: set series to one of them."
            raise self._error("unknown_series", detail, field="series")
        if has_several:
            return {key: entry for key, entry in entries.items() if key.series == self.series}
        return entries

    def _require_within(self, grid: Grid, low: float, high: float) -> None:
        is_within = (grid.values >= low) & (grid.values <= high)  # False for a missing value.
        if is_within.all():
            return
        row, column = np.argwhere(~is_within)[0]
        cell = f"age {grid.ages[row]}"
        if grid.years[column] != NO_YEAR:
            cell += f" in {grid.years[column]}"
        value = grid.values[row, column]
        fault = "is missing" if np.isnan(value) else f"is {value:g}"
        detail = f"{self.source.name}: the value at {cell} {fault}. Every cell needs a decimal from {low} to 1."
        raise self._error("invalid_value", detail)

    def _require_plausible_scale(self, scale: Grid) -> None:
        if np.median(np.abs(scale.values)) > _LARGEST_USUAL_IMPROVEMENT:
            detail = "improvements are yearly decimals, so 1.5% is 0.015, and neither 1.5 nor the factor 0.985."
            raise self._error("implausible_rates", f"{self.source.name}: {detail}")

    def _require_plausible_q(self, table: Grid) -> None:
        if table.ages[0] >= _HIGH_Q_FROM_AGE or len(table.ages) < _FIRST_AGES:
            return
        if np.median(table.values[:_FIRST_AGES]) > _HIGH_Q:
            detail = "q is above a half at the youngest ages. Send chances of dying, as decimals."
            raise self._error("implausible_rates", f"{self.source.name}: {detail}")


def _measures_to_read(body: Body, is_scale: bool) -> Measures:
    """The values to take, unless their headers or the title speak of something else.

    Improvements are called qx here too, since they are decimals by single age and are read in the same way.
    """
    chosen = first_present(body.named_measures(), "qx", "value", "rate")
    can_be_wanted = _can_be_improvements(body, chosen) if is_scale else _can_be_q(body, chosen)
    if chosen and can_be_wanted:
        return dict.fromkeys(chosen, "qx")
    what = "improvements" if is_scale else "q"
    header = "value" if is_scale else "qx"
    detail = (
        f"by its headers and title no column holds {what}. If one does, head it {header}; central rates (mx) "
        "and counts are uploaded as a dataset. Check also that table and improvements are not exchanged."
    )
    raise body.sheet.error("wrong_measure", detail, body.layout.row)


def _can_be_improvements(body: Body, measures: Measures) -> bool:
    """Values headed q can, if their headers or the title speak of a change."""
    if "qx" not in measures.values():
        return True
    return any(_CHANGE.search(text) for text in [*measures, *titles.title_of(body)])


def _can_be_q(body: Body, measures: Measures) -> bool:
    """Values that are not headed q can, unless they are m, a change or another column of a life table."""
    if "qx" in measures.values():
        return True
    if titles.stated_measure(body) == "mx":
        return False
    return not any(_CHANGE.search(text) or LIFE_TABLE.fullmatch(text) for text in measures)


def _series_of_unnamed(body: Body, measures: Measures, table_sheets: Sequence[Sheet]) -> str | None:
    """The series of values whose header and row name none. A table for both sexes serves any series."""
    if "qx" in measures and "qy" in measures:  # In German and Swiss tables x is a man's age, and y a woman's.
        return "male"
    stated = titles.stated_series(body, table_sheets)
    return None if stated == "total" else stated
