"""The generalized Nolfi model, with a level or a trend that varies from year to year."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.arrays import TINY, Floats
from qxcast.errors import ConvergenceError, InputError
from qxcast.models.base import Fit, Model
from qxcast.models.catalogue.nolfi import LOG_Q, Nolfi
from qxcast.models.likelihoods import Likelihood, Observations, Poisson
from qxcast.models.parameters import Cells, Parameter, Vectors
from qxcast.surface import Surface
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Json, spans

_LOWEST_INDEX = 0.01
"""The indices are projected by their logarithms, so they must stay clear of 0."""
_LEAST_FALLING_AGES = 2
"""A year's trend is a regression on the ages' decay, which needs this many that fall."""
_LEAST_VOLATILITY_YEARS = 3
"""They give two steps, the fewest that have a spread."""

_MAX_ITERATIONS = 200
_TOLERANCE = 1e-10
"""An index has converged when a step moves it by less than this in every year."""
_LEAST_SURVIVAL = 1e-9
"""Keeps each factor of a survival over several years positive, where a trial level takes q past 1."""
_LEAST_BASE_RATE = 1e-100
"""Guards a divisor that is squared, which would take `TINY` to 0."""


class AdaptedNolfi(Model):
    """q = level(t) q0(x) exp(-lambda(x) trend(t) (t - t0)). Both indices are positive, and 1 in t0."""

    name: Literal["adapted_nolfi"] = "adapted_nolfi"
    varying: Literal["level", "trend", "both"] = "level"
    """The indices that are estimated: Binder's models 2, 1 and 3."""
    survival_years: Annotated[int, Field(ge=1, le=30)] = 1
    """Each year's level is fitted to the cohorts' survival over this many years up to it."""

    reference: ClassVar[str] = "Lüthy and others (2001); Binder (2014), chapter 7"
    least_ages: ClassVar[int] = 3

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.survival_years > 1 and self.varying != "level":
            raise ValueError("survival_years estimates the level alone: set varying to level")
        return self

    @property
    def _likelihood(self) -> Likelihood:
        if self.varying == "trend":
            return Poisson("log_q")
        return LOG_Q

    def prepare(self, surface: Surface) -> Surface:
        if self.varying == "trend":
            surface.counts()  # Refuses a series of rates alone.
        return Nolfi().prepare(surface)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        """q0 and lambda come from the generalized Nolfi model, and are held while the indices are estimated."""
        nolfi = Nolfi().estimate(surface)
        surface = nolfi.surface
        indices = self._estimate_indices(nolfi)

        is_fitted_year = surface.usable.any(axis=0)
        parameters = dict(nolfi.parameters)
        for name, values in indices.items():
            values[0] = 1.0
            too_low = is_fitted_year & (values <= _LOWEST_INDEX)
            if too_low.any():
                surface = surface.warning(
                    "index_held_positive",
                    f"The {name} index must stay positive, and is held at {_LOWEST_INDEX} in "
                    f"{spans(surface.years[too_low])}.",
                )
            index = np.where(is_fitted_year, np.maximum(values, _LOWEST_INDEX), np.nan)
            parameters[name] = Parameter("year", surface.years, index, positive=True)

        n_by_age = len(nolfi.parameters) * len(surface.ages)
        n_by_year = len(indices) * (int(is_fitted_year.sum()) - 1)  # The first year's are 1.
        return Fit(
            model=self,
            surface=surface,
            likelihood=self._likelihood,
            parameters=parameters,
            iterations=1,
            n_parameters=n_by_age + n_by_year + len(self._likelihood.dispersion),
        ).scored()

    def _estimate_indices(self, nolfi: Fit) -> Vectors:
        """Each index that varies, as (years,)."""
        data = self._likelihood.observe(nolfi.surface)
        years = nolfi.surface.years
        log_q0 = np.log(nolfi.vectors["q0"])[:, None]
        decay = nolfi.vectors["lambda"][:, None] * (years - years[0])

        if self.varying == "level":
            nolfi_qx = np.exp(log_q0 - decay)
            return {"level": _estimate_level(data, np.exp(log_q0), nolfi_qx, self.survival_years)}
        if np.count_nonzero(nolfi.vectors["lambda"]) < _LEAST_FALLING_AGES:
            raise InputError(
                "no_trend",
                "Mortality hardly fell in these data, so there is no trend to vary: set varying to level.",
                field="model.varying",
            )
        if self.varying == "trend":
            return {"trend": _estimate_trend(data, log_q0, decay)}
        return _estimate_level_and_trend(data, log_q0, decay)

    def predict(self, cells: Cells) -> Floats:
        level = _index_or_one(cells, "level")
        trend = _index_or_one(cells, "trend")
        elapsed = (cells.years - cells.fitted_years[0])[..., None]
        return np.asarray(np.log(level) + np.log(cells["q0"]) - cells["lambda"] * trend * elapsed)

    def projection_defaults(self, fit: Fit) -> Json:
        """Close to t0 the trend index divides by almost nothing, so its early swings are left out."""
        if self.varying == "level":
            return {}
        years = fit.surface.years[fit.surface.usable.any(axis=0)]
        first = min(len(years) // 2, len(years) - _LEAST_VOLATILITY_YEARS)
        later_half = (int(years[first]), int(years[-1]))
        return {"index_model": RandomWalk(volatility_years=later_half)}


def _index_or_one(cells: Cells, name: str) -> Floats | float:
    if name in cells.parameters:
        return cells[name]
    return 1.0


def _estimate_level(data: Observations, q0: Floats, nolfi_qx: Floats, survival_years: int) -> Floats:
    """(years,): least squares on the chance of dying within `survival_years`, relative to the base year's rates.

    With products and sums over those years of a cohort, each year's level minimises the sum over the ages of

        ((product(1 - observed q) - product(1 - level Nolfi's q)) / sum(q0))^2

    For one year this is Binder's 7.6, for more his 7.8. The steps are Gauss-Newton's, in all years at once.
    """
    observed_qx = _cohort_histories(np.exp(data.response) * data.size, survival_years)
    model_qx = _cohort_histories(nolfi_qx * data.size, survival_years)
    base_qx = _cohort_histories(q0 * data.size, survival_years)
    observed_survival = np.prod(1 - observed_qx, axis=0)
    weight = data.size / np.maximum(base_qx.sum(axis=0), _LEAST_BASE_RATE) ** 2

    level = np.ones(nolfi_qx.shape[1])
    for _ in range(_MAX_ITERATIONS):
        survival, slope = _survival_and_slope(level, model_qx)
        gradient = (weight * slope * (observed_survival - survival)).sum(axis=0)
        curvature = (weight * slope**2).sum(axis=0)
        step = gradient / (curvature + TINY)
        level += step
        if np.abs(step).max() < _TOLERANCE:
            return level
    raise ConvergenceError("not_converged", "The level did not converge: lower survival_years.")


def _cohort_histories(rates: Floats, length: int) -> Floats:
    """(length, ages, years): the cells that each cell's cohort came through, itself last; 0 outside the table."""
    n_ages, n_years = rates.shape
    padding = (length - 1, 0)
    padded = np.pad(rates, (padding, padding))
    return np.stack([padded[start : start + n_ages, start : start + n_years] for start in range(length)])


def _survival_and_slope(level: Floats, model_qx: Floats) -> tuple[Floats, Floats]:
    """(ages, years) each: the product of 1 - level q along the cohort histories, and its derivative by the level."""
    px = 1 - level * model_qx
    if len(model_qx) > 1:
        px = np.maximum(px, _LEAST_SURVIVAL)
    survival = px.prod(axis=0)
    survival_of_other_years = np.divide(survival, px, out=np.ones_like(model_qx), where=px != 0)
    slope = -(model_qx * survival_of_other_years).sum(axis=0)
    return survival, slope


def _estimate_trend(data: Observations, log_q0: Floats, decay: Floats) -> Floats:
    """(years,): by the likelihood of deaths that are Poisson with mean lives q0 exp(-decay trend).

    The steps are Newton's, in all years at once. `decay` is lambda(x) (t - t0), as (ages, years).
    """
    trend = np.ones(decay.shape[1])
    for _ in range(_MAX_ITERATIONS):
        expected_deaths = data.size * np.exp(log_q0 - decay * trend)
        score = ((expected_deaths - data.response) * decay).sum(axis=0)
        information = (expected_deaths * decay**2).sum(axis=0)
        previous = trend
        trend = np.maximum(previous + score / (information + TINY), _LOWEST_INDEX)
        if np.abs(trend - previous).max() < _TOLERANCE:
            return np.asarray(trend)
    raise ConvergenceError("not_converged", "The trend did not converge: set varying to level.")


def _estimate_level_and_trend(data: Observations, log_q0: Floats, decay: Floats) -> Vectors:
    """Each year's regression over the ages of log (q / q0) = log level - trend decay (Binder's 7.7)."""
    weight = data.size / np.maximum(data.size.sum(axis=0), 1)
    log_ratio = data.response - log_q0
    centred_decay = decay - (weight * decay).sum(axis=0)
    covariance = (weight * centred_decay * log_ratio).sum(axis=0)
    variance = (weight * centred_decay**2).sum(axis=0)
    slope = covariance / (variance + TINY)

    trend = np.maximum(-slope, _LOWEST_INDEX)
    log_level = (weight * (log_ratio + decay * trend)).sum(axis=0)
    return {"level": np.exp(log_level), "trend": trend}
