"""How far next year's observed death probabilities may lie from the projected ones."""

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.values import Json


def prediction_error(projection: Projection, lives: Floats) -> Json | None:
    """The mean squared error of next year's sum of q over the ages with `lives`, (all ages,). None without lives.

    It has two parts. `sampling` is that of the chance deaths among l lives: the sum of q (1 - q) / l.
    `parameter` is the variance of the sum of q over the paths; without paths, it and the `total` are None.
    """
    has_lives = lives > 0
    if not has_lives.any():
        return None
    year = projection.first_projected_year
    qx = projection.qx[has_lives, year - projection.years[0]]
    sampling = float((qx * (1 - qx) / lives[has_lives]).sum())
    parameter = _variance_over_paths(projection, projection.ages[has_lives], year)
    total = None if parameter is None else parameter + sampling
    return {"year": year, "sampling": sampling, "parameter": parameter, "total": total}


def _variance_over_paths(projection: Projection, ages: Ints, year: int) -> float | None:
    """The variance of one year's sum of q over these ages."""
    if projection.simulation is None:
        return None
    years = np.full(len(ages), year)
    sums = []
    for paths in projection.simulation.blocks(len(ages)):
        _, qx = projection.path_rates(ages, years, paths)
        sums.append(qx.sum(axis=0))
    return float(np.var(np.hstack(sums)))
