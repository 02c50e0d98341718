"""The curve along which Nolfi's q falls: its values, its least-squares fit and its sampling errors.

    q / q0 = alpha + (1 - alpha) exp(-decay time^power)

Time runs from 0 in the first year to 1 in the last, so `decay` is that of the whole period. An array called
`curve` is (ages, 3), with those parameters as its columns. `free` lists the columns that are estimated.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import TINY, Bools, Floats
from qxcast.errors import ConvergenceError

DECAY = 0
ALPHA = 1
POWER = 2
_N_PARAMETERS = 3

# Mortality may not rise, and its limit alpha q0 lies between 0 and q0. The other bounds only stop a fit to
# noise from running away.
LOWER_BOUNDS = np.array([0.0, 0.0, 0.1])
UPPER_BOUNDS = np.array([30.0, 1.0, 5.0])

_MAX_ITERATIONS = 5000
"""Many, since an age may creep along the ridge between decay and alpha."""
_RELATIVE_TOLERANCE = 1e-10
"""The share of its loss that an age may still stand to gain when it has converged."""
_ABSOLUTE_TOLERANCE = 1e-20
"""The same for an exact fit, whose loss is 0."""
_LEAST_CURVATURE = 1e-12
"""Keeps the equations solvable for a parameter that is held, or has no effect."""

# Damping shortens a step. It is eased after a step that lowered the loss, and raised after one that did not.
_FIRST_DAMPING = 1e-3
_DAMPING_FALL = 3
_DAMPING_RISE = 4
_DAMPING_RANGE = (1e-10, 1e11)
_STALLED_DAMPING = 1e10
"""Beyond this, steps are so short that no step lowers the loss at all."""

_RANK_TOLERANCE = 1e-6
"""A mix of parameters with under this share of the strongest one's effect is not identified, and gets no error."""
_LEAST_DECAY = 1e-9
"""Keeps the fall that a drawn decay allows above 0, to divide by it."""


class CurveValues(NamedTuple):
    ratio: Floats
    """(ages, years): q / q0."""
    slopes: Floats
    """(ages, years, 3): its derivatives by the three parameters."""


def evaluate(curve: Floats, time: Floats) -> CurveValues:
    """Of `curve` (ages, 3) at the times (years,)."""
    decay, alpha, power = np.hsplit(curve, 3)
    elapsed = time**power
    remaining = np.exp(-decay * elapsed)
    ratio = alpha + (1 - alpha) * remaining

    by_decay = -(1 - alpha) * remaining * elapsed
    by_alpha = 1 - remaining
    by_power = by_decay * decay * np.log(np.maximum(time, TINY))
    return CurveValues(ratio, np.stack([by_decay, by_alpha, by_power], axis=-1))


def exponential_curve(decay: Floats) -> Floats:
    """The curve exp(-decay time), which has alpha = 0 and power = 1."""
    return np.column_stack([decay, np.zeros(len(decay)), np.ones(len(decay))])


def fit_curve(start: Floats, free: list[int], time: Floats, observed: Floats, weight: Floats) -> tuple[Floats, int]:
    """The curve that minimises each age's sum of weight (observed - q / q0)^2, and the iterations taken.

    `observed` and `weight` are (ages, years); the weights are 0 or 1. The method is Levenberg-Marquardt within
    the bounds, for all ages at once (SciPy would take them one by one).
    """
    curve = start.copy()
    damping = np.full(len(curve), _FIRST_DAMPING)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        equations = _normal_equations(curve, free, time, observed, weight)
        if _has_converged(equations, damping):
            return curve, iteration

        trial = np.clip(curve + _damped_step(equations, damping), LOWER_BOUNDS, UPPER_BOUNDS)
        trial_residuals = observed - evaluate(trial, time).ratio
        improved = _loss(trial_residuals, weight) < equations.loss
        curve[improved] = trial[improved]

        damping = np.where(improved, damping / _DAMPING_FALL, damping * _DAMPING_RISE)
        damping = np.clip(damping, *_DAMPING_RANGE)
    raise ConvergenceError(
        "not_converged", "The curve did not converge at every age: use the variant generalized, or more years."
    )


class _NormalEquations(NamedTuple):
    """Each age's least-squares problem, with the curve taken as linear in its parameters."""

    loss: Floats
    """(ages,)"""
    descent: Floats
    """(ages, 3): J' residuals, where J holds the slopes. The loss falls in this direction."""
    gram: Floats
    """(ages, 3, 3): J'J."""
    curvature: Floats
    """(ages, 3): the diagonal of J'J, kept above 0."""


def _normal_equations(
    curve: Floats, free: list[int], time: Floats, observed: Floats, weight: Floats
) -> _NormalEquations:
    ratio, slopes = evaluate(curve, time)
    residuals = observed - ratio
    descent = np.einsum("xt,xtj->xj", weight * residuals, slopes)

    movable = _movable_parameters(curve, free, descent)
    slopes = slopes * movable[:, None] * weight[..., None]
    gram = slopes.mT @ slopes
    return _NormalEquations(
        loss=_loss(residuals, weight),
        descent=descent * movable,
        gram=gram,
        curvature=np.einsum("xjj->xj", gram) + _LEAST_CURVATURE,
    )


def _loss(residuals: Floats, weight: Floats) -> Floats:
    return np.asarray((weight * residuals**2).sum(axis=1))


def _movable_parameters(curve: Floats, free: list[int], descent: Floats) -> Bools:
    """(ages, 3): those that are free, and not pressed against a bound."""
    is_free = np.isin(np.arange(_N_PARAMETERS), free)
    pressed_down = (curve <= LOWER_BOUNDS) & (descent < 0)
    pressed_up = (curve >= UPPER_BOUNDS) & (descent > 0)
    return np.asarray(is_free & ~(pressed_down | pressed_up))


def _has_converged(equations: _NormalEquations, damping: Floats) -> bool:
    """Whether at every age no one parameter could lower the loss noticeably, or no step lowers it at all."""
    best_gain = (equations.descent**2 / equations.curvature).max(axis=1)
    at_minimum = best_gain <= _RELATIVE_TOLERANCE * equations.loss + _ABSOLUTE_TOLERANCE
    stalled = damping > _STALLED_DAMPING
    return bool((at_minimum | stalled).all())


def _damped_step(equations: _NormalEquations, damping: Floats) -> Floats:
    """(ages, 3): the solution of (J'J + damping diag(J'J)) step = J' residuals."""
    added_diagonal = damping[:, None] * equations.curvature
    matrix = equations.gram + added_diagonal[..., None] * np.eye(_N_PARAMETERS)
    return np.linalg.solve(matrix, equations.descent[..., None])[..., 0]


def draw_curves(
    curve: Floats,
    free: list[int],
    time: Floats,
    *,
    weight: Floats,
    noise_sd: Floats,
    log_q0_errors: Floats,
    rng: np.random.Generator,
) -> Floats:
    """(ages, 3, draws): the fitted `curve` plus sampling errors, by the delta method and within the bounds.

    `weight` is (ages, years), `noise_sd` (ages, 1) is that of log q, and `log_q0_errors` is (ages, draws).
    """
    n_ages, n_draws = log_q0_errors.shape
    values = evaluate(curve, time)
    # (ages, free, 1): the distance to the nearer bound. A parameter on its bound stays there.
    room = np.minimum(curve - LOWER_BOUNDS, UPPER_BOUNDS - curve)[:, free, None]
    has_room = room > 0
    influence = _influence(values, free, weight, has_room)

    # The errors' covariance is noise_sd^2 influence influence'. This root of it needs few normal draws.
    root = np.linalg.qr(influence.mT).R.mT
    normals = rng.standard_normal((n_ages, len(free), n_draws))
    from_noise = (noise_sd[..., None] * root) @ normals
    # An error in log q0 is the opposite error in every year's log (q / q0).
    from_base_year = influence.sum(axis=2)[..., None] * log_q0_errors[:, None]
    errors = (from_noise - from_base_year) * has_room

    draws = np.repeat(curve[..., None], n_draws, axis=-1)
    draws[:, free] += _shrink_into_bounds(errors, room)
    if ALPHA in free:
        alpha = _alpha_on_ridge(curve, values, draws)
        draws[:, ALPHA] = np.where(has_room[:, free.index(ALPHA)], alpha, draws[:, ALPHA])
    return draws


def _influence(values: CurveValues, free: list[int], weight: Floats, has_room: Bools) -> Floats:
    """(ages, free, years): how far each estimate moves per unit of error in each year's log q."""
    # With decay alone free, the fit is least squares on log q. Otherwise it is on q itself, where an error
    # in log q counts in proportion to q.
    scale = weight
    if len(free) > 1:
        scale = weight * values.ratio
    scale_over_ratio = scale / np.maximum(values.ratio, TINY)
    design = values.slopes[..., free] * has_room.mT * scale_over_ratio[..., None]
    return np.asarray(np.linalg.pinv(design, _RANK_TOLERANCE) * scale[:, None, :])


def _shrink_into_bounds(errors: Floats, room: Floats) -> Floats:
    """Cut an age's errors back by one factor, and alike on both sides, until each fits its room.

    Clipping correlated parameters one by one would shift the rates.
    """
    share_of_room = np.abs(errors) / np.maximum(room, TINY)
    overshoot = share_of_room.max(axis=1, keepdims=True, initial=1)
    return np.asarray(errors / overshoot)


def _alpha_on_ridge(curve: Floats, values: CurveValues, draws: Floats) -> Floats:
    """(ages, draws): alpha from fall = (1 - alpha) (1 - exp(-decay)), where fall is 1 - q / q0 in the last year.

    The data fix the fall over the whole period, not its split into decay and alpha. That ridge is curved, so
    alpha is taken from a draw of the fall, which keeps every draw on it.
    """
    errors = draws - curve[..., None]
    last_ratio_errors = np.einsum("xj,xjp->xp", values.slopes[:, -1], errors)
    fall = 1 - values.ratio[:, -1:] - last_ratio_errors
    greatest_fall = -np.expm1(-np.maximum(draws[:, DECAY], _LEAST_DECAY))
    return np.asarray(np.clip(1 - fall / greatest_fall, 0, 1))
