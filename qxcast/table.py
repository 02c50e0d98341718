"""The shape of every tabular answer."""

from collections.abc import Mapping
from dataclasses import field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice
from qxcast.plotting import Plottable
from qxcast.values import Json, Record

if TYPE_CHECKING:
    import pandas as pd


class Table(Record, Plottable):
    """Columns of equal length, with NaN for a missing number. `about` states the conventions used."""

    columns: Mapping[str, np.ndarray | list[Any]]
    """By name, each an array or a list."""
    about: Json = field(default_factory=dict)
    """The options and the conventions behind the numbers."""
    warnings: tuple[Notice, ...] = ()
    """Those of the read, and of all that it rests on."""

    @classmethod
    def of_grid(
        cls, ages: Ints, years: Ints, grids: Mapping[str, Floats], about: Json, warnings: tuple[Notice, ...]
    ) -> Self:
        """A row for each age and year, by year and then by age, from arrays (ages, years)."""
        keys = {"age": np.tile(ages, len(years)), "year": np.repeat(years, len(ages))}
        values = {name: grid.T.ravel() for name, grid in grids.items()}
        return cls(keys | values, about, warnings)

    def __getitem__(self, column: str) -> np.ndarray[Any, Any]:
        if column not in self.columns:
            raise KeyError(f"The table has no column {column!r}: choose one of {', '.join(self.columns)}.")
        return np.asarray(self.columns[column])

    def __len__(self) -> int:
        return len(self[next(iter(self.columns))])

    def rows(self) -> list[Json]:
        """Plain Python rows, with None for a missing number."""
        columns = [_with_none_for_nan(self[name]) for name in self.columns]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*columns, strict=True)]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({name: self[name] for name in self.columns})


def _with_none_for_nan(column: np.ndarray[Any, Any]) -> list[Any]:
    """Only NaN differs from itself, and that test suits columns of text too."""
    return [None if value != value else value for value in column.tolist()]
