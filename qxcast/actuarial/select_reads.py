"""What the reads that take a `duration` share."""

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection


def default_ages(projection: Projection, duration: int | None) -> list[int]:
    """Every age; or, within the select period, those with a select rate. A negative duration is before selection."""
    ages = projection.ages
    selection = projection.selection
    if selection is not None and duration is not None and duration < selection.period:
        has_rate = ~np.isnan(selection.select_qx[:, max(duration, 0)])
        attained_ages = selection.first_age + np.flatnonzero(has_rate) + duration
        select_ages = np.intersect1d(ages, attained_ages[attained_ages >= selection.first_age])
        if len(select_ages):  # Otherwise the read goes on to be refused, with the reason.
            ages = select_ages
    return list(ages.tolist())


def follow_selected_life(
    projection: Projection, age: int, duration: int | None, mx: Floats, qx: Floats
) -> tuple[Floats, Floats]:
    """The m and q of a life that has this age and duration now, from the ultimate ones that it meets year by year.

    All are (n, paths), or (n,).
    """
    if projection.selection is None or duration is None:
        return mx, qx
    elapsed = np.arange(len(qx))
    ages: Ints = age + elapsed
    if qx.ndim == 2:
        return projection.selection.rates(ages, duration + elapsed, mx, qx)
    mx, qx = projection.selection.rates(ages, duration + elapsed, mx[:, None], qx[:, None])
    return mx[:, 0], qx[:, 0]
