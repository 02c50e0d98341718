"""The paths of a projection that was adjusted to a portfolio: the reference's, each with a draw of the adjustment."""

from typing import Literal

import numpy as np

from qxcast import deadline
from qxcast.arrays import TINY, Floats, Ints
from qxcast.projection.borrowed_paths import BorrowedSimulation
from qxcast.projection.simulation import Paths, Simulation, Trajectories
from qxcast.surface import qx_from_mx
from qxcast.values import Record

Scale = Literal["log_m", "logit_q"]

_LARGEST_SHIFT = 100
"""Of log m. An estimate from a death or two can have so wide an error that a draw would overflow."""


def logit_qx(mx: Floats) -> Floats:
    """log(q / (1 - q)) = log q + m"""
    return np.asarray(np.log(np.maximum(qx_from_mx(mx), TINY)) + mx)


def shifted_mx(scale: Scale, mx: Floats, shifts: Floats) -> Floats:
    """The rates with `shifts` added to log m, or to logit q. A rate of 0 stays 0."""
    if scale == "log_m":
        return np.asarray(mx * np.exp(np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT)))
    with np.errstate(invalid="ignore"):  # A missing rate stays missing.
        return np.where(mx == 0, 0.0, np.logaddexp(0, logit_qx(mx) + shifts))


class Shift(Record):
    """On each path, log m + offset; or on the other scale, slope logit q + offset."""

    scale: Scale
    offsets: Floats
    """(ages, paths)"""
    slopes: Floats
    """(paths,)"""

    def of_cells(self, mx: Floats, rows: Ints, paths: slice) -> Floats:
        """(cells, paths), from the reference's rates (cells, paths or 1) at these rows of the ages."""
        shifts = self.offsets[rows, paths]
        if self.scale == "logit_q":
            mx = mx.astype(float)
            shifts = shifts + (self.slopes[paths] - 1) * logit_qx(mx)
        return shifted_mx(self.scale, mx, shifts)

    def of_table(self, mx: Floats) -> Floats:
        """(ages, years), by a shift that has one path."""
        return self.of_cells(mx, np.arange(len(mx)), slice(None))


class AdjustedSimulation(Paths):
    reference: "Simulation | AdjustedSimulation | BorrowedSimulation | None"
    """None for a finished table, whose central rates then serve on every path."""
    reference_mx: Floats
    """(ages, years): the reference's central rates."""
    first_age: int
    first_year: int
    shift: Shift
    raises: Floats
    """(ages, years): the factors that keep the central table rising with age. Each path has them too."""

    @property
    def paths(self) -> int:
        return len(self.shift.slopes)

    @property
    def members(self) -> tuple[Trajectories, ...]:
        """The reference's, which hold the time indices."""
        return () if self.reference is None else self.reference.members

    def mx(self, ages: Ints, years: Ints, paths: slice = slice(None)) -> Floats:
        """(cells, paths), at cells given as two flat arrays."""
        deadline.check()
        rows = ages - self.first_age
        columns = years - self.first_year
        if self.reference is None:
            reference_mx = self.reference_mx[rows, columns, None]
        else:
            reference_mx = self.reference.mx(ages, years, paths)
        return np.asarray(self.shift.of_cells(reference_mx, rows, paths) * self.raises[rows, columns, None])
