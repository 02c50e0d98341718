"""The formulas of survival that prices, life tables and valuations share.

The force of mortality m is constant within a year of age, so q = 1 - exp(-m). The one exception is the
maximum age, where q is 1 and m stays finite. Nobody outlives that year of age.
"""

from itertools import pairwise

import numpy as np

from qxcast.arrays import Floats

_FEWEST_PATHS_BY_YEAR = 128
"""NumPy accumulates one path at a time. From this many on, it is quicker to take a year at a time on all of them."""


def survival_curve(qx: Floats) -> Floats:
    """(n + 1, paths), from q (n, paths): the chance p(k) of being alive after k = 0, 1, ..., n years.

    p(0) = 1, and p(k + 1) = p(k) (1 - q(k)).
    """
    chances = np.empty((len(qx) + 1, *qx.shape[1:]))
    chances[0] = 1
    if chances[0].size < _FEWEST_PATHS_BY_YEAR:
        np.multiply.accumulate(1 - qx, out=chances[1:])
        return chances
    np.subtract(1, qx, out=chances[1:])
    for before, after in pairwise(chances):
        after *= before
    return chances


def years_lived(mx: Floats, qx: Floats) -> Floats:
    """The part of the year that a life alive at its start can expect to live: q / m, and at most all of it.

    q / m passes 1 only where q was set to 1. There, a small m would let lives go on for 1 / m years past the table.
    """
    return np.divide(qx, mx, out=np.ones_like(qx), where=mx > qx)
