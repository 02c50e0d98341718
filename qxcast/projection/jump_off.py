"""How far the last observed rates lie from a model's, age by age."""

from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.observed.whittaker import roughness
from qxcast.surface import Surface

JumpOff = Literal["fitted", "observed", "smoothed"]

# The prior on the log ratio: it drifts by about 1.5% from one age to the next, and stays within 50%.
_SMOOTHING = 1 / 0.015**2
_SHRINKAGE = 1 / 0.5**2 / 100


def observed_ratio(surface: Surface, year: int, mx: Floats) -> Floats:
    """(ages,): observed over `mx` in that year; NaN where no death was observed."""
    ratio = surface.mx[:, year - surface.years[0]] / mx
    return np.where(np.isfinite(ratio) & (ratio > 0), ratio, np.nan)


def smoothed_ratio(surface: Surface, year: int, mx: Floats) -> Floats:
    """(ages,): that ratio by penalised Poisson likelihood, so the fewer the deaths the smoother it is."""
    column = year - surface.years[0]
    ratio = surface.mx[:, column] / mx
    known = np.isfinite(ratio)
    if surface.has_counts:
        expected = np.where(known, surface.counts()[1][:, column] * mx, 0.0)
    else:  # As many deaths as would make the ratio this noisy.
        noise = np.mean(np.diff(ratio[known]) ** 2) / 2 if known.sum() > 1 else 1.0
        expected = known / max(noise, 1e-6)
    actual = np.where(known, ratio, 0.0) * expected
    penalty = _SMOOTHING * roughness(len(mx), 1) + _SHRINKAGE * np.eye(len(mx))
    log_ratio: Floats = np.zeros(len(mx))
    for _ in range(100):
        mean = expected * np.exp(log_ratio)
        step = np.linalg.solve(np.diag(mean) + penalty, actual - mean - penalty @ log_ratio)
        log_ratio = log_ratio + np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-9:
            break
    return np.exp(log_ratio)


def jump_off_ratio(method: JumpOff, surface: Surface, year: int, mx: Floats) -> Floats:
    """(ages,). An age with no deaths takes the smoothed ratio, or it would stay at zero for ever."""
    if method == "fitted":
        return np.ones(len(mx))
    smoothed = smoothed_ratio(surface, year, mx)
    if method == "smoothed":
        return smoothed
    observed = observed_ratio(surface, year, mx)
    return np.where(np.isnan(observed), smoothed, observed)


def fading_excess(surface: Surface, year: int, mx: Floats, decay: float) -> Floats:
    """(ages, years): the log excess over `mx`, which starts in `year`: smoothed while observed, and fading after."""
    last = int(surface.years[np.isfinite(surface.mx).any(axis=0)][-1])
    seen = np.log([smoothed_ratio(surface, own, mx[:, own - year]) for own in range(year, last + 1)]).T
    return np.hstack([seen, seen[:, -1:] * decay ** np.arange(1, mx.shape[1] - seen.shape[1] + 1)])
