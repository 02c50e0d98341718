"""The stresses of Solvency II's standard formula."""

import numpy as np

from qxcast.actuarial.rates import Rates, central_rates
from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.surface import mx_from_qx

STRESSES = {"longevity": 0.8, "mortality": 1.15}
"""Solvency II's lasting changes in q, as factors."""


def central_and_stressed_rates(projection: Projection) -> Rates:
    """The central rates and then each stress, as if they were paths."""
    central = central_rates(projection)
    factors = list(STRESSES.values())

    def rates(ages: Ints, years: Ints) -> tuple[Floats, Floats]:
        mx, qx = central(ages, years)
        # A q of 1 stays 1, so that a closed table stays closed.
        stressed_qx = np.where(qx < 1, np.minimum(qx * factors, 1), 1.0)
        # No finite m gives a q of 1, so there the factor applies to m itself.
        stressed_mx = np.where(stressed_qx < 1, mx_from_qx(stressed_qx), mx * factors)
        return np.hstack([mx, stressed_mx]), np.hstack([qx, stressed_qx])

    return rates
