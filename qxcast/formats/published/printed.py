"""A table as its file gives it, and what the user may say of its conventions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.meaning.grids import Grid
from qxcast.values import Options

TableMeasure = Literal["qx", "mx", "lx"]
AbridgedRates = Literal["whole_group", "yearly"]
SelectLayout = Literal["selection_age", "attained_age", "mixed"]

Cells = Mapping[tuple[int, int], float]
"""By age, and by year or duration."""


class Conventions(Options):
    """Each is taken from the file unless it is given."""

    measure: TableMeasure | None = None
    """What the table holds: chances of dying, central death rates, or survivors."""
    by_year_of_birth: bool | None = None
    """Whether the table's years are years of birth, and not calendar years."""
    abridged_rates: AbridgedRates | None = None
    """Whether a q in an abridged table is the chance of dying before the next age listed, or within a year."""
    select_layout: SelectLayout | None = None
    """What the ages of a select table are. `selection_age`: each row follows one life, into its ultimate rate.
    `attained_age`: every rate is for the age of its row. `mixed`: select rates are by age at selection, and ultimate
    rates by attained age."""


@dataclass(frozen=True)
class PrintedSelection:
    first_age: int
    values: Floats
    """(ages, select years), with NaN where there is none."""
    layout: SelectLayout | None
    """As far as the file says."""
    deferment_factors: Cells | None = None
    """Of an export whose selection counts from the first payment."""


@dataclass(frozen=True)
class PrintedTable:
    file: str
    grid: Grid
    """With NaN where it has no value. In an abridged table, a group's value is at its first age."""
    title: str
    """The `words` that describe it."""
    measure: TableMeasure | None = None
    """As far as its headers say."""
    has_calendar_years: bool = False
    """Whether it says so."""
    last_group_width: int | None = None
    """If its ages are labelled as groups, such as 60-64: how many the last one has, or 1 if that is open."""
    row_ages: Sequence[int] = ()
    """Of a sheet: the first age of each row, even of one that is blank."""
    selection: PrintedSelection | None = None

    def error(self, code: str, cause: str, field: str = "table") -> InputError:
        return InputError(code, f"{self.file} {cause}", file=self.file, field=field)


def grid_of_cells(cells: Cells, open_top: bool = False) -> Grid:
    """On consecutive ages and years, with NaN in any gaps."""
    cell_ages, cell_years = np.transpose(list(cells))
    ages = np.arange(cell_ages.min(), cell_ages.max() + 1)
    years = np.arange(cell_years.min(), cell_years.max() + 1)
    values = np.full((len(ages), len(years)), np.nan)
    values[cell_ages - ages[0], cell_years - years[0]] = list(cells.values())
    return Grid(ages, years, values, open_top)
