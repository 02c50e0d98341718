"""The central rates at the fitted ages: the members' own forecasts, pooled, and bent to the user's assumptions.

Rates here are log m, (fitted ages, years), over the fitted years and then the projected ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice
from qxcast.models.base import Fit, weighted_mean
from qxcast.projection.age_coherence import AgeCoherence, converge_improvements, rising_rates
from qxcast.projection.closure import Closure
from qxcast.projection.jump_off import JumpOff, fading_excess, jump_off_ratio, observed_ratio
from qxcast.projection.long_term import LongTermRate
from qxcast.values import spans

_HIGH_TOP_AGE = 90


class Assumptions(NamedTuple):
    """The settings that bear on the central rates."""

    jump_off: JumpOff
    long_term_rate: LongTermRate | None
    age_coherence: AgeCoherence | None
    excess_decay: float | None
    closure: Closure
    excess_lasting_share: float = 0.0


class Centre(NamedTuple):
    log_mx: Floats
    scales: tuple[Floats, ...]
    """For each member, (fitted ages, years): the factor that takes its own rates to the projection's."""
    notices: list[Notice]


def central_rates(fit: Fit, years: Ints, forecasts: Sequence[Floats], assumptions: Assumptions) -> Centre:
    """From `forecasts`: each member's own log rates, with every index on its expected path."""
    member_centres = [_member_centre(fit, forecast, assumptions) for forecast in forecasts]
    pooled = _pool_members(fit, years, member_centres)
    log_mx, long_term_notices = _apply_assumptions(fit, pooled, assumptions)

    # Paths keep their spread around the centre, and a mixture's members their distance from it in the future.
    is_future = years > fit.last_fitted_year
    scales: list[Floats] = []
    for member_centre, forecast in zip(member_centres, forecasts, strict=True):
        distance = np.where(is_future, member_centre - pooled, 0.0)
        scales.append(np.exp(log_mx + distance - forecast))

    notices = [
        *_smoothed_age_notices(fit, assumptions),
        *_shock_jump_off_notices(fit, assumptions),
        *_no_excess_notices(fit, assumptions),
        *_doubling_notices(fit, log_mx),
        *long_term_notices,
        *_long_term_reach_notices(fit, assumptions),
    ]
    return Centre(log_mx, tuple(scales), notices)


def jump_off_column(fit: Fit) -> int:
    return int(fit.last_fitted_year - fit.surface.years[0])


def _member_centre(fit: Fit, forecast: Floats, assumptions: Assumptions) -> Floats:
    """A member's forecast, with its future moved to the jump-off and its improvements made coherent."""
    column = jump_off_column(fit)
    ratio = jump_off_ratio(assumptions.jump_off, fit.surface, fit.last_fitted_year, np.exp(forecast[:, column]))
    from_jump_off = forecast[:, column:] + np.log(ratio)[:, None]
    coherence = assumptions.age_coherence
    if coherence and coherence.half_life:
        from_jump_off = converge_improvements(fit.surface.ages, from_jump_off, coherence.half_life)
    # The jump-off year itself keeps its fitted rates.
    return np.column_stack([forecast[:, : column + 1], from_jump_off[:, 1:]])


def _pool_members(fit: Fit, years: Ints, member_centres: Sequence[Floats]) -> Floats:
    """The weighted mean, in which each member counts from the first year that it was fitted to."""
    contributions: list[tuple[float, Ints, Floats]] = []
    for member, member_centre in zip(fit.parts, member_centres, strict=True):
        first_column = int(member.fit.surface.years[0] - years[0])
        contributions.append((member.weight, years[first_column:], member_centre[:, first_column:]))
    return weighted_mean(years, contributions)


def _apply_assumptions(fit: Fit, pooled: Floats, assumptions: Assumptions) -> tuple[Floats, list[Notice]]:
    """The pooled rates after the long-term rate, the rise with age and the fading excess, in that order."""
    surface = fit.surface
    column = jump_off_column(fit)
    fitted_mx = np.exp(pooled[:, column])
    jump_off_mx = fitted_mx * jump_off_ratio(assumptions.jump_off, surface, fit.last_fitted_year, fitted_mx)

    log_mx = pooled.copy()
    future = log_mx[:, column + 1 :]  # A view: each step writes through it.
    notices: list[Notice] = []
    if assumptions.long_term_rate:
        first_fitted_column = np.flatnonzero(surface.usable.any(axis=0))[0]
        past_mx = np.exp(pooled[:, : column + 1])[:, first_fitted_column:]
        steps = future.shape[1]
        future[:], notices = assumptions.long_term_rate.future_log_mx(surface.ages, past_mx, jump_off_mx, steps)
    if assumptions.age_coherence:
        curve = assumptions.closure.curve(surface.ages)
        future[:] = rising_rates(surface.ages, future, assumptions.age_coherence.rising_from, curve)
    if assumptions.excess_decay is not None:
        trend_mx = np.column_stack([jump_off_mx, np.exp(future)])
        excess = fading_excess(
            surface, fit.last_fitted_year, trend_mx, assumptions.excess_decay, assumptions.excess_lasting_share
        )
        future += excess[:, 1:]
    return log_mx, notices


def _smoothed_age_notices(fit: Fit, assumptions: Assumptions) -> list[Notice]:
    if assumptions.jump_off != "observed":
        return []
    ages = fit.surface.ages
    year = fit.last_fitted_year
    has_no_deaths = np.isnan(observed_ratio(fit.surface, year, np.ones(len(ages))))
    if not has_no_deaths.any():
        return []
    detail = f"Ages {spans(ages[has_no_deaths])} have no deaths in {year}, and jump off smoothed."
    return [Notice("jump_off_smoothed", detail)]


def _shock_jump_off_notices(fit: Fit, assumptions: Assumptions) -> list[Notice]:
    year = fit.last_fitted_year
    if assumptions.jump_off == "fitted" or year not in fit.surface.discounted_years:
        return []
    detail = (
        f"The projection jumps off from the rates of {year}, a shock year, so its excess lasts for ever. Leave "
        "jump_off out, or fit with shock_years set to exclude to jump off from the last ordinary year."
    )
    return [Notice("jump_off_in_shock_year", detail)]


def _no_excess_notices(fit: Fit, assumptions: Assumptions) -> list[Notice]:
    if assumptions.excess_decay is None or assumptions.jump_off == "fitted":
        return []
    year = fit.last_fitted_year
    later_mx = fit.surface.mx[:, fit.surface.years > year]
    if np.isfinite(later_mx).any():
        return []
    detail = (
        f"The last observed year, {year}, was fitted and is the jump-off, so it has no excess to fade. "
        "To treat it as a shock, fit again with it in exclude_years."
    )
    return [Notice("no_excess_to_fade", detail)]


def _long_term_reach_notices(fit: Fit, assumptions: Assumptions) -> list[Notice]:
    """From a higher top age, the ages beyond the rate's reach hardly move a price."""
    top_age = fit.surface.ages[-1]
    is_closed = assumptions.closure.curve(fit.surface.ages) is not None
    if assumptions.long_term_rate is None or not is_closed or top_age >= _HIGH_TOP_AGE:
        return []
    detail = (
        f"long_term_rate applies up to the top fitted age, {top_age}. Above it the improvements follow from the "
        "closure, whatever rates are given for those ages: read improvements to see them, or fit higher ages."
    )
    return [Notice("long_term_rate_stops", detail)]


def _doubling_notices(fit: Fit, log_mx: Floats) -> list[Notice]:
    doubles = log_mx[:, -1] > log_mx[:, jump_off_column(fit)] + np.log(2)
    if not doubles.any():
        return []
    detail = (
        f"At ages {spans(fit.surface.ages[doubles])} the projected rate more than doubles. If that is not "
        "your view, fit other years, set long_term_rate, or use the model auto."
    )
    return [Notice("rates_rising", detail)]
