"""A model's parameter vectors, and their values at any cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.surface import Surface
from qxcast.timeseries.dynamics import Dynamics, Process
from qxcast.values import Json, Record

Axis = Literal["age", "year", "cohort", "term"]
Vectors = dict[str, Floats]
"""Bare values by parameter name."""


_MOST_LOG_DEVIATION = 50
"""Far outside any real path, but it keeps a wild one finite, in single precision too."""


@lru_cache(maxsize=64)
def axis_positions(shape: tuple[int, int], axis: Axis) -> Ints:
    """For cells (ages, years), the position of each along an axis, in a shape that broadcasts.

    The first cohort is that of the last age in the first year.
    """
    rows, columns = np.indices(shape, sparse=True)
    last_row = shape[0] - 1
    positions = {"age": rows, "year": columns, "cohort": columns - rows + last_row}
    return positions[axis]


def axis_totals(cells: Floats | Bools, axis: Axis) -> Floats:
    """Sum (ages, years) over the cells of each age, year or cohort."""
    # A product is several times quicker than `sum` on arrays this small.
    if axis == "age":
        return cells @ np.ones(cells.shape[1])
    if axis == "year":
        return np.ones(len(cells)) @ cells
    cohorts = axis_positions(cells.shape, axis)
    return np.asarray(np.bincount(cohorts.ravel(), weights=cells.ravel()), dtype=float)


def usable_cells(surface: Surface, axis: Axis) -> Floats:
    """How many cells of each age, year or cohort may be fitted. Do not write to it."""
    if surface.is_whole:
        return _count_all_cells(surface.shape, axis)
    return axis_totals(surface.usable, axis)


@lru_cache(maxsize=64)
def _count_all_cells(shape: tuple[int, int], axis: Axis) -> Floats:
    return axis_totals(np.ones(shape), axis)


class Parameter(Record):
    """A vector along one axis. Those on `year` and `cohort` are time indices, which a projection extends.

    `term` is for everything else, such as a regression's coefficients.
    """

    axis: Axis
    index: Ints
    """Consecutive ages, years or cohorts; for terms, 0, 1, 2 and so on."""
    values: Floats
    """NaN where nothing was estimated: in excluded years and clipped cohorts."""
    standard_errors: Floats | None = None
    labels: tuple[str, ...] | None = None
    """The names of the terms."""
    positive: bool = False
    """Whether the index must stay positive, and so is projected by its logarithm."""
    deviations: Floats | None = None
    """(n, paths): how far each simulated path lies from the last n values; if `positive`, in logs."""

    def at(self, positions: Ints, paths: slice | None) -> Floats:
        """(*positions.shape, paths), or a last axis of 1 for values that all paths share."""
        values = self.values[positions][..., None]
        if paths is None or self.deviations is None:
            return values
        first_simulated = len(self.values) - len(self.deviations)
        rows = positions - first_simulated
        deviations = self.deviations[np.maximum(rows, 0), paths]
        deviations[rows < 0] = 0
        return self.shift(values, deviations)

    def shift(self, values: Floats, deviations: Floats) -> Floats:
        """values + deviations; for a positive index, values * exp(deviations)."""
        if self.positive:
            return values * np.exp(np.clip(deviations, -_MOST_LOG_DEVIATION, _MOST_LOG_DEVIATION))
        return values + deviations

    def summary(self, **columns: Floats) -> Json:
        """The estimated entries as JSON, with any further `columns` beside them."""
        all_columns = {"values": self.values}
        if self.standard_errors is not None:
            all_columns["standard_errors"] = self.standard_errors
            all_columns["p_values"] = _p_values(self.values, self.standard_errors)
        all_columns.update(columns)

        is_estimated = np.isfinite(self.values)
        index = self.index if self.labels is None else np.array(self.labels)
        summary: Json = {"axis": self.axis, "index": index[is_estimated].tolist()}
        for name, column in all_columns.items():
            summary[name] = _json_numbers(column[is_estimated])
        return summary


def _p_values(values: Floats, standard_errors: Floats) -> Floats:
    """Wald's two-sided test of 0: 2 Phi(-|value / standard error|). NaN where the standard error is 0."""
    from scipy.special import ndtr

    z_scores = values / np.where(standard_errors > 0, standard_errors, np.nan)
    return np.asarray(2 * ndtr(-np.abs(z_scores)))


def _json_numbers(values: Floats) -> list[float | None]:
    """JSON has no NaN or infinity."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


@dataclass(frozen=True)
class Cells:
    """The cells at which a predictor is wanted; `cells["kt"]` is that parameter in each of them.

    `ages` and `years` broadcast against each other. What comes out has one more axis, for paths.
    """

    parameters: Mapping[str, Parameter]
    ages: Ints
    years: Ints
    fitted_ages: Ints
    fitted_years: Ints
    paths: slice | None = None
    """Which simulated paths to take, or None for the central values."""

    def __getitem__(self, name: str) -> Floats:
        """(*cells, paths); a parameter on the term axis comes whole, as (terms, paths)."""
        parameter = self.parameters[name]
        match parameter.axis:
            case "age":
                labels = self.ages
            case "year":
                labels = self.years
            case "cohort":
                labels = self.years - self.ages
            case "term":
                labels = parameter.index
        return parameter.at(labels - parameter.index[0], self.paths)


def stack_indices(histories: Sequence[Floats]) -> Floats:
    """(n, k, ...), from k histories that end together. One that starts later has NaN before."""
    longest = max(histories, key=len)
    stacked = np.full((len(longest), len(histories), *longest.shape[1:]), np.nan, longest.dtype)
    for column, history in enumerate(histories):
        stacked[-len(history) :, column] = history
    return stacked


def estimate_dynamics(indices: Sequence[Parameter], process: Process, deviations: Floats | None = None) -> Dynamics:
    """The process fitted to indices that move together; with `deviations` (n, k, r), to each replicate.

    The first index starts no later than any other.
    """
    history = stack_indices([index.values for index in indices])[..., None]
    estimated_rows = np.flatnonzero(np.isfinite(history[:, 0, 0]))
    window = slice(estimated_rows[0], estimated_rows[-1] + 1)
    if indices[0].positive:
        history = np.log(history)
    if deviations is not None:
        history = history + deviations
    return process.estimate(history[window], indices[0].index[window])
