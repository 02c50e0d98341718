"""Years whose mortality says little about the trend: wars and pandemics."""

import numpy as np

from qxcast.arrays import TINY, Floats, Ints
from qxcast.surface import Surface

WORLDWIDE = frozenset([*range(1914, 1919), *range(1939, 1946), *range(2020, 2023)])
"""The two world wars, and COVID-19."""

_NEIGHBOURS = 5
"""A year is compared with the median of itself and this many years on each side."""
# A spike must both matter, and be too high for noise.
_LEAST_LOG_EXCESS = 0.12  # 12.7%
_LEAST_DEVIATIONS = 6.0
_MEDIAN_STEP_PER_SD = 0.95
"""The median absolute step of independent normal noise, in its standard deviations: 0.674 sqrt(2)."""


def shock_years(surface: Surface) -> list[int]:
    """The usable years that fall in a world war or in 2020-2022, or that stand out in these data."""
    usable_years = surface.years[surface.usable.any(axis=0)].tolist()
    worldwide = WORLDWIDE.intersection(usable_years)
    return sorted(worldwide.union(_spike_years(surface)))


def _spike_years(surface: Surface) -> list[int]:
    """Years far above the running median of mortality standardised for age, once the trend is out.

    docs/methods/data.md states the rule.
    """
    years, level = _log_standardised_mortality(surface)
    if len(years) <= 2 * _NEIGHBOURS:
        return []

    yearly_trend = _upper_median(_steps(level) / _steps(years))
    detrended = level - yearly_trend * years
    excess = detrended - _running_median(detrended)
    noise_sd = _upper_median(np.abs(_steps(detrended))) / _MEDIAN_STEP_PER_SD
    threshold = max(_LEAST_LOG_EXCESS, _LEAST_DEVIATIONS * noise_sd)

    spikes: list[int] = []
    for position in np.flatnonzero(excess > threshold).tolist():
        from_end = len(years) - 1 - position
        bends_at_end = _is_bend_at_end(years, detrended, position, threshold)
        bends_at_start = _is_bend_at_end(years[::-1], detrended[::-1], from_end, threshold)
        if not (bends_at_end or bends_at_start):
            spikes.append(int(years[position]))
    return spikes


def _is_bend_at_end(years: Ints, detrended: Floats, position: int, threshold: float) -> bool:
    """Whether a high year near the end may be high only because the trend has changed.

    A slowdown lifts the last years above the trend too, but little by little, and for good. A shock comes in steps
    that pass the threshold within a year, or is seen to go again.
    """
    if position < len(years) - _NEIGHBOURS:
        return False
    lead_up = slice(position - _NEIGHBOURS, position + 1)
    steps = _steps(detrended[lead_up])
    is_sudden = np.abs(steps / _steps(years[lead_up])) > threshold
    sudden_rise = steps[is_sudden].sum()
    later_fall = detrended[position] - detrended[position:].min()
    return bool(max(sudden_rise, later_fall) <= threshold)


def _log_standardised_mortality(surface: Surface) -> tuple[Ints, Floats]:
    """The years with deaths, and in each the log of its deaths over those expected at each age's average rate."""
    if surface.has_counts:
        deaths, exposure = surface.counts()
    else:
        deaths = surface.mx
        exposure = np.ones(surface.shape)
    if not surface.is_whole:
        deaths = np.where(surface.usable, deaths, 0.0)
        exposure = np.where(surface.usable, exposure, 0.0)

    average_mx = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), TINY)
    expected = average_mx @ exposure
    actual = deaths.sum(axis=0)
    has_deaths = actual > 0
    return surface.years[has_deaths], np.log(actual[has_deaths] / expected[has_deaths])


def _running_median(values: Floats) -> Floats:
    """The median of each value and its neighbours, which are mirrored at both ends."""
    last = len(values) - 1
    neighbours = np.arange(len(values))[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    mirrored_at_start = np.abs(neighbours)
    mirrored_at_both_ends = last - np.abs(last - mirrored_at_start)
    return np.sort(values[mirrored_at_both_ends])[:, _NEIGHBOURS]


def _steps(values: Floats | Ints) -> Floats:
    """Quicker than `numpy.diff`, which counts since every fit looks for shocks."""
    return np.asarray(values[1:] - values[:-1])


def _upper_median(values: Floats) -> float:
    """The middle value, or the higher of the two in the middle."""
    return float(np.sort(values)[len(values) // 2])
