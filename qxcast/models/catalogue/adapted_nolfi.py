"""The generalized Nolfi model, with a level or a trend that varies from year to year."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.arrays import Floats
from qxcast.errors import ConvergenceError, InputError
from qxcast.models.base import Fit, Model
from qxcast.models.catalogue.nolfi import LOG_Q, Nolfi
from qxcast.models.likelihoods import Likelihood, Observations, Poisson
from qxcast.models.parameters import Cells, Parameter
from qxcast.surface import Surface
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Json, spans

_LOWEST_INDEX = 0.01
_MAX_ITERATIONS = 200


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
        return Poisson("log_q") if self.varying == "trend" else LOG_Q

    def prepare(self, surface: Surface) -> Surface:
        if self.varying == "trend":
            surface.counts()
        return Nolfi().prepare(surface)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        fixed = Nolfi().estimate(surface)
        surface, data = fixed.surface, self._likelihood.observe(fixed.surface)
        log_q0 = np.log(fixed.vectors["q0"])[:, None]
        decay = fixed.vectors["lambda"][:, None] * (surface.years - surface.years[0])
        if self.varying != "level" and np.count_nonzero(fixed.vectors["lambda"]) < 2:
            raise InputError(
                "no_trend",
                "Mortality hardly fell in these data, so there is no trend to vary: set varying to level.",
                field="model.varying",
            )
        if self.varying == "level":
            indices = {"level": _level(data, np.exp(log_q0), np.exp(log_q0 - decay), self.survival_years)}
        elif self.varying == "trend":
            indices = {"trend": _trend(data, log_q0, decay)}
        else:
            indices = _both(data, log_q0, decay)

        parameters, fitted = dict(fixed.parameters), surface.usable.any(axis=0)
        for name, values in indices.items():
            values[0] = 1.0
            if (low := fitted & (values <= _LOWEST_INDEX)).any():
                detail = f"The {name} index must stay positive, and is held at {_LOWEST_INDEX} in"
                surface = surface.warning("index_held_positive", f"{detail} {spans(surface.years[low])}.")
            values = np.where(fitted, np.maximum(values, _LOWEST_INDEX), np.nan)
            parameters[name] = Parameter("year", surface.years, values, positive=True)
        count = 2 * len(log_q0) + len(indices) * (int(fitted.sum()) - 1) + len(self._likelihood.dispersion)
        return Fit(self, surface, self._likelihood, parameters, 1, count).scored()

    def predict(self, cells: Cells) -> Floats:
        level, trend = (cells[name] if name in cells.parameters else 1.0 for name in ("level", "trend"))
        elapsed = (cells.years - cells.fitted_years[0])[..., None]
        return np.asarray(np.log(level) + np.log(cells["q0"]) - cells["lambda"] * trend * elapsed)

    def projection_defaults(self, fit: Fit) -> Json:
        """Close to t0 the trend index divides by almost nothing, so its early swings are left out."""
        years = fit.surface.years[fit.surface.usable.any(axis=0)]
        if self.varying == "level":
            return {}
        later = int(years[min(len(years) // 2, len(years) - 3)]), int(years[-1])
        return {"index_model": RandomWalk(volatility_years=later)}


def _level(data: Observations, q0: Floats, qx: Floats, years: int) -> Floats:
    """Least squares on the chance of dying within `years` years, relative to the base year's rates.

    For one year this is Binder's 7.6, for more his 7.8.
    """

    def along_cohorts(cells: Floats) -> Floats:
        """(years, ages, calendar years): each cell, and those its cohort came through; 0 where unusable."""
        padded = np.pad(cells * data.size, ((years - 1, 0), (years - 1, 0)))
        return np.stack([padded[j : j + len(qx), j : j + qx.shape[1]] for j in range(years)])

    observed, model = np.prod(1 - along_cohorts(np.exp(data.response)), axis=0), along_cohorts(qx)
    weight = data.size / np.maximum(along_cohorts(q0).sum(axis=0), 1e-100) ** 2
    level = np.ones(qx.shape[1])
    for _ in range(_MAX_ITERATIONS):
        surviving = 1 - level * model if years == 1 else np.maximum(1 - level * model, 1e-9)
        survival = surviving.prod(axis=0)
        slope = -(model * np.divide(survival, surviving, out=np.ones_like(model), where=surviving != 0)).sum(axis=0)
        step = (weight * slope * (observed - survival)).sum(axis=0) / ((weight * slope**2).sum(axis=0) + 1e-300)
        level += step
        if np.abs(step).max() < 1e-10:
            return level
    raise ConvergenceError("not_converged", "The level did not converge: lower survival_years.")


def _trend(data: Observations, log_q0: Floats, decay: Floats) -> Floats:
    """By Poisson likelihood, with Newton's method in all years at once."""
    trend = np.ones(decay.shape[1])
    for _ in range(_MAX_ITERATIONS):
        mean = data.size * np.exp(log_q0 - decay * trend)
        step = ((mean - data.response) * decay).sum(axis=0) / ((mean * decay**2).sum(axis=0) + 1e-300)
        trend, before = np.maximum(trend + step, _LOWEST_INDEX), trend
        if np.abs(trend - before).max() < 1e-10:
            return np.asarray(trend)
    raise ConvergenceError("not_converged", "The trend did not converge: set varying to level.")


def _both(data: Observations, log_q0: Floats, decay: Floats) -> dict[str, Floats]:
    """Each year's regression of log (q / q0) on the decay (Binder's 7.7)."""
    weight, fall = data.size / np.maximum(data.size.sum(axis=0), 1), data.response - log_q0
    centred = decay - (weight * decay).sum(axis=0)
    slope = (weight * centred * fall).sum(axis=0) / ((weight * centred**2).sum(axis=0) + 1e-300)
    trend = np.maximum(-slope, _LOWEST_INDEX)
    return {"level": np.exp((weight * (fall + decay * trend)).sum(axis=0)), "trend": trend}
