"""Chance in a yearly index, which the textbook recipe projects as if it were trend risk."""

import numpy as np

from qxcast.errors import Notice
from qxcast.projection.checks.subject import Subject

_REAL_STEP = 0.02
"""The standard deviation of the yearly step in a large nation's log mortality, where chance plays no part."""
_NOTABLE_WIDENING = 1.5


def has_yearly_index(subject: Subject) -> bool:
    """Whether the model gives each year a level of its own, whose movements its paths carry on."""
    return subject.fit is not None and any(member.fit.names_on("year") for member in subject.fit.parts)


def is_index_noisy(subject: Subject) -> bool:
    """The textbook models project their index as if it were exact. A filter has told it from chance."""
    if subject.fit is None or any(member.fit.index_innovations for member in subject.fit.parts):
        return False
    return has_yearly_index(subject) and _widening(subject) >= _NOTABLE_WIDENING


def noise_notices(subject: Subject) -> list[Notice]:
    if not is_index_noisy(subject) or _has_moving_average(subject):
        return []
    cause = (
        f"With {subject.deaths_a_year:,.0f} deaths a year, much of the index's movement is chance. "
        "It counts as trend risk"
    )
    remedy = "Fit the model auto, version 2, which tells chance from trend"
    if subject.is_bootstrapped:
        cause += ", and the bootstrap counts it again"
        remedy += "; or at least project without the bootstrap"
    detail = f"{cause}: intervals may be about {_widening(subject):.1f} times too wide. {remedy}."
    return [Notice("noise_as_trend_risk", detail)]


def _widening(subject: Subject) -> float:
    """sqrt(1 + 2 / (D s²)), with D deaths a year and a real step of s; and with 4 for 2 after a bootstrap.

    Chance gives a year's log mortality a variance of 1 / D, and so a step 2 / D. A bootstrap adds as much again.
    """
    times_counted = 2 if subject.is_bootstrapped else 1
    chance_variance = times_counted * 2 / max(subject.deaths_a_year, 1.0)
    return float(np.sqrt(1 + chance_variance / _REAL_STEP**2))


def _has_moving_average(subject: Subject) -> bool:
    """A random walk that is seen through noise is ARIMA(0, 1, 1), so a moving average takes the noise out."""
    index_model = subject.projection.about.get("index_model") or {}
    _, _, moving_average_lags = index_model.get("order") or (0, 1, 0)
    return bool(moving_average_lags)
