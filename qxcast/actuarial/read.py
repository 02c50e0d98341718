"""What all reads of a projection share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np

from qxcast.actuarial.prudence import backdated_trend_notices
from qxcast.arrays import Floats, Ints, quantiles
from qxcast.errors import Notice
from qxcast.projection.projection import Projection
from qxcast.surface import positions
from qxcast.table import Table
from qxcast.values import Json, Options

_ROW_SELECTORS = {"ages", "years", "cohorts"}
"""Options that only choose rows. The rows show them, so a table's `about` leaves them out."""


class Read(Options):
    has_row_for_each_path: ClassVar[bool] = False

    @abstractmethod
    def read(self, projection: Projection) -> Table:
        """The answer from this projection, with the options and the conventions in its `about`."""

    def blocks(self, projection: Projection) -> Iterable[Table]:
        """The same table in parts, for a read that can be too long to hold."""
        return [self.read(projection)]

    @abstractmethod
    def cells(self, projection: Projection) -> int:
        """At most how many cells are evaluated, on each path that the read uses."""

    def paths_used(self, projection: Projection) -> int:
        """How many simulated paths the read needs: all of them for quantiles, and otherwise none."""
        if getattr(self, "quantiles", ()):
            return projection.paths
        return 0

    def conventions(self) -> Json:
        """What the numbers mean, beyond the options."""
        return {}

    def _options(self) -> Json:
        """Those that a table's `about` states."""
        return self.model_dump(mode="json", exclude=_ROW_SELECTORS)

    def table(self, projection: Projection, columns: Json, *warnings: Notice, **about: object) -> Table:
        """The columns as a table that says how they were made, and that passes on the projection's warnings."""
        description = {**self._options(), **about, **self.conventions(), "projection": projection.about}
        return Table(columns, description, (*projection.warnings, *backdated_trend_notices(projection), *warnings))


def ages_of(projection: Projection, wanted: Sequence[int] | None) -> Ints:
    """The wanted ages, or all for None. Ages outside the projection are refused."""
    rows = positions(projection.ages, wanted, "ages", "the projection")
    return projection.ages[rows]


def years_of(projection: Projection, wanted: Sequence[int] | None) -> Ints:
    """The wanted years, or all for None. A year past the end is refused with the horizon that would reach it."""
    if wanted:
        projection.require_year(max(wanted))
    columns = positions(projection.years, wanted, "years", "the projection")
    return projection.years[columns]


def grid_cells(ages: Ints, years: Ints) -> tuple[Ints, Ints]:
    """Every pair of an age and a year, as flat ages and flat years: by year, and then by age."""
    return np.tile(ages, len(years)), np.repeat(years, len(ages))


def summarise(values: Floats, levels: Sequence[float]) -> Floats:
    """(1 + levels, rows): the mean and the quantiles of (rows, paths)."""
    return np.vstack([values.mean(axis=1), quantiles(values, levels)])


def quantile_name(level: float) -> str:
    """The name of a quantile's column, never with an exponent: `quantile_0.995`."""
    return f"quantile_{np.format_float_positional(level)}"


def spread_columns(summaries: Sequence[Floats], levels: Sequence[float]) -> dict[str, Floats]:
    """The columns `mean` and `quantile_...`, from `summarise` of consecutive runs of rows."""
    names = ["mean", *map(quantile_name, levels)]
    return dict(zip(names, np.hstack(summaries), strict=True))
