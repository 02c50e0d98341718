"""Learns the standard of the relational closure from the shared national data, and prints it.

python -m benchmarks.closure_standard
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import logit

from qxcast import Surface
from qxcast.arrays import Floats
from qxcast.projection.relational import STANDARD_AGES
from tests import shared_data

COUNTRIES = [name for name in shared_data.POPULATIONS if name not in ("GBRTENW", "ISL")]
"""England and Wales is most of the United Kingdom, and Iceland has too few deaths."""
SEXES = ("female", "male")
YEARS = (2010, 2019)
"""The last ten before the pandemic."""
SMOOTHED_AGES = np.arange(62, 105)
"""A little past the standard's on both sides, since a polynomial is least sure at its ends."""
DEGREE = 4
DECIMALS = 4


def pooled_mx(series: Surface, years: tuple[int, int]) -> Floats:
    """(ages,): deaths over exposure, each summed over the years. NaN where nobody was alive."""
    deaths, exposure = series.select(years=years).counts()
    total_exposure = np.nansum(exposure, axis=1)
    return np.nansum(deaths, axis=1) / np.where(total_exposure > 0, total_exposure, np.nan)


def learn_standard(countries: Iterable[str]) -> tuple[float, ...]:
    """The mean logit m of both sexes of the countries, smoothed by a polynomial in age."""
    all_series = [shared_data.hmd(country)[sex] for country in countries for sex in SEXES]
    logits = [logit(pooled_mx(series, YEARS)[SMOOTHED_AGES]) for series in all_series]
    polynomial = np.polynomial.Polynomial.fit(SMOOTHED_AGES, np.mean(logits, axis=0), DEGREE)
    return tuple(polynomial(STANDARD_AGES).round(DECIMALS).tolist())


if __name__ == "__main__":
    print("STANDARD_LOGITS =", learn_standard(COUNTRIES))
