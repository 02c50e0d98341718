"""An ARIMA model for each age's log rate, with innovations correlated across ages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.base import Fit, Model
from qxcast.models.likelihoods import Gaussian
from qxcast.models.parameters import Cells, Parameter
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima, Order
from qxcast.timeseries.dynamics import Process, bridged
from qxcast.values import Json


class _ShrunkArima(Arima):
    """There are more ages than years, so the correlations are shrunk towards 0 (Schäfer and Strimmer)."""

    def covariance(self, innovations: Floats, degrees: int) -> Floats:
        sample, n = super().covariance(innovations, degrees), len(innovations)
        scaled = innovations[..., 0] / np.maximum(np.sqrt((innovations[..., 0] ** 2).mean(axis=0)), 1e-300)
        correlation, apart = scaled.T @ scaled / n, ~np.eye(scaled.shape[1], dtype=bool)
        variance = ((scaled**2).T @ scaled**2 / n - correlation**2) / (n - 1)
        shrinkage = min(variance[apart].sum() / max((correlation[apart] ** 2).sum(), 1e-300), 1.0)
        return sample * (1 - shrinkage * apart)


class MultivariateArima(Model):
    """Each age's log m is ARIMA with its own drift; the order (0, 1, 0) is Bell's random walk.

    The indices are the observed log rates. Fitted values and residuals are one year ahead.
    """

    name: Literal["multivariate_arima"] = "multivariate_arima"
    order: Order = (0, 1, 1)

    reference: ClassVar[str] = "Bell (1997), for the random walk"
    least_years: ClassVar[int] = 10

    def prepare(self, surface: Surface) -> Surface:
        return super().prepare(Gaussian().prepare(surface))

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        fitted_years = surface.usable.any(axis=0)
        rates = np.where(surface.usable, Gaussian().observe(surface).response, np.nan)
        history = np.where(fitted_years, [bridged(series) for series in rates], np.nan)
        first, last = np.flatnonzero(fitted_years)[[0, -1]]
        window = slice(first, last + 1)
        dynamics = _ShrunkArima(order=self.order).estimate(history.T[window, :, None], surface.years[window])
        one_step_ahead = np.full(surface.shape, np.nan)
        one_step_ahead[:, window] = history[:, window] - dynamics.innovations[..., 0].T
        estimates = {"drift": dynamics.mean[:, 0], "sd": np.sqrt(dynamics.covariance[0].diagonal())}
        estimates |= dynamics.coefficients()
        parameters = {name: Parameter("age", surface.ages, values) for name, values in estimates.items()} | {
            f"log_mx_{age}": Parameter("year", surface.years, series)
            for age, series in zip(surface.ages, history, strict=True)
        }
        # The first year has no forecast, and so no residual; nor has a year after a gap.
        surface = surface.excluding(np.isnan(one_step_ahead) & (surface.years < surface.years[last]))
        one_step_ahead = np.where(np.isnan(one_step_ahead), history, one_step_ahead)
        count = (len(estimates) - 1) * len(surface.ages) + 1
        return Fit(self, surface, Gaussian(), parameters, 1, count, one_step_ahead=one_step_ahead).scored()

    def predict(self, cells: Cells) -> Floats:
        ages, years = np.broadcast_arrays(cells.ages, cells.years)
        rates = {age: replace(cells, years=years[ages == age])[f"log_mx_{age}"] for age in np.unique(ages)}
        predictor = np.empty((*ages.shape, next(iter(rates.values())).shape[-1]))
        for age, values in rates.items():
            predictor[ages == age] = values
        return predictor

    def projection_defaults(self, fit: Fit) -> Json:
        return {"index_model": Arima(order=self.order), "paths": 500}  # Every age stores its own paths.

    def processes(
        self, fit: Fit, index_model: Process, cohort_model: Process | None
    ) -> list[tuple[list[str], Process]]:
        process = _ShrunkArima(**dict(index_model)) if isinstance(index_model, Arima) else index_model
        return [(fit.names_on("year"), process)]
