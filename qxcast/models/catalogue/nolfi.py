"""The Nolfi family: the first year's q, smoothed, falling at each age along a fixed curve."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.models.base import Fit, Model
from qxcast.models.catalogue.nolfi_curve import (
    ALPHA,
    DECAY,
    LOWER_BOUNDS,
    POWER,
    UPPER_BOUNDS,
    draw_curves,
    exponential_curve,
    fit_curve,
)
from qxcast.models.likelihoods import Gaussian, Observations
from qxcast.models.parameters import Cells, Parameter, Vectors
from qxcast.observed.whittaker import smooth
from qxcast.surface import Surface
from qxcast.values import spans

LOG_Q = Gaussian("log_q")

_FREE_PARAMETERS: dict[str, list[int]] = {
    "classic": [],
    "generalized": [DECAY],
    "marginal": [DECAY, ALPHA],
    "extrapolation": [DECAY, POWER],
    "combined": [DECAY, ALPHA, POWER],
}
_SHORTEST_HALF_LIFE = 40
"""In years. In the classic variant q halves in as many years as the age, but no faster than this."""
_LEAST_BASE_AGES = 3
"""Smoothing the first year takes second differences over age."""
_LEAST_LATER_YEARS = 3
"""One for each parameter of the curve."""
_BASE_YEAR_SMOOTHING = 1.5
"""As in the default graduation of an observed year."""
_GREATEST_DECAY = 100
"""Keeps q above 0, and so its logarithm finite, however far ahead it is projected."""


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
        usable_years = surface.years[surface.usable.any(axis=0)]
        surface = surface.select(years=(int(usable_years[0]), int(surface.years[-1])))

        base_ages = surface.usable[:, 0].sum()
        later_years_by_age = surface.usable[:, 1:].sum(axis=1)
        if base_ages < _LEAST_BASE_AGES or later_years_by_age.min() < _LEAST_LATER_YEARS:
            raise InputError(
                "too_few_cells",
                "The Nolfi models need three ages in the first year, and three later years at each age: "
                "start in another year, or leave out the highest ages.",
                field="years",
            )
        return surface

    @property
    def _free(self) -> list[int]:
        return _FREE_PARAMETERS[self.variant]

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        data = LOG_Q.observe(surface)
        log_q0 = _smooth_base_year(data.response[:, 0], data)
        log_ratio = data.response - log_q0[:, None]
        curve, iterations = self._estimate_curve(surface, log_ratio, weight=data.size)

        is_level = curve[:, DECAY] == 0
        if is_level.any():
            surface = surface.warning(
                "trend_held_at_zero",
                f"Mortality rose at ages {spans(surface.ages[is_level])}. This model cannot rise, so their "
                "trend is held at zero.",
            )

        vectors = self._vectors_from_curve(log_q0, curve, len(surface.years))
        parameters = {name: Parameter("age", surface.ages, values) for name, values in vectors.items()}
        parameters_per_age = 1 + len(self._free)  # q0 as well.
        return Fit(
            model=self,
            surface=surface,
            likelihood=LOG_Q,
            parameters=parameters,
            iterations=iterations,
            n_parameters=parameters_per_age * len(surface.ages) + len(LOG_Q.dispersion),
        ).scored()

    def _estimate_curve(self, surface: Surface, log_ratio: Floats, weight: Floats) -> tuple[Floats, int]:
        """The curve (ages, 3) and the iterations taken, from the observed log (q / q0) as (ages, years)."""
        if self.variant == "classic":
            half_life = np.maximum(_SHORTEST_HALF_LIFE, surface.ages)
            yearly_decay = np.log(2) / half_life
            return exponential_curve(yearly_decay * (len(surface.years) - 1)), 1

        # log (q / q0) = -decay time is a regression through the origin.
        time = _scaled_time(surface)
        decay = -(weight * log_ratio) @ time / (weight @ time**2)
        curve = exponential_curve(np.clip(decay, LOWER_BOUNDS[DECAY], UPPER_BOUNDS[DECAY]))
        if self.variant == "generalized":
            return curve, 1
        return fit_curve(curve, self._free, time, observed=np.exp(log_ratio), weight=weight)

    def _vectors_from_curve(self, log_q0: Floats, curve: Floats, n_years: int) -> Vectors:
        """The published parameters, whose time is in years: lambda = decay / (last year - t0)^c.

        `curve` is (ages, 3), or (ages, 3, draws).
        """
        vectors = {
            "q0": np.exp(log_q0),
            "lambda": curve[:, DECAY] / (n_years - 1) ** curve[:, POWER],
        }
        if ALPHA in self._free:
            vectors["alpha"] = curve[:, ALPHA]
        if POWER in self._free:
            vectors["c"] = curve[:, POWER]
        return vectors

    def predict(self, cells: Cells) -> Floats:
        alpha: Floats | float = 0.0
        if "alpha" in cells.parameters:
            # A path's value is rounded, and may lie a hair outside the bounds.
            alpha = np.clip(cells["alpha"], 0, 1)
        power: Floats | float = 1.0
        if "c" in cells.parameters:
            power = cells["c"]

        elapsed = (cells.years - cells.fitted_years[0])[..., None]
        decay = np.clip(cells["lambda"] * elapsed**power, 0, _GREATEST_DECAY)
        ratio = alpha + (1 - alpha) * np.exp(-decay)
        return np.asarray(np.log(cells["q0"] * ratio))

    def asymptotic_draws(self, fit: Fit, count: int, rng: np.random.Generator) -> Vectors:
        """By the delta method, from noise in log q with each age's own variance; kept within the bounds."""
        data = fit.observations
        n_ages, n_years = fit.surface.shape
        noise_sd = self._noise_sd(fit)
        base_year_noise = noise_sd * rng.standard_normal((n_ages, count))
        log_q0_errors = _smooth_base_year(base_year_noise, data)
        curves = draw_curves(
            _curve_from_vectors(fit.vectors, n_years),
            self._free,
            _scaled_time(fit.surface),
            weight=data.size,
            noise_sd=noise_sd,
            log_q0_errors=log_q0_errors,
            rng=rng,
        )
        log_q0 = np.log(fit.vectors["q0"])[:, None] + log_q0_errors
        return self._vectors_from_curve(log_q0, curves, n_years)

    def _noise_sd(self, fit: Fit) -> Floats:
        """(ages, 1): the standard deviation of log q around each age's curve."""
        data = fit.observations
        squares = LOG_Q.unit_deviance(data, fit.mean).sum(axis=1, keepdims=True)
        degrees_of_freedom = data.size.sum(axis=1, keepdims=True) - len(self._free)
        return np.asarray(np.sqrt(squares / np.maximum(degrees_of_freedom, 1)))


def _curve_from_vectors(vectors: Vectors, n_years: int) -> Floats:
    """(ages, 3): the inverse of `Nolfi._vectors_from_curve`."""
    n_ages = len(vectors["q0"])
    alpha = vectors.get("alpha", np.zeros(n_ages))
    power = vectors.get("c", np.ones(n_ages))
    decay = vectors["lambda"] * (n_years - 1) ** power
    return np.column_stack([decay, alpha, power])


def _smooth_base_year(log_qx: Floats, data: Observations) -> Floats:
    """Smoothed on the log scale: smoothing q itself goes negative next to infancy."""
    return smooth(log_qx, data.size[:, 0], order=2, smoothing=_BASE_YEAR_SMOOTHING)


def _scaled_time(surface: Surface) -> Floats:
    """From 0 in the first year to 1 in the last, which keeps the curve's parameters on one scale."""
    return np.linspace(0, 1, len(surface.years))
