"""Keeping the age pattern plausible far ahead, where differing trends would make ages cross."""

from typing import Annotated

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.projection.curve import Curve
from qxcast.values import Label, Options

_REFERENCE_AGES = (50, 85)
"""The common trend is the mean at these ages, which have the most deaths."""
_TAPER_AGES = (85, 110)
"""Between these ages the common trend falls in a straight line to nothing: the very old have hardly improved."""
_FASTEST_IMPROVEMENT = 0.025
"""The common trend lasts for ever, so it may lower log m by no more than this in a year, and may not raise it."""

_LEAST_RISE = 0.001
"""Of log m from one adult age to the next, so that rates rise strictly."""
_RISE_INTO_CURVE = 0.02
"""Rates that are lowered to meet the closure rise into it by this much in log m at each age."""
_MAX_LOWERINGS = 20
"""Lowering the top ages moves the curve that is estimated from them, so it may take several rounds."""


class AgeCoherence(Options):
    """Keeps the age pattern plausible far ahead, where differing trends would make ages cross.

    Each age's improvement converges to the model's average at the adult ages, kept between 0 and
    2.5% a year, and tapered above 85 to reach 0 at 110.
    """

    half_life: Annotated[float, Field(ge=1, le=1000)] | None = 20
    """The years in which the difference halves. Null leaves the improvements as the model has them."""
    rising_from: Label = 30
    """From this age up, a projected rate is never below that of the age before."""


def converge_improvements(ages: Ints, log_mx: Floats, half_life: float) -> Floats:
    """(ages, years), from the same with the jump-off year as its first column.

    The change d(x, k) in log m over step k = 0, 1, 2 and so on becomes c + (d - c) 0.5^(k / half_life),
    where c(x, k) is the common change.
    """
    changes = np.diff(log_mx, axis=1)
    common = _common_changes(ages, changes)
    steps = np.arange(changes.shape[1])
    remaining_share = 0.5 ** (steps / half_life)
    converging = common + (changes - common) * remaining_share
    return np.cumsum(np.column_stack([log_mx[:, 0], converging]), axis=1)


def _common_changes(ages: Ints, changes: Floats) -> Floats:
    """(ages, steps): the mean change at the reference ages, or at all if none was fitted; bounded, then tapered."""
    youngest, oldest = _REFERENCE_AGES
    is_reference = (ages >= youngest) & (ages <= oldest)
    reference_changes = changes[is_reference] if is_reference.any() else changes
    mean_change = np.clip(reference_changes.mean(axis=0), -_FASTEST_IMPROVEMENT, 0)
    taper = np.interp(ages, _TAPER_AGES, [1, 0])
    return np.asarray(mean_change * taper[:, None])


def rising_rates(ages: Ints, log_mx: Floats, rising_from: int, curve: Curve | None) -> Floats:
    """(ages, years): the nearest log rates that rise with each age from `rising_from`, and on into the `curve`."""
    rising = _nearest_rising(ages, log_mx, rising_from)
    if curve is not None and curve.last_model_age >= rising_from:
        _lower_to_meet_curve(ages, rising, rising_from, curve)
    return rising


def _nearest_rising(ages: Ints, log_mx: Floats, rising_from: int) -> Floats:
    """By least squares: take off a ramp of the least rise, make what is left never fall, and put the ramp back."""
    from scipy.optimize import isotonic_regression

    is_adult = ages >= rising_from
    ramp = _LEAST_RISE * np.arange(is_adult.sum())
    rises = np.diff(log_mx[is_adult], axis=0)
    needs_mending = (rises < _LEAST_RISE).any(axis=0)

    rising = log_mx.copy()
    for column in np.flatnonzero(needs_mending):
        never_falling = isotonic_regression(log_mx[is_adult, column] - ramp).x
        rising[is_adult, column] = never_falling + ramp
    return rising


def _lower_to_meet_curve(ages: Ints, log_mx: Floats, rising_from: int, curve: Curve) -> None:
    """In place. A top age that happens to lie high would otherwise be followed by a closed rate below it."""
    first_curve_age = curve.last_model_age + 1
    may_be_lowered = (ages >= rising_from) & (ages < first_curve_age)
    least_gap = _RISE_INTO_CURVE * (first_curve_age - ages[:, None])

    for _ in range(_MAX_LOWERINGS):
        window_mx = np.exp(log_mx[curve.window - ages[0], :, None])
        parameters = curve.estimate(window_mx)
        first_curve_log_mx = np.log(curve.mx(parameters, np.array(first_curve_age))[:, 0])
        is_too_high = log_mx[curve.last_model_age - ages[0]] >= first_curve_log_mx
        if not is_too_high.any():
            return
        ceiling = np.where(may_be_lowered[:, None], first_curve_log_mx[is_too_high] - least_gap, np.inf)
        log_mx[:, is_too_high] = np.minimum(log_mx[:, is_too_high], ceiling)
