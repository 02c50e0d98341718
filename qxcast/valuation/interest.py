"""Discounting."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats


class SpotCurve(NamedTuple):
    """Yearly effective spot rates, linear between their terms and flat outside them."""

    terms: list[float]
    """In years, rising."""
    rates: list[float]

    def discounts(self, times: Floats) -> Floats:
        """(1 + r(t))^-t: what 1, due in t years, is worth now."""
        rates = np.interp(times, self.terms, self.rates)
        return np.asarray((1 + rates) ** -times)
