"""From age groups to single ages, by a penalised composite link model (Rizzi, Gampe and Eilers, 2015)."""

import numpy as np

from qxcast.arrays import Bools, Floats
from qxcast.observed.whittaker import roughness

_KNOT_SPACING = 2.5
_SMOOTHING = 50.0
_MAX_ITERATIONS = 100


def ungroup(totals: Floats, members: Bools, infant: bool, exposure: Floats | None = None) -> Floats:
    """(ages,): counts that are smooth on the log scale, and add up to exactly the `totals` (groups,).

    `members` is (groups, ages). With `exposure` (ages,) it is the rate that is smooth. If the first age
    is an `infant`'s it is let off the curve.
    """
    from scipy.interpolate import BSpline

    ages = members.shape[1]
    knots = np.arange(-3, np.ceil(ages / _KNOT_SPACING) + 4) * _KNOT_SPACING
    basis = BSpline.design_matrix(np.arange(ages, dtype=float), knots, 3).toarray()
    penalty = np.pad(_SMOOTHING * roughness(basis.shape[1], 2), (0, 1))
    basis = np.column_stack([basis, infant * (np.arange(ages) == 0)])
    ridge = np.diag([*[1e-8] * (len(penalty) - 1), 0.01])
    offset = np.ones(ages) if exposure is None else np.maximum(np.nan_to_num(exposure), 1e-9)
    crude = np.log((totals + 0.5) / (members @ offset + 0.5))
    weight = members.T @ np.minimum(totals + 0.5, members @ offset + 1e-9)
    theta = np.linalg.solve((basis.T * weight) @ basis + penalty + ridge, basis.T @ (weight * (members.T @ crude)))
    for _ in range(_MAX_ITERATIONS):
        counts = offset * np.exp(np.clip(basis @ theta, -40, 40))
        mean, slopes = members @ counts, members @ (counts[:, None] * basis)
        information = (slopes.T / mean) @ slopes + penalty + ridge
        step = np.linalg.lstsq(information, slopes.T @ (totals / mean - 1) - (penalty + ridge) @ theta)[0]
        theta += step / max(np.abs(step).max(), 1.0)
        if np.abs(step).max() < 1e-4:
            break
    # Whatever the smoothing has left over, each group gets its own total.
    return np.where(members.any(axis=0), counts * (members.T @ (totals / mean)), np.nan)
