"""A model's parameter vectors, and their values at any cells."""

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


@lru_cache(maxsize=64)
def places(shape: tuple[int, int], axis: Axis) -> Ints:
    """For cells (ages, years), the position of each along an axis, in a shape that broadcasts."""
    ages, years = np.indices(shape, sparse=True)
    return {"age": ages, "year": years, "cohort": years - ages + shape[0] - 1}[axis]


def totals(cells: Floats | Bools, axis: Axis) -> Floats:
    """Sum (ages, years) over the cells of each age, year or cohort."""
    if axis == "cohort":
        return np.bincount(places(cells.shape, axis).ravel(), cells.ravel())  # type: ignore[return-value]
    # A product is several times quicker than `sum` on arrays this small.
    return cells @ np.ones(cells.shape[1]) if axis == "age" else np.ones(len(cells)) @ cells


def usable_cells(surface: Surface, axis: Axis) -> Floats:
    """How many cells of each age, year or cohort may be fitted. Do not write to it."""
    return _cells(surface.shape, axis) if surface.is_whole else totals(surface.usable, axis)


@lru_cache(maxsize=64)
def _cells(shape: tuple[int, int], axis: Axis) -> Floats:
    return totals(np.ones(shape), axis)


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
        rows = positions - (len(self.values) - len(self.deviations))
        deviations = self.deviations[np.maximum(rows, 0), paths]
        deviations[rows < 0] = 0
        return self.shifted(values, deviations)

    def shifted(self, values: Floats, deviations: Floats) -> Floats:
        return values * np.exp(np.clip(deviations, -50, 50)) if self.positive else values + deviations

    def summary(self, **columns: Floats) -> Json:
        """The estimated entries as JSON, with any further `columns` beside them."""
        if self.standard_errors is not None:
            from scipy.special import ndtr

            errors = np.where(self.standard_errors > 0, self.standard_errors, np.nan)
            p_values = 2 * ndtr(-np.abs(self.values / errors))
            columns = {"standard_errors": self.standard_errors, "p_values": p_values} | columns
        known = np.isfinite(self.values)
        index = self.index if self.labels is None else np.array(self.labels)
        return {"axis": self.axis, "index": index[known].tolist()} | {
            name: [value if np.isfinite(value) else None for value in column[known].tolist()]
            for name, column in ({"values": self.values} | columns).items()
        }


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


def estimate_dynamics(indices: Sequence[Parameter], process: Process, deviations: Floats | None = None) -> Dynamics:
    """The process fitted to indices that move together; with `deviations` (n, k, r), to each replicate."""
    history = np.stack([index.values for index in indices], axis=1)[..., None]
    first, last = np.flatnonzero(np.isfinite(history[:, 0, 0]))[[0, -1]]
    history = (np.log(history) if indices[0].positive else history) + (0 if deviations is None else deviations)
    return process.estimate(history[first : last + 1], indices[0].index[first : last + 1])
