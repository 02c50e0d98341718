"""The paths of a finished table that borrows its trend: its own rates up to a year, and then a donor's improvements."""

import numpy as np

from qxcast.arrays import TINY, Floats, Ints
from qxcast.projection.simulation import Paths, Simulation, Trajectories
from qxcast.surface import mx_from_qx, qx_from_mx

_HIGHEST_QX = 1 - 1e-12
"""Where the donor's mortality rises, a high q stops here, so that m stays finite."""


def improved_mx(base_mx: Floats, base_qx: Floats, donor_base_mx: Floats, donor_mx: Floats) -> Floats:
    """m, where q has changed since the base year in the same proportion as the donor's. The arrays broadcast.

    A q of 1 closes the table and does not improve, so there m stays the base year's.
    """
    change = qx_from_mx(donor_mx) / np.maximum(qx_from_mx(donor_base_mx), TINY)
    mx = mx_from_qx(np.minimum(base_qx * change, _HIGHEST_QX))
    return np.where(base_qx < 1, mx, base_mx)


class BorrowedSimulation(Paths):
    """Each path improves from the donor's rates on that same path, so none has any error in the base year."""

    donor: Simulation
    donor_ages: Ints
    """(ages,): for each age of the table, the donor's whose improvements it takes."""
    donor_base_mx: Floats
    """(ages, paths): the donor's rates at those ages in the base year."""
    first_age: int
    first_year: int
    own_mx: Floats
    """(ages, years up to the base year)"""
    base_qx: Floats
    """(ages,)"""

    @property
    def paths(self) -> int:
        return self.donor.paths

    @property
    def members(self) -> tuple[Trajectories, ...]:
        """The donor's, which hold the time indices."""
        return self.donor.members

    def mx(self, ages: Ints, years: Ints, paths: slice = slice(None)) -> Floats:
        """(cells, paths), at cells given as two flat arrays."""
        rows = ages - self.first_age
        columns = years - self.first_year
        is_own = columns < self.own_mx.shape[1]
        donor_base_mx = self.donor_base_mx[:, paths]

        mx = np.empty((len(ages), donor_base_mx.shape[1]))
        mx[is_own] = self.own_mx[rows[is_own], columns[is_own], None]
        if not is_own.all():
            later = rows[~is_own]
            donor_mx = self.donor.mx(self.donor_ages[later], years[~is_own], paths).astype(float)
            mx[~is_own] = improved_mx(
                self.own_mx[later, -1:], self.base_qx[later, None], donor_base_mx[later], donor_mx
            )
        return mx
