"""What an actuary should know about a series before fitting it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qxcast.arrays import Bools
from qxcast.observed.shocks import shock_years
from qxcast.surface import Surface
from qxcast.values import Json, spans

_OUTLIER_RATIO = 2.0
_OUTLIER_DEVIATIONS = 6.0
_EXAMPLES = 5


def quality(surface: Surface) -> list[Json]:
    """Findings, each with a `code`, the `series`, a `count` of cells or years, and a `detail`."""
    deaths, exposure = surface.counts("initial") if surface.has_counts else (surface.mx, np.ones(surface.shape))
    missing = np.isnan(deaths) | np.isnan(exposure)
    checks = [
        ("gaps", missing, "are missing"),
        ("no_exposure", exposure == 0, "have no exposure"),
        ("no_deaths", surface.mx == 0, "have no deaths"),
        ("more_deaths_than_lives", surface.has_counts & (deaths > exposure), "have more deaths than lives"),
        ("outliers", _outliers(surface), "are over twice or under half the rate of the ages around them"),
    ]
    findings = [
        {"code": code, "count": int(cells.sum()), "detail": f"{cells.sum()} cells {what}{_where(surface, cells)}."}
        for code, cells, what in checks
        if cells.any()
    ]
    if shocks := shock_years(surface):
        detail = f"{spans(shocks)} are years of war, pandemic or other unusual mortality."
        findings.append({"code": "shock_years", "count": len(shocks), "detail": detail})
    return [{"series": surface.name, **finding} for finding in findings]


def _where(surface: Surface, cells: Bools) -> str:
    if cells.sum() <= _EXAMPLES:
        return ": " + ", ".join(f"age {surface.ages[x]} in {surface.years[t]}" for x, t in np.argwhere(cells))

    def brief(labels: list[int]) -> str:
        return text if len(text := spans(labels)) < 40 else f"from {labels[0]} to {labels[-1]}"

    ages, years = surface.ages[cells.any(axis=1)].tolist(), surface.years[cells.any(axis=0)].tolist()
    return f", at ages {brief(ages)}, in years {brief(years)}"


def _outliers(surface: Surface) -> Bools:
    """Cells far from the median of five ages, by more than chance. Infancy is steep, and left alone."""
    outliers = np.zeros(surface.shape, bool)
    if len(surface.ages) < 5:
        return outliers
    mx = np.where(surface.usable, surface.mx, np.nan)
    typical, own = np.median(sliding_window_view(mx, 5, axis=0), axis=-1), mx[2:-2]
    far = (typical > 0) & ((own > _OUTLIER_RATIO * typical) | (own < typical / _OUTLIER_RATIO))
    if surface.has_counts:  # The root of a Poisson count has a standard deviation of 1/2.
        exposure = np.maximum(surface.counts()[1][2:-2], 0)
        far &= 2 * np.abs(np.sqrt(own * exposure) - np.sqrt(typical * exposure)) > _OUTLIER_DEVIATIONS
    outliers[2:-2] = far & (surface.ages[2:-2, None] > 2)
    return outliers
