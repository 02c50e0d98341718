"""Series that are small enough to fit in a millisecond."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast


def small_series(ages=(60, 69), years=(2000, 2011), exposure=10_000.0, seed=0):
    """Poisson deaths around Gompertz rates that fall by 2% a year. The ranges are inclusive."""
    all_ages = np.arange(ages[0], ages[1] + 1)
    all_years = np.arange(years[0], years[1] + 1)
    rates = np.exp(-10 + 0.09 * all_ages[:, None] - 0.02 * (all_years - years[0]))
    deaths = np.random.default_rng(seed).poisson(exposure * rates).astype(float)
    return qxcast.Surface(all_ages, all_years, deaths, np.full(rates.shape, exposure))


def set_deaths(series, cells, value):
    deaths = series.deaths.copy()
    deaths[cells] = value
    return replace(series, deaths=deaths)


def warnings_by_code(result):
    return {warning.code: warning.detail for warning in result.warnings}


def refusal(function, *arguments, **keywords):
    """The `InputError` that this call must raise."""
    with pytest.raises(qxcast.InputError) as caught:
        function(*arguments, **keywords)
    return caught.value
