"""Actual over expected deaths, with its interval and its limited-fluctuation credibility.

With b a life's amount (1 by lives), e its exposure and m its reference rate: A = Σ b deaths, E = Σ b e m, V = Σ b² e m.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import gammaincinv, ndtri

from qxcast.arrays import TINY, Floats, Ints
from qxcast.studies.cells import StudyCells, Weight, totals
from qxcast.surface import qx_from_mx
from qxcast.values import Json, Options

LEVEL = 0.95
"""Of every interval of a study."""
_TAIL = (1 - LEVEL) / 2
NORMAL_MULTIPLE = float(ndtri(1 - _TAIL))

_LEAST_NORMAL_DEATHS = 10
"""With fewer deaths of equal size, the normal interval lies too low; with none, it has no width at all."""


class Credibility(Options):
    """Limited fluctuation: how far the portfolio's own ratio is believed, against the reference's 1."""

    standard: Annotated[float, Field(gt=0, le=1e9)] = 1082
    """The deaths that give full credibility by lives, (z / k)^2: 1082 is within 5% nine times in ten, 1537 within 5%
    nineteen times in twenty, and 3007 within 3% nine times in ten."""
    distribution: Literal["poisson", "binomial"] = "poisson"
    """`binomial` works on q and initial exposure, as the Society of Actuaries does."""


def ratio_columns(cells: StudyCells, weight: Weight, group: Ints) -> dict[str, Floats]:
    """`actual`, `expected`, `ratio`, `lower` and `upper`, each (groups,). The last three are NaN if none is expected.

    By lives the interval is Poisson's exact one. By amounts it is r ± 1.96 sqrt(r V) / E; or, with few deaths, the
    exact one of A E / V deaths, which is how many of equal size would vary as much.
    """
    sums = cells.sums(weight)
    actual = totals(group, sums.deaths)
    expected = totals(group, sums.exposure * cells.reference_mx)
    variance = totals(group, sums.squared_exposure * cells.reference_mx)
    divisor = np.where(expected > 0, expected, np.nan)
    ratio = actual / divisor

    death_size = variance / divisor
    deaths = actual / death_size
    lower = np.where(deaths == 0, 0.0, gammaincinv(deaths, _TAIL)) * death_size / divisor
    upper = gammaincinv(deaths + 1, 1 - _TAIL) * death_size / divisor
    if weight == "amounts":
        half_width = NORMAL_MULTIPLE * np.sqrt(ratio * variance) / divisor
        is_normal = deaths >= _LEAST_NORMAL_DEATHS
        lower = np.where(is_normal, ratio - half_width, lower)
        upper = np.where(is_normal, ratio + half_width, upper)
    return {"actual": actual, "expected": expected, "ratio": ratio, "lower": lower, "upper": upper}


def overall_ratio(cells: StudyCells, weight: Weight) -> Json:
    columns = ratio_columns(cells, weight, np.zeros(len(cells.ages), dtype=int))
    return {name: float(values[0]) for name, values in columns.items()}


def credibility_of(cells: StudyCells, weight: Weight, settings: Credibility) -> Json:
    """Z = min(1, sqrt(deaths / (standard d))), and the blend Z r + 1 - Z."""
    form = _poisson_form if settings.distribution == "poisson" else _binomial_form
    ratio, dispersion = form(cells, weight)
    deaths_needed = settings.standard * dispersion
    credibility = min(1.0, float(np.sqrt(cells.deaths.sum() / max(deaths_needed, TINY))))
    return {
        "credibility": credibility,
        "credible_ratio": credibility * ratio + 1 - credibility,
        "dispersion": dispersion,
        "deaths_for_full_credibility": deaths_needed,
    }


def _poisson_form(cells: StudyCells, weight: Weight) -> tuple[float, float]:
    """The ratio r, and d = (Σ e m) V / E², which is 1 by lives."""
    sums = cells.sums(weight)
    expected = sums.exposure @ cells.reference_mx
    variance = sums.squared_exposure @ cells.reference_mx
    expected_lives = cells.exposure @ cells.reference_mx
    return float(sums.deaths.sum() / expected), float(expected_lives / expected * variance / expected)


def _binomial_form(cells: StudyCells, weight: Weight) -> tuple[float, float]:
    """With n = e + deaths / 2 lives: r = A / Σ b n q, and d = deaths Σ b² n r q (1 - r q) / A²."""
    sums = cells.sums(weight)
    actual = sums.deaths.sum()
    if not actual:
        return _poisson_form(cells, weight)
    qx = qx_from_mx(cells.reference_mx)
    ratio = actual / ((sums.exposure + sums.deaths / 2) @ qx)
    own_qx = np.minimum(ratio * qx, 1)
    variance = (sums.squared_exposure + sums.squared_deaths / 2) @ (own_qx * (1 - own_qx))
    return float(ratio), float(cells.deaths.sum() * variance / actual**2)
