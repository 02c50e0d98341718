"""The confidence that a basis really achieves: the chance that the portfolio costs no more than its price."""

import numpy as np
from scipy.special import ndtri

from qxcast.actuarial.liability import Liability
from qxcast.arrays import Floats
from qxcast.errors import Notice
from qxcast.values import Json

_CLEAR_SHORTFALL = 0.2
"""In standard deviations: 98.3% for 99%, or 92.6% for 95%. That is over twice the simulation error of 2000 paths."""

_LEAST_PATHS_IN_TAIL = 2
"""With fewer paths expected beyond the confidence, they say next to nothing of that tail."""

_LARGEST_SKEWNESS = 1
"""That of a single expected death. Past it, a few lives decide the total, and three moments do not describe it."""

_LARGEST_SHARE_CUT_OFF = 0.01
"""Of the amounts. Less is usual, as when a population's children outlive the horizon, and hardly moves the price."""


def achieved_confidence(liability: Liability, prudent_qx: Floats, is_population: bool) -> tuple[Json, list[Notice]]:
    """The fields of a basis's description, and their warnings. The prudent q is (all ages, all years)."""
    if not len(liability.first_rows):
        return {"achieved_confidence": None, "present_value": None}, []
    settings = liability.settings
    price = liability.value_on(prudent_qx)
    achieved = liability.cost.chance_within(price)
    present_value = {
        "product": "annuity" if settings.direction == "longevity" else "insurance",
        "portfolio": "population" if is_population else "lives",
        "years": int(liability.years_followed.max()),
        "risks": ["paths", "chance_deaths"] if liability.paths else ["chance_deaths"],
        "best_estimate": liability.value_on(liability.projection.qx),
        "first_order": price,
    }
    notices = cut_short_notices(liability) + _shortfall_notices(liability, achieved) + _accuracy_notices(liability)
    return {"achieved_confidence": achieved, "present_value": present_value}, notices


def cut_short_notices(liability: Liability) -> list[Notice]:
    """A warning if the table ends before the cover does. Trend risk grows with time, so most of it may be missed."""
    share = liability.share_cut_off()
    if share <= _LARGEST_SHARE_CUT_OFF:
        return []
    projection = liability.projection
    longer_table = "a longer horizon" if projection.is_closed else "a closure and a horizon that outlasts the lives"
    detail = (
        f"The table ends at age {projection.ages[-1]} and in {projection.years[-1]}, with {share:.0%} of the portfolio "
        "still in force. What it costs after that is left out of the confidence, and of a quantile margin. Use a "
        f"table with {longer_table}, or give the term if the cover ends within this one."
    )
    return [Notice("run_off_cut_short", detail)]


def _shortfall_notices(liability: Liability, achieved: float) -> list[Notice]:
    settings = liability.settings
    if ndtri(achieved) >= ndtri(settings.confidence) - _CLEAR_SHORTFALL:
        return []
    product = "annuities" if settings.direction == "longevity" else "death cover"
    if liability.paths:
        risks = "the paths and chance deaths"
        remedy = "The method quantile reaches the confidence."
    else:
        risks = "chance deaths alone"
        remedy = "Use the method margins, with margins that are large enough."
    detail = (
        f"Over {risks}, this basis is enough for the portfolio's {product} at {100 * settings.interest:g}% interest "
        f"with a probability of {achieved:.1%}, and not {100 * settings.confidence:g}%. {remedy}"
    )
    return [Notice("confidence_not_achieved", detail)]


def _accuracy_notices(liability: Liability) -> list[Notice]:
    notices: list[Notice] = []
    paths_needed = round(_LEAST_PATHS_IN_TAIL / (1 - liability.settings.confidence))
    if 0 < liability.projection.paths < paths_needed:
        detail = (
            f"With {liability.projection.paths} paths, achieved_confidence is rough and may be too high. Project "
            f"with at least {paths_needed} paths, or lower the confidence."
        )
        notices.append(Notice("confidence_rough", detail))
    if np.median(np.abs(liability.cost.skewness)) > _LARGEST_SKEWNESS:
        detail = (
            "A few lives decide what this portfolio costs, so achieved_confidence is rough. Pool it with a larger "
            "portfolio, or give only the amounts that you retain."
        )
        notices.append(Notice("confidence_rough", detail))
    return notices
