"""Years whose mortality says little about the trend: wars and pandemics."""

import numpy as np

from qxcast.surface import Surface

WORLDWIDE = frozenset([*range(1914, 1919), *range(1939, 1946), *range(2020, 2023)])

_NEIGHBOURS = 5
_LEAST_EXCESS = 0.12
_LEAST_DEVIATIONS = 6.0


def shock_years(surface: Surface) -> list[int]:
    """The usable years that fall in a world war or in 2020-2022, or that stand out in these data."""
    years = surface.years[surface.usable.any(axis=0)].tolist()
    return sorted(WORLDWIDE.intersection(years).union(_spikes(surface)))


def _spikes(surface: Surface) -> list[int]:
    """Years far above the running median of mortality standardised for age, once the trend is out."""
    actual, weight = surface.counts() if surface.has_counts else (surface.mx, np.ones(surface.shape))
    if not surface.is_whole:
        actual, weight = np.where(surface.usable, actual, 0.0), np.where(surface.usable, weight, 0.0)
    average, total = actual.sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300), actual.sum(axis=0)
    seen = total > 0
    if seen.sum() <= 2 * _NEIGHBOURS:
        return []
    years, level = surface.years[seen], np.log(total[seen] / (average @ weight)[seen])
    level -= _median((level[1:] - level[:-1]) / (years[1:] - years[:-1])) * years
    # Each year's neighbours, mirrored at both ends.
    last, around = len(level) - 1, np.arange(len(level))[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    excess = level - np.sort(level[last - np.abs(last - np.abs(around))])[:, _NEIGHBOURS]
    # The median absolute step of independent noise is 0.95 of its standard deviation.
    noise = _median(np.abs(level[1:] - level[:-1])) / 0.95
    return list(map(int, years[excess > max(_LEAST_EXCESS, _LEAST_DEVIATIONS * noise)]))


def _median(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2])
