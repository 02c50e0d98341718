"""What all reads of a projection share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np

from qxcast.arrays import Floats, Ints, quantiles
from qxcast.errors import Notice
from qxcast.projection.projection import Projection
from qxcast.surface import positions
from qxcast.table import Table
from qxcast.values import Json, Options

_ROW_SELECTORS = {"ages", "years", "cohorts"}


class Read(Options):
    has_row_for_each_path: ClassVar[bool] = False

    @abstractmethod
    def read(self, projection: Projection) -> Table: ...

    def blocks(self, projection: Projection) -> Iterable[Table]:
        """The same table in parts, for a read that can be too long to hold."""
        return [self.read(projection)]

    @abstractmethod
    def cells(self, projection: Projection) -> int:
        """At most how many cells are evaluated, on each path that the read uses."""

    def paths_used(self, projection: Projection) -> int:
        return projection.paths if getattr(self, "quantiles", ()) else 0

    def conventions(self) -> Json:
        """What the numbers mean, beyond the options."""
        return {}

    def table(self, projection: Projection, columns: Json, *warnings: Notice, **about: object) -> Table:
        options = self.model_dump(mode="json", exclude=_ROW_SELECTORS)
        return Table(
            columns,
            {**options, **about, **self.conventions(), "projection": projection.about},
            projection.warnings + warnings,
        )


def ages_of(projection: Projection, wanted: Sequence[int] | None) -> Ints:
    return projection.ages[positions(projection.ages, wanted, "ages", "the projection")]


def years_of(projection: Projection, wanted: Sequence[int] | None) -> Ints:
    if wanted:
        projection.require_year(max(wanted))
    return projection.years[positions(projection.years, wanted, "years", "the projection")]


def summarise(values: Floats, levels: Sequence[float]) -> Floats:
    """(1 + levels, rows): the mean and the quantiles of (rows, paths)."""
    return np.vstack([values.mean(axis=1), quantiles(values, levels)])


def quantile_name(level: float) -> str:
    return f"quantile_{np.format_float_positional(level)}"


def spread_columns(summaries: Sequence[Floats], levels: Sequence[float]) -> dict[str, Floats]:
    """The columns `mean` and `quantile_...`, from `summarise` of consecutive runs of rows."""
    names = ["mean", *map(quantile_name, levels)]
    return dict(zip(names, np.hstack(summaries), strict=True))
