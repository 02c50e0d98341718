"""A small population with a nation's mortality."""

from dataclasses import replace

import numpy as np

THINNED_LIVES = 30_000


def thinned(series, rng, lives=THINNED_LIVES):
    """Each year's exposure scaled to `lives`, and each death kept with the same share as its chance."""
    deaths, exposure = series.counts()
    share = np.minimum(lives / np.nansum(exposure, axis=0), 1)
    # The database splits some deaths between ages, so a count may not be whole. This rounds it without bias.
    whole_deaths = np.floor(np.nan_to_num(deaths) + rng.random(deaths.shape)).astype(int)
    kept_deaths = np.where(np.isnan(deaths), np.nan, rng.binomial(whole_deaths, share))
    return replace(series, deaths=kept_deaths, exposure=exposure * share)
