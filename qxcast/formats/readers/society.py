"""A file of the Society of Actuaries, be it XTbML or CSV: its tables, and the parts that they make."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.meaning.grids import NO_YEAR, Grid
from qxcast.formats.notation import xtbml
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.published.printed import Cells, PrintedSelection, PrintedTable, SelectLayout, grid_of_cells
from qxcast.formats.published.select import LONG_SELECT_PERIOD
from qxcast.formats.readers.parts import LONGEST_PART_NAME, PartChoice

_AGE = xtbml.AGE.name
_YEAR = xtbml.YEAR.name
_DURATION = xtbml.DURATION.name
_MISSPELT_AXES = {"duation": _DURATION}
"""As in the Society's table 1041."""

_POSSIBLE_YEARS = range(3000)
_FIRST_YEAR = 1000
_LONGEST_NAME = 200

_MISFILED = [
    (re.compile(r"\b(?:adjustment|factoring out|selection) factors\b"), "factors to multiply rates by"),
    (re.compile(r"\bremarriage table\b"), "rates of remarriage"),
]
"""What a table's name may show it to hold, although its content type is mortality."""

_NOT_YEARLY = re.compile(r"\b(?:monthly|quarterly|weekly) (?:\w+ ){0,2}rates\b")
_BY_ATTAINED_AGE = re.compile(r"q\[x-t\]\+t|\(AM92\)")
"""The CMI's 92 series is printed by attained age. All of its files say so but that of AM92."""


class SocietyTable(NamedTuple):
    """One `Table` element."""

    description: str
    axis_ids: list[str]
    scaling_factor: str
    points: list[tuple[tuple[int, ...], float]]
    """The labels of each value, the outer axis first. An axis that has one label only may be left out."""

    @property
    def axes(self) -> list[str]:
        names = [axis.strip().lower() for axis in self.axis_ids]
        return [_MISSPELT_AXES.get(name, name) for name in names]

    @property
    def ages(self) -> list[int]:
        """If they are its first axis."""
        return sorted({labels[0] for labels, _ in self.points})

    @property
    def has_one_column(self) -> bool:
        return self.axes in ([_AGE], [_AGE, _DURATION]) and len({labels[1:] for labels, _ in self.points}) == 1


class _Part(NamedTuple):
    tables: list[SocietyTable]
    """Several if they are the stretches of ages of an abridged table."""
    select_tables: Sequence[SocietyTable] = ()
    deferment_table: SocietyTable | None = None


@dataclass(frozen=True)
class SocietyFile:
    file: str
    name: str
    description: str
    comments: str
    content_type: xtbml.TypeCode
    tables: list[SocietyTable]

    @property
    def is_scale(self) -> bool:
        """Whether it holds improvements rather than q."""
        return self.content_type.code == xtbml.PROJECTION_SCALE.code

    @property
    def short_name(self) -> str:
        return self.name[:_LONGEST_NAME]

    @property
    def other_content(self) -> str | None:
        """What it holds, if that is neither mortality nor improvements.

        A type that the Society does not use for mortality may still be named for it, and it files a few other
        tables as mortality.
        """
        code, name = self.content_type
        name = name[:_LONGEST_NAME]
        if self.is_scale:
            return None
        if code in {*xtbml.MORTALITY_CODES, xtbml.UNKNOWN_CONTENT.code} or "mortality" in name.lower():
            title = words(self.name)
            return next((content for pattern, content in _MISFILED if pattern.search(title)), None)
        if code == xtbml.ACCIDENTAL_DEATH.code:
            return f"rates of accidental death alone ({name})"
        return f"rates of {name}"

    def table(self, choice: PartChoice, limits: FileLimits) -> PrintedTable:
        """The chosen part. Its years are as the file labels them, which may be 0, 1, 2 and so on."""
        parts = _parts_of(self.tables)
        if not parts:
            raise self._refusal("has no values: download it again")
        names = [" ".join((part.tables[0].description or self.name).split())[:LONGEST_PART_NAME] for part in parts]
        index = choice.index_in(names, self.file)
        part = parts[index]
        if _is_select(part.tables[0], part.select_tables):
            raise self._refusal("is by age and duration, and has no ultimate rates to follow: send them with it")
        grid = self._grid(part.tables, limits, is_by_duration=False).with_notices(*choice.notices(names, self.file))
        return PrintedTable(
            file=self.file,
            grid=grid,
            title=f"{words(names[index])} {words(self.name)}",
            selection=self._selection(part, grid, limits) if part.select_tables else None,
        )

    def _selection(self, part: _Part, ultimate: Grid, limits: FileLimits) -> PrintedSelection:
        select = self._grid(part.select_tables, limits, is_by_duration=True)
        if select.years[0] > 1:
            raise self._refusal(f"has select rates from duration {select.years[0]} only: they must start at 0 or 1")
        layout: SelectLayout | None = "mixed"
        if _BY_ATTAINED_AGE.search(part.select_tables[0].description) and len(select.years) > 1:
            layout = "attained_age"
        elif _may_share_rows(select, ultimate):
            layout = None
        selection = PrintedSelection(int(select.ages[0]), select.values, layout)
        if part.deferment_table is None:
            return selection
        factors = self._cells([part.deferment_table], limits, is_by_duration=False)
        if not all(0 <= factor < np.inf for factor in factors.values()):
            raise self._refusal("has a deferment factor that is missing or negative: correct it")
        return replace(selection, deferment_factors=factors)

    def _grid(self, tables: Sequence[SocietyTable], limits: FileLimits, is_by_duration: bool) -> Grid:
        cells = self._cells(tables, limits, is_by_duration)
        years = [year for _, year in cells]
        if max(years) - min(years) >= limits.years:
            raise self._refusal(f"spans more than {limits.years} years: send fewer")
        return grid_of_cells(cells)

    def _cells(self, tables: Sequence[SocietyTable], limits: FileLimits, is_by_duration: bool) -> Cells:
        cells: dict[tuple[int, int], float] = {}
        for table in tables:
            self._require_readable(table)
            has_years_first = _has_years_first(table)
            has_columns = is_by_duration or _YEAR in table.axes
            for labels, value in table.points:
                age, *others = reversed(labels) if has_years_first else labels
                column = others[0] if others and has_columns else NO_YEAR
                is_possible = 0 <= age <= limits.age and column in _POSSIBLE_YEARS and not np.isinf(value)
                if (age, column) in cells or not is_possible:
                    raise self._refusal(f"repeats the age {age}, or has an impossible figure there: correct it")
                cells[age, column] = value
        return cells

    def _require_readable(self, table: SocietyTable) -> None:
        if table.axes not in ([_AGE], [_AGE, _YEAR], [_YEAR, _AGE], [_AGE, _DURATION]):
            axes = " and ".join(table.axes)[:_LONGEST_NAME] or "no axis"
            raise self._refusal(f"is by {axes}: send a table by age, by age and year, or select and ultimate")
        if not table.points:
            raise self._refusal("has no values: download it again")
        if table.scaling_factor.strip() not in ("", "0", "0.0"):
            raise self._refusal("has a scaling factor: send the rates as plain decimals")
        if said := _NOT_YEARLY.search(words(table.description)):
            raise self._refusal(f"says that it holds {said[0]}: send yearly ones")

    def _refusal(self, cause: str) -> InputError:
        return invalid_xtbml(self.file, cause)


def invalid_xtbml(file: str, cause: str) -> InputError:
    return InputError("invalid_xtbml", f"{file} {cause}.", file=file)


def _parts_of(tables: list[SocietyTable]) -> list[_Part]:
    """Select tables go with the ultimate table that follows them."""
    if _are_stretches_of_ages(tables):
        return [_Part(tables)]
    parts: list[_Part] = []
    select_tables: list[SocietyTable] = []
    for table, following in pairwise([*tables, None]):
        assert table is not None
        if table.description == xtbml.DEFERMENT_FACTORS and parts:
            parts[-1] = parts[-1]._replace(deferment_table=table)
        elif following and (_is_select(table, select_tables) or _is_one_select_year(table, following)):
            select_tables.append(table)
        else:
            parts.append(_Part([table], select_tables))
            select_tables = []
    return parts


def _is_select(table: SocietyTable, select_tables_before: Sequence[SocietyTable]) -> bool:
    """The CMI's ultimate tables have a duration too: the one after the select period."""
    return table.axes == [_AGE, _DURATION] and not (select_tables_before and table.has_one_column)


def _is_one_select_year(table: SocietyTable, following: SocietyTable) -> bool:
    """Such a table needs no axis of durations."""
    return table.axes == [_AGE] and "Select Age" in table.description and "Ultimate Age" in following.description


def _are_stretches_of_ages(tables: list[SocietyTable]) -> bool:
    """An axis has one step, so an abridged table comes as ages 0 and 1, and then as 5, 10, 15 and so on."""
    if len(tables) < 2 or not all(table.axes == [_AGE] and table.points for table in tables):
        return False
    ages = [table.ages for table in tables]
    return all(earlier[-1] < later[0] and len(later) < later[-1] - later[0] for earlier, later in pairwise(ages))


def _has_years_first(table: SocietyTable) -> bool:
    """The Society's table 1577 has the names of its axes exchanged."""
    if table.axes != [_YEAR, _AGE]:
        return False
    labels, _ = table.points[0]
    return not labels[0] < _FIRST_YEAR <= labels[-1]


def _may_share_rows(select: Grid, ultimate: Grid) -> bool:
    """Whether the ultimate rates may be labelled by the age at selection, as in the Society's tables 3601-3604."""
    is_long = len(select.years) >= LONG_SELECT_PERIOD
    return is_long and ultimate.is_by_age_alone and np.array_equal(select.ages, ultimate.ages)
