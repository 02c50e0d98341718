"""The Nolfi family: the first year's q, smoothed, falling at each age along a fixed curve."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import ConvergenceError, InputError
from qxcast.models.base import Fit, Model
from qxcast.models.likelihoods import Gaussian, Observations
from qxcast.models.parameters import Cells, Parameter, Vectors
from qxcast.observed.whittaker import smooth
from qxcast.surface import Surface
from qxcast.values import spans

LOG_Q = Gaussian("log_q")

# The curve's parameters (decay over the whole period, alpha, c), their bounds, and those each variant frees.
_LOWER, _UPPER = np.array([0.0, 0.0, 0.1]), np.array([30.0, 1.0, 5.0])
_FREE = {"classic": [], "generalized": [0], "marginal": [0, 1], "extrapolation": [0, 2], "combined": [0, 1, 2]}
_MAX_ITERATIONS = 5000


class Nolfi(Model):
    """q = q0(x) (alpha(x) + (1 - alpha(x)) exp(-lambda(x) (t - t0)^c(x))), from the first year t0."""

    name: Literal["nolfi"] = "nolfi"
    variant: Literal["generalized", "classic", "marginal", "extrapolation", "combined"] = "generalized"
    """`generalized` estimates lambda; `marginal` also alpha, `extrapolation` also c, `combined` all three.
    `classic` estimates none: q halves every max(40, x) years."""

    reference: ClassVar[str] = "Nolfi (1959); Binder (2014), chapter 3"
    least_ages: ClassVar[int] = 3

    def prepare(self, surface: Surface) -> Surface:
        surface = super().prepare(LOG_Q.prepare(surface))
        surface = surface.select(years=(int(surface.years[surface.usable.any(axis=0)][0]), int(surface.years[-1])))
        if surface.usable[:, 0].sum() < 3 or (surface.usable[:, 1:].sum(axis=1) < 3).any():
            raise InputError(
                "too_few_cells",
                "The Nolfi models need three ages in the first year, and three later years at each age: "
                "start in another year, or leave out the highest ages.",
                field="years",
            )
        return surface

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        data, free = LOG_Q.observe(surface), _FREE[self.variant]
        log_q0, time = _base_year(data.response[:, 0], data), _time(surface)
        fall, weight = data.response - log_q0[:, None], data.size
        curve, iterations = np.tile([0.0, 0.0, 1.0], (len(log_q0), 1)), 1
        curve[:, 0] = np.clip(-(weight * fall) @ time / (weight @ time**2), _LOWER[0], _UPPER[0])
        if not free:
            curve[:, 0] = np.log(2) / np.maximum(40, surface.ages) * (len(time) - 1)
        elif len(free) > 1:
            curve, iterations = _least_squares(curve, free, np.exp(fall), weight, lambda now: _curve(now, time))
        if (flat := curve[:, 0] == 0).any():
            surface = surface.warning(
                "trend_held_at_zero",
                f"Mortality rose at ages {spans(surface.ages[flat])}. This model cannot rise, so their "
                "trend is held at zero.",
            )
        vectors = self._named(log_q0, curve, len(time))
        parameters = {name: Parameter("age", surface.ages, values) for name, values in vectors.items()}
        return Fit(self, surface, LOG_Q, parameters, iterations, (1 + len(free)) * len(log_q0) + 1).scored()

    def _named(self, log_q0: Floats, curve: Floats, years: int) -> Vectors:
        decay, alpha, power = np.moveaxis(curve, 1, 0)
        optional = {1: ("alpha", alpha), 2: ("c", power)}
        named = {"q0": np.exp(log_q0), "lambda": decay / (years - 1) ** power}
        return named | dict(optional[entry] for entry in _FREE[self.variant][1:])

    def predict(self, cells: Cells) -> Floats:
        # A path's value is rounded, and may lie a hair outside the bounds.
        alpha = np.clip(cells["alpha"], 0, 1) if "alpha" in cells.parameters else 0.0
        power = cells["c"] if "c" in cells.parameters else 1.0
        decay = cells["lambda"] * (cells.years - cells.fitted_years[0])[..., None] ** power
        return np.asarray(np.log(cells["q0"] * (alpha + (1 - alpha) * np.exp(-np.clip(decay, 0, 100)))))

    def asymptotic_draws(self, fit: Fit, count: int, rng: np.random.Generator) -> Vectors:
        """By the delta method, from noise in log q with each age's own variance; kept within the bounds."""
        data, free, time, vectors = fit.observations, _FREE[self.variant], _time(fit.surface), fit.vectors
        ages, one = len(fit.surface.ages), np.ones(len(fit.surface.ages))
        power = vectors.get("c", one)
        curve = np.column_stack([vectors["lambda"] * (len(time) - 1) ** power, vectors.get("alpha", 0 * one), power])
        squares = LOG_Q.unit_deviance(data, fit.mean).sum(axis=1, keepdims=True)
        sd = np.sqrt(squares / np.maximum(data.size.sum(axis=1, keepdims=True) - len(free), 1))
        base_error = _base_year(sd * rng.standard_normal((ages, count)), data)

        ratio, slopes = _curve(curve, time)
        last_slopes = slopes[:, -1]
        # The generalized variant is least squares on log q, the others on q itself.
        scale = data.size * (ratio if len(free) > 1 else 1.0)
        # A parameter on its bound stays there, and the others' errors are cut back evenly on both sides,
        # since clipping correlated parameters one by one would shift the rates.
        room = np.minimum(curve - _LOWER, _UPPER - curve)[:, free, None]
        slopes = slopes[..., free] * (room.mT > 0) * (scale / np.maximum(ratio, 1e-300))[..., None]
        influence = np.linalg.pinv(slopes, 1e-6) * scale[:, None, :]
        root = np.linalg.qr(influence.mT).R.mT
        errors = sd[..., None] * root @ rng.standard_normal((ages, len(free), count))
        errors = (errors - influence.sum(axis=2)[..., None] * base_error[:, None]) * (room > 0)
        draws = np.repeat(curve[..., None], count, axis=-1)
        draws[:, free] += errors / (np.abs(errors) / np.maximum(room, 1e-300)).max(axis=1, keepdims=True, initial=1)
        if 1 in free:
            # The data fix the fall over the whole period, not its split into lambda and alpha. That ridge
            # is curved, so alpha is taken from a draw of the fall, which keeps every draw on it.
            fall = 1 - ratio[:, -1:] - np.einsum("xj,xjp->xp", last_slopes, draws - curve[..., None])
            reach = -np.expm1(-np.maximum(draws[:, 0], 1e-9))
            draws[:, 1] = np.where(room[:, 1] > 0, np.clip(1 - fall / reach, 0, 1), draws[:, 1])
        return self._named(np.log(vectors["q0"])[:, None] + base_error, draws, len(time))


def _base_year(log_qx: Floats, data: Observations) -> Floats:
    """Smoothed on the log scale: smoothing q itself goes negative next to infancy."""
    return smooth(log_qx, data.size[:, 0], order=2, smoothing=1.5)


def _time(surface: Surface) -> Floats:
    """From 0 in the first year to 1 in the last, which keeps the curve's parameters on one scale."""
    return np.linspace(0, 1, len(surface.years))


def _curve(curve: Floats, time: Floats) -> tuple[Floats, Floats]:
    """q / q0 as (ages, years), and its derivatives as (ages, years, 3), from parameters (ages, 3)."""
    decay, alpha, power = curve.T[..., None]
    elapsed = time**power
    left = np.exp(-decay * elapsed)
    by_decay = -(1 - alpha) * left * elapsed
    by_power = by_decay * decay * np.log(np.maximum(time, 1e-300))
    return alpha + (1 - alpha) * left, np.stack([by_decay, 1 - left, by_power], axis=-1)


def _least_squares(
    start: Floats, free: list[int], target: Floats, weight: Floats, curve: Callable[[Floats], tuple[Floats, Floats]]
) -> tuple[Floats, int]:
    """Levenberg-Marquardt within the bounds, for all ages at once (SciPy would take them one by one)."""
    now, damping = start.copy(), np.full(len(start), 1e-3)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        values, slopes = curve(now)
        loss = (weight * (target - values) ** 2).sum(axis=1)
        gradient = np.einsum("xt,xtj->xj", weight * (target - values), slopes)
        pinned = ((now <= _LOWER) & (gradient < 0)) | ((now >= _UPPER) & (gradient > 0))
        moving = np.isin(np.arange(3), free) & ~pinned
        slopes, gradient = slopes * moving[:, None] * weight[..., None], gradient * moving
        gram = slopes.mT @ slopes
        diagonal = np.einsum("xjj->xj", gram) + 1e-12
        # Done where no parameter could take a further 1e-10 off the loss, or no step lowers it at all.
        if (((gradient**2 / diagonal).max(axis=1) <= 1e-10 * loss + 1e-20) | (damping > 1e10)).all():
            return now, iteration
        step = np.linalg.solve(gram + (damping[:, None] * diagonal)[..., None] * np.eye(3), gradient[..., None])
        trial = np.clip(now + step[..., 0], _LOWER, _UPPER)
        better = (weight * (target - curve(trial)[0]) ** 2).sum(axis=1) < loss
        now[better] = trial[better]
        damping = np.clip(np.where(better, damping / 3, damping * 4), 1e-10, 1e11)
    raise ConvergenceError(
        "not_converged", "The curve did not converge at every age: use the variant generalized, or more years."
    )
