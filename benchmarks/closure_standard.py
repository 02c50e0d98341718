"""Learns the standard of the relational closure and the size of its error from the shared national data.

python -m benchmarks.closure_standard
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.optimize import curve_fit
from scipy.special import logit

from qxcast import Surface
from qxcast.arrays import Floats, Ints
from qxcast.projection.curve import Curve
from qxcast.projection.relational import STANDARD_AGES, Relational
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

TOP_AGES = (75, 80, 85)
MAX_AGE = 120
ERROR_PERIODS = ((2000, 2004), (2005, 2009), (2010, 2014), (2015, 2019))
OLDEST_SCORED_AGE = 100
"""Above it, the chance in a nation's deaths would pass for error of the closure."""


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


@cache
def standard_without(population: str) -> tuple[float, ...]:
    country = "GBR_NP" if population == "GBRTENW" else population
    return learn_standard(other for other in COUNTRIES if other != country)


def unseen_curve(population: str, top_age: int) -> Relational:
    """The closure, with a standard that was learnt without this population."""
    return Relational(np.arange(top_age + 1), MAX_AGE, standard_without(population))


def closed_mx(curve: Curve, mx: Floats) -> Floats:
    """(ages up to the maximum,): one year's rates, with those above the curve's top age replaced."""
    parameters = curve.estimate(mx[curve.window, None, None])
    curve_ages = np.arange(curve.last_model_age + 1, curve.max_age + 1)
    curve_mx = curve.mx(parameters, curve_ages[:, None, None])
    return np.concatenate([mx[: curve.last_model_age + 1], curve_mx.ravel()])


def learn_error() -> tuple[float, float]:
    """The sd and reach with which sd (1 - exp(-distance / reach)) best fits the root mean square error of log m."""
    distances: list[Ints] = []
    root_mean_squares: list[Floats] = []
    for top_age in TOP_AGES:
        ages = np.arange(top_age + 1, OLDEST_SCORED_AGE + 1)
        errors = [
            _log_errors(country, sex, years, ages) for country in COUNTRIES for sex in SEXES for years in ERROR_PERIODS
        ]
        distances.append(ages - top_age)
        root_mean_squares.append(np.sqrt(np.mean(np.square(errors), axis=0)))
    (sd, reach), _ = curve_fit(_error_sd, np.concatenate(distances), np.concatenate(root_mean_squares))
    return float(sd), float(reach)


def _log_errors(country: str, sex: str, years: tuple[int, int], ages: Ints) -> Floats:
    """(ages,): log observed over closed rates, when the data stop just before those ages."""
    observed = pooled_mx(shared_data.hmd(country)[sex], years)
    closed = closed_mx(unseen_curve(country, top_age=ages[0] - 1), observed)
    return np.log(observed[ages] / closed[ages])


def _error_sd(distances: Floats, sd: float, reach: float) -> Floats:
    return sd * (1 - np.exp(-distances / reach))


if __name__ == "__main__":
    print("STANDARD_LOGITS =", learn_standard(COUNTRIES))
    print("ERROR_SD = {:.3f}, ERROR_REACH = {:.1f}".format(*learn_error()))
