"""What an actuary should know about a series before fitting it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qxcast.arrays import Bools
from qxcast.observed.shocks import shock_years
from qxcast.surface import Surface
from qxcast.values import Json, spans

# An outlier is both far from the ages around it, and too far for chance among thousands of cells.
_OUTLIER_RATIO = 2.0
_OUTLIER_DEVIATIONS = 6.0
_NEIGHBOURS = 2
"""A cell is compared with the median of itself and this many ages on each side."""
_LAST_INFANT_AGE = 2
"""Up to here mortality falls too steeply for the ages around to be a guide."""
_SD_OF_POISSON_ROOT = 0.5
"""The root of a Poisson count has about this standard deviation, whatever its mean."""

# A finding stays one readable sentence.
_MOST_CELLS_NAMED = 5
_SPANS_TOO_LONG = 40
"""In characters."""


def quality(surface: Surface) -> list[Json]:
    """Findings, each with a `code`, the `series`, a `count` of cells or years, and a `detail`."""
    findings: list[Json] = []

    def add(code: str, count: int, detail: str) -> None:
        findings.append({"series": surface.name, "code": code, "count": count, "detail": detail})

    def check(code: str, faulty: Bools, fault: str) -> None:
        count = int(faulty.sum())
        if count > 0:
            add(code, count, f"{count} cells {fault}{_describe_places(surface, faulty)}.")

    if surface.has_counts:
        deaths, lives = surface.counts("initial")
        check("gaps", np.isnan(deaths) | np.isnan(lives), "are missing")
        check("no_exposure", lives == 0, "have no exposure")
        check("no_deaths", surface.mx == 0, "have no deaths")
        check("more_deaths_than_lives", deaths > lives, "have more deaths than lives")
    else:
        check("gaps", np.isnan(surface.mx), "are missing")
        check("no_deaths", surface.mx == 0, "have no deaths")
    check("outliers", _outliers(surface), "are over twice or under half the rate of the ages around them")

    shocks = shock_years(surface)
    if shocks:
        add("shock_years", len(shocks), f"{spans(shocks)} are years of war, pandemic or other unusual mortality.")
    return findings


def _describe_places(surface: Surface, faulty: Bools) -> str:
    """The end of a sentence: each cell if they are few, else their ages and years."""
    if faulty.sum() <= _MOST_CELLS_NAMED:
        places = [f"age {surface.ages[row]} in {surface.years[column]}" for row, column in np.argwhere(faulty)]
        return ": " + ", ".join(places)
    ages = surface.ages[faulty.any(axis=1)].tolist()
    years = surface.years[faulty.any(axis=0)].tolist()
    return f", at ages {_short_spans(ages)}, in years {_short_spans(years)}"


def _short_spans(labels: list[int]) -> str:
    text = spans(labels)
    if len(text) < _SPANS_TOO_LONG:
        return text
    return f"from {labels[0]} to {labels[-1]}"


def _outliers(surface: Surface) -> Bools:
    """(ages, years): cells far from the median of five ages, by more than chance."""
    outliers = np.zeros(surface.shape, bool)
    window = 2 * _NEIGHBOURS + 1
    if len(surface.ages) < window:
        return outliers

    inner_rows = slice(_NEIGHBOURS, -_NEIGHBOURS)
    usable_mx = np.where(surface.usable, surface.mx, np.nan)
    typical_mx = np.median(sliding_window_view(usable_mx, window, axis=0), axis=-1)
    mx = usable_mx[inner_rows]
    too_high = mx > _OUTLIER_RATIO * typical_mx
    too_low = mx < typical_mx / _OUTLIER_RATIO
    is_outlier = (typical_mx > 0) & (too_high | too_low)

    if surface.has_counts:
        _, exposure = surface.counts()
        exposure = np.maximum(exposure[inner_rows], 0)
        root_gap = np.abs(np.sqrt(mx * exposure) - np.sqrt(typical_mx * exposure))
        is_outlier &= root_gap / _SD_OF_POISSON_ROOT > _OUTLIER_DEVIATIONS

    outliers[inner_rows] = is_outlier & (surface.ages[inner_rows, None] > _LAST_INFANT_AGE)
    return outliers
