"""Discounting."""

from typing import NamedTuple

import numpy as np


class SpotCurve(NamedTuple):
    """Yearly effective spot rates, linear between their terms and flat outside them."""

    terms: list[float]
    """In years, rising."""
    rates: list[float]

    def discount(self, time: float) -> float:
        """(1 + r(t))^-t: what 1, due in t years, is worth now."""
        rate = np.interp(time, self.terms, self.rates)
        return float((1 + rate) ** -time)
