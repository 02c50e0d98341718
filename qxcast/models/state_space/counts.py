"""Poisson deaths as Gaussian observations of log m.

Around a reference rate with expected deaths e, the Poisson likelihood of d deaths is to second order that of
observing log(reference) + (d - e) / e with precision e. No deaths is then an observation like any other, and
a missing cell one of no weight. Where the reference is the fit itself, the fit is the exact posterior mode.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats

_NEIGHBOURHOOD = 3.0
"""In years and ages: the standard deviation of the kernel that gives the first reference."""
_TRUSTED_DEATHS = 50
"""With this many expected deaths, a cell's first reference lies halfway to its own rate."""


class Counts(NamedTuple):
    """Both are (years, ages), and 0 in the cells that are not fitted."""

    deaths: Floats
    exposure: Floats


class Linearised(NamedTuple):
    """Both are (years, ages)."""

    log_mx: Floats
    weight: Floats


def linearise(counts: Counts, log_reference: Floats) -> Linearised:
    expected = counts.exposure * np.exp(log_reference)
    excess = np.divide(counts.deaths - expected, expected, out=np.zeros_like(expected), where=expected > 0)
    return Linearised(log_reference + excess, expected)


def first_reference(counts: Counts, log_standard: Floats) -> Floats:
    """(years, ages): log rates near the truth. They go from a standard (ages,) through ever more local data."""
    from scipy.ndimage import gaussian_filter

    mx = np.exp(log_standard) * counts.deaths.sum() / (counts.exposure * np.exp(log_standard)).sum()
    nearby_cells = 2 * np.pi * _NEIGHBOURHOOD**2
    nearby_deaths = nearby_cells * gaussian_filter(counts.deaths, _NEIGHBOURHOOD)
    nearby_expected = nearby_cells * gaussian_filter(counts.exposure * mx, _NEIGHBOURHOOD)
    mx = mx * (nearby_deaths + 1) / (nearby_expected + 1)
    mx = mx * (counts.deaths + _TRUSTED_DEATHS) / (counts.exposure * mx + _TRUSTED_DEATHS)
    return np.asarray(np.log(mx))
