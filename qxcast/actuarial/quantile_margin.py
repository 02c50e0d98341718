"""The method `quantile`: a table on which the portfolio's price is a quantile of what it will really cost.

The margin on log m is c sqrt(d² + s²), so q stays between 0 and 1 however wide it is.

    d   The standard deviation of the cell's log m over the paths: trend and parameter risk.
    s   The shift in every log m that moves the price by one standard deviation of the run-off's chance deaths.
    c   The multiple at which the price has the confidence.

s and c depend only on the cells that the portfolio can reach. Any other cell takes the same s and c, with its own d.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from qxcast.actuarial.liability import Liability
from qxcast.actuarial.margins import require_lives
from qxcast.actuarial.prudence import ROUNDING
from qxcast.arrays import TINY, Bools, Floats
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.surface import mx_from_qx, qx_from_mx

SHAPE_PATHS = 500
"""d only shares the margin out among the cells, so it may be 3% off. c is set on all the paths."""

_LARGEST_LOG_MARGIN = np.log(10)
"""A factor of 10, as for `level_factor`. Thin data leave some cells, such as children's, with next to no bound."""

_LARGEST_CHANCE_MARGIN = np.log(2)
"""A portfolio that must halve or double m for chance alone needs reinsurance, and not a table."""

_WIDE_MARGIN = np.log(2)
"""In every log m, which is about seven years of life. National data ask for half of that or less."""

_LARGEST_MULTIPLE = 20
"""c is near the normal quantile of the confidence. Where this one falls short, the cells are at their bound."""

_SMALL_SHIFT = 0.01
"""In log m, for the slope of the price."""


def quantile_rates(liability: Liability, is_wanted: Bools) -> Floats:
    """(all ages, all years): the prudent q. It is worked out at the wanted cells and those that the lives reach."""
    from scipy.optimize import brentq

    projection = liability.projection
    projection.require_paths("method")
    require_lives(liability.lives.amounts)
    chance_sd = _chance_sd(liability)
    path_sds = _path_sds(projection, is_wanted | liability.reachable_cells())
    sds = np.hypot(path_sds, chance_sd)
    target = _confidence_to_aim_at(liability)

    def rates(multiple: float) -> Floats:
        log_margins = np.minimum(multiple * sds, _LARGEST_LOG_MARGIN)
        return _shifted(projection.qx, liability.settings.sign * log_margins)

    def excess_confidence(multiple: float) -> float:
        price = liability.value_on(rates(multiple))
        return liability.cost.chance_within(price) - target

    if excess_confidence(0) >= 0:
        return projection.qx
    if excess_confidence(_LARGEST_MULTIPLE) < 0:
        detail = (
            "The paths are so wide that even changing m by a factor of 10 misses the confidence. Fit a larger "
            "population, lower the confidence, or use the method margins."
        )
        raise InputError("paths_too_wide", detail, field="method")
    return rates(brentq(excess_confidence, 0, _LARGEST_MULTIPLE))


def wide_margin_notices(liability: Liability, prudent_qx: Floats) -> list[Notice]:
    """A warning if the margin costs more than halving every m would, or for `mortality` doubling it."""
    wide_qx = _shifted(liability.projection.qx, liability.settings.sign * _WIDE_MARGIN)
    if liability.value_on(prudent_qx) <= liability.value_on(wide_qx):
        return []
    detail = (
        "This margin costs more than changing every m by a factor of 2 would. Paths from thin data count noise as "
        "trend risk: if these are, project a larger population, and give your portfolio as lives."
    )
    return [Notice("margin_very_wide", detail)]


def _shifted(qx: Floats, log_shift: Floats | float) -> Floats:
    """q, with this added to log m. A q of 0 or 1 stays as it is."""
    return qx_from_mx(mx_from_qx(qx) * np.exp(log_shift))


def _chance_sd(liability: Liability) -> float:
    """s: the standard deviation of the present value on the central table, over its slope in log m."""
    settings = liability.settings
    qx = liability.projection.qx
    central = liability.on_table(qx)
    rise = liability.value_on(_shifted(qx, settings.sign * _SMALL_SHIFT)) - central.mean[0]
    if rise <= ROUNDING * central.mean[0]:
        detail = (
            f"At an interest of {settings.interest:g}, a margin against {settings.direction} does not raise this "
            "portfolio's present value. Give the term of the cover, or an interest above 0."
        )
        raise InputError("term_needed", detail, field="term")

    chance_sd = float(central.sd[0] * _SMALL_SHIFT / rise)
    if ndtri(settings.confidence) * chance_sd > _LARGEST_CHANCE_MARGIN:
        detail = (
            "The portfolio is too small, or a few lives hold too much of its amounts: chance alone would change m by "
            "a factor of over 2. Pool it with a larger portfolio, lower the confidence, or use the method margins."
        )
        raise InputError("portfolio_too_small", detail, field="lives")
    return chance_sd


def _path_sds(projection: Projection, is_wanted: Bools) -> Floats:
    """(all ages, all years): d at the wanted cells, and 0 elsewhere. A year at a time bounds the memory."""
    paths = slice(0, min(projection.paths, SHAPE_PATHS))
    sds = np.zeros(projection.qx.shape)
    for column in np.flatnonzero(is_wanted.any(axis=0)):
        rows = np.flatnonzero(is_wanted[:, column])
        years = np.full(len(rows), projection.years[column])
        mx, _ = projection.path_rates(projection.ages[rows], years, paths)
        log_mx = np.log(np.clip(mx, TINY, 1 / TINY, dtype=float))
        sds[rows, column] = np.ascontiguousarray(log_mx).std(axis=1)
    return sds


def _confidence_to_aim_at(liability: Liability) -> float:
    """A little above the confidence p, so that the basis is likely to reach it on fresh paths too.

    From n paths, the quantile of a normal variable has a standard error of sqrt(p (1 - p) / n) / φ(z) standard
    deviations. The aim is one such error further out, but it never more than halves the chance of falling short.
    """
    confidence = liability.settings.confidence
    z = ndtri(confidence)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    standard_error = np.sqrt(confidence * (1 - confidence) / liability.paths) / density
    return float(min(ndtr(z + standard_error), (1 + confidence) / 2))
