"""An ARIMA model for each age's log rate, with innovations correlated across ages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from qxcast.arrays import TINY, Bools, Floats, Ints
from qxcast.errors import InputError
from qxcast.models.base import Fit, Model
from qxcast.models.likelihoods import Gaussian
from qxcast.models.parameters import Cells, Parameter
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima, Order, is_estimable
from qxcast.timeseries.common_walk import with_common_walk
from qxcast.timeseries.dynamics import Dynamics, Process, bridge_gaps
from qxcast.values import Json

_DEFAULT_PATHS = 500
"""Fewer than for other models, since every age stores its own."""


class _ShrunkArima(Arima):
    """There are more ages than years, so the correlations are shrunk towards 0 (Schäfer and Strimmer)."""

    def covariance(self, innovations: Floats, degrees: int) -> Floats:
        sample_covariance = super().covariance(innovations, degrees)
        off_diagonal = ~np.eye(innovations.shape[1], dtype=bool)
        shrinkage = _shrinkage_intensity(innovations[..., 0], off_diagonal)
        return sample_covariance * np.where(off_diagonal, 1 - shrinkage, 1.0)


class _ArimaWithCommonWalk(_ShrunkArima):
    """The same expected paths, with the trend risk that the ages share."""

    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        dynamics = super().estimate(history, labels)
        if any(differences != 1 for _, differences, _ in dynamics.orders):
            return dynamics  # These orders say that the level is no random walk.
        return with_common_walk(dynamics, history, labels)


def _shrinkage_intensity(innovations: Floats, off_diagonal: Bools) -> float:
    """sum(var r) / sum(r^2) over the correlations r between different ages, and at most 1.

    `innovations` is (years, ages).
    """
    n_years = len(innovations)
    sd = np.sqrt((innovations**2).mean(axis=0))
    standardised = innovations / np.maximum(sd, TINY)
    correlation = standardised.T @ standardised / n_years

    # A correlation is a mean of products, so its variance is that of a mean.
    mean_squared_product = (standardised**2).T @ standardised**2 / n_years
    correlation_variance = (mean_squared_product - correlation**2) / (n_years - 1)

    sum_of_variances = correlation_variance[off_diagonal].sum()
    sum_of_squares = (correlation[off_diagonal] ** 2).sum()
    return float(min(sum_of_variances / max(sum_of_squares, TINY), 1.0))


class MultivariateArima(Model):
    """Each age's log m is ARIMA with its own drift; the order (0, 1, 0) is Bell's random walk.

    The indices are the observed log rates. Fitted values and residuals are one year ahead. On the paths, the
    ages' common level is a random walk.
    """

    name: Literal["multivariate_arima"] = "multivariate_arima"
    order: Order = (0, 1, 1)

    reference: ClassVar[str] = "Bell (1997), for the random walk"
    least_years: ClassVar[int] = 10

    def prepare(self, surface: Surface) -> Surface:
        prepared = super().prepare(Gaussian().prepare(surface))
        if not is_estimable(self.order, surface.usable.any(axis=0)):
            raise InputError(
                "series_too_short",
                f"These data have too few years in a row for ARIMA{self.order} at each age: widen years, or "
                "choose a model that spans gaps, such as auto.",
                field="years",
            )
        return prepared

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        history = _log_rate_history(surface)
        fitted_columns = np.flatnonzero(surface.usable.any(axis=0))
        window = slice(fitted_columns[0], fitted_columns[-1] + 1)
        dynamics = _ShrunkArima(order=self.order).estimate(history.T[window, :, None], surface.years[window])

        coefficients = dynamics.coefficients()
        by_age = {"drift": dynamics.mean[:, 0], "sd": np.sqrt(dynamics.covariance[0].diagonal()), **coefficients}
        parameters = {name: Parameter("age", surface.ages, values) for name, values in by_age.items()}
        for age, log_rates in zip(surface.ages, history, strict=True):
            parameters[_index_name(age)] = Parameter("year", surface.years, log_rates)

        one_step_ahead = np.full(surface.shape, np.nan)
        one_step_ahead[:, window] = history[:, window] - dynamics.innovations[..., 0].T
        # The first year has no forecast, and so no residual; nor has a year after a gap.
        # The last fitted year stays in even then, since projections jump off from it.
        has_no_forecast = np.isnan(one_step_ahead)
        before_last_year = surface.years < surface.years[fitted_columns[-1]]

        # Each age has a drift and its coefficients. The likelihood has one variance for all.
        parameters_per_age = 1 + len(coefficients)
        return Fit(
            model=self,
            surface=surface.excluding(has_no_forecast & before_last_year),
            likelihood=Gaussian(),
            parameters=parameters,
            iterations=1,
            n_parameters=parameters_per_age * len(surface.ages) + 1,
            one_step_ahead=np.where(has_no_forecast, history, one_step_ahead),
        ).scored()

    def predict(self, cells: Cells) -> Floats:
        ages, years = np.broadcast_arrays(cells.ages, cells.years)
        log_rates_by_age: dict[int, Floats] = {}
        for age in np.unique(ages):
            cells_of_age = replace(cells, years=years[ages == age])
            log_rates_by_age[age] = cells_of_age[_index_name(age)]

        n_paths = log_rates_by_age[ages.min()].shape[-1]
        predictor = np.empty((*ages.shape, n_paths))
        for age, log_rates in log_rates_by_age.items():
            predictor[ages == age] = log_rates
        return predictor

    def projection_defaults(self, fit: Fit) -> Json:
        return {"index_model": Arima(order=self.order), "paths": _DEFAULT_PATHS}

    def processes(
        self, fit: Fit, index_model: Process, cohort_model: Process | None
    ) -> list[tuple[list[str], Process]]:
        if isinstance(index_model, Arima):
            index_model = _ArimaWithCommonWalk(**dict(index_model))
        return [(fit.names_on("year"), index_model)]


def _index_name(age: int) -> str:
    return f"log_mx_{age}"


def _log_rate_history(surface: Surface) -> Floats:
    """(ages, years): observed log m, with missing cells bridged, and NaN in the years that are left out whole."""
    log_mx = np.where(surface.usable, Gaussian().observe(surface).response, np.nan)
    without_gaps = [bridge_gaps(series) for series in log_mx]
    is_fitted_year = surface.usable.any(axis=0)
    return np.where(is_fitted_year, without_gaps, np.nan)
