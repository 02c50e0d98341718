"""The prior of the smooth adjustment: what a portfolio's log ratio may look like before its deaths are seen.

    log ratio(x) = fade(x) (level + broad(x) + fine(x) + the effect of each rating factor's level)

`broad` and `fine` are Gaussian processes in age with mean 0, each written as a sum of bell-shaped bumps. How large
they are is not known, so several sizes are tried, and each counts as far as it explains the deaths.
"""

from itertools import product

import numpy as np

from qxcast.arrays import Floats, Ints

FADE_AGES = (85, 110)
"""Differences between groups of lives narrow in old age. Between these ages they go altogether."""

_BROAD_LENGTH = 30
_FINE_LENGTH = 7
"""In years of age: values this far apart have a correlation of 0.6."""

_BROAD_SDS = (0.15, 0.3, 0.6)
"""Of the level, and of the broad curve. They reach from lives much like the nation's to severely impaired ones."""
_FINE_SDS = (0.015, 0.05, 0.15)
"""From no local feature at all to a marked one, such as retirement in ill health."""
_EFFECT_SD = 0.4
"""Of a rating factor's level. Two levels then differ by a factor of up to 3, as smokers and others may."""

_BUMPS_PER_LENGTH = 1.25
"""Bumps this close together leave no trace of where they stand."""


def fade(ages: Ints) -> Floats:
    """1 - 3 s² + 2 s³, as s goes from 0 to 1 over the `FADE_AGES`."""
    share = np.interp(ages, FADE_AGES, [0, 1])
    return np.asarray(1 - 3 * share**2 + 2 * share**3)


def age_terms(ages: Ints) -> Floats:
    """(ages, terms): the level, the broad bumps and the fine ones, all faded."""
    terms = np.column_stack([np.ones(len(ages)), _bumps(ages, _BROAD_LENGTH), _bumps(ages, _FINE_LENGTH)])
    return np.asarray(terms * fade(ages)[:, None])


def prior_sds(n_effects: int) -> list[Floats]:
    """For each size that is tried, (terms + effects,): the standard deviations of the coefficients."""
    counts = [1 + len(_centres(_BROAD_LENGTH)), len(_centres(_FINE_LENGTH)), n_effects]
    return [np.repeat([broad, fine, _EFFECT_SD], counts) for broad, fine in product(_BROAD_SDS, _FINE_SDS)]


def _centres(length: float) -> Floats:
    return np.arange(-length, FADE_AGES[1] + 2 * length, length / _BUMPS_PER_LENGTH)


def _bumps(ages: Ints, length: float) -> Floats:
    """(ages, bumps). With standard normal weights their sum has variance 1, and correlation exp(-d² / 2 length²)."""
    distances = np.minimum(ages, FADE_AGES[1])[:, None] - _centres(length)
    bumps = np.exp(-((distances / length) ** 2))
    return np.asarray(bumps / np.linalg.norm(bumps, axis=1, keepdims=True))
