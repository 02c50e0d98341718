"""Next year for the default model: one more step of its Kalman filter, and the smoother back over the past.

The filter's covariances do not depend on the deaths, so all paths share them. The population's roughness, which
decades of shocks and a firm prior decide, stays as it was estimated.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.models.base import Fit
from qxcast.models.state_space.fitting import Layer, StateSpaceFit
from qxcast.models.state_space.kalman import Filter, Smoothed
from qxcast.models.state_space.system import System
from qxcast.surface import Surface, qx_from_mx
from qxcast.timeseries.innovations import symmetric_root
from qxcast.valuation.one_year.population import central_exposure, draw_deaths, next_lives, with_next_year
from qxcast.valuation.one_year.refit import Forecasts, Refitter, chance_stream

_MODE_STEPS = 8
"""Each step towards the posterior mode multiplies the error by about the year's surprise in log m: a few per cent."""


class _NextStep(NamedTuple):
    """One layer's filter, carried through any excluded last years to next year."""

    filter: Filter
    observed: Floats
    """(years, ages): the linearised log rates, with 0 in the added years."""
    forecast: Floats
    """(ages,): next year's expected log m."""
    root: Floats
    """(ages, ages): of its covariance, with the year's own level and the cells' noise."""
    lives: Floats
    """(ages,)"""
    weight: Floats
    """(ages,): next year's expected deaths."""


class StateSpaceRefitter(Refitter):
    fit: StateSpaceFit

    def __init__(self, fit: StateSpaceFit, data: Surface, pools: Sequence[Fit]) -> None:
        """With a pool, the first layer is that of the pool's summed counts, and the second the series' departure."""
        super().__init__(fit, data)
        self._populations = [*pools, fit]

    def todays_forecast(self, years: Ints) -> Floats:
        ages = self.data.ages
        forecasts = [
            _expected_log_mx(layer.estimate.system(ages), layer.trend.T[..., None], layer.estimate.mean[:, None], years)
            for layer in self.fit.layers
        ]
        return np.asarray(np.sum(forecasts, axis=0)[0])

    def simulate(self, scale: Floats, paths: int, seed: Sequence[int]) -> Floats:
        ages = self.data.ages
        log_mx = np.log(scale)[:, None]
        deaths: list[Floats] = []
        for number, (step, population) in enumerate(zip(self._steps, self._populations, strict=True)):
            own_rng = chance_stream(population, seed)
            shock_rng = own_rng if number else np.random.default_rng(seed)
            # Drawn from age 0 up, so that series with other ages have the same shock at the same age.
            normals = shock_rng.standard_normal((ages[-1] + 1, paths))[ages]
            log_mx = log_mx + step.forecast[:, None] + step.root @ normals
            deaths.append(draw_deaths(step.lives, np.exp(log_mx), own_rng))
        return np.stack(deaths)

    def refit(self, deaths: Floats, years: Ints) -> Forecasts:
        log_mx: Floats = np.zeros(())
        offset: Floats = np.zeros((1, 1))  # Next year's log m in the layers so far.
        shift: Floats = np.zeros((1, 1, 1))  # How far those layers' past has been revised.
        for layer, step, layer_deaths in zip(self.fit.layers, self._steps, deaths, strict=True):
            exposure = central_exposure(step.lives[:, None], layer_deaths) * np.exp(offset)
            smoothed = _smooth_with_next_year(step, step.observed[..., None] - shift, layer_deaths, exposure)
            log_mx = log_mx + _expected_log_mx(step.filter.system, smoothed.trend, smoothed.state, years)
            fitted = smoothed.log_mx
            offset = offset + fitted[-1]
            shift = fitted - _padded((layer.trend + layer.own_level).T, len(fitted))[..., None]
        surfaces = [with_next_year(self.data, self.lives, of_path) for of_path in deaths[-1].T]
        return Forecasts(surfaces, log_mx, failed=~np.isfinite(log_mx.sum(axis=(1, 2))))

    def work(self) -> int:
        return len(self._populations) * self.data.usable.size

    @cached_property
    def _steps(self) -> list[_NextStep]:
        lives = [*(next_lives(pool.surface) for pool in self._populations[:-1]), self.lives]
        steps: list[_NextStep] = []
        for layer, layer_lives in zip(self.fit.layers, lives, strict=True):
            offset = sum((step.forecast for step in steps), start=np.zeros(len(layer_lives)))
            steps.append(self._next_step(layer, layer_lives, offset))
        return steps

    def _next_step(self, layer: Layer, lives: Floats, offset: Floats) -> _NextStep:
        """`offset` (ages,) is next year's expected log m in the earlier layers."""
        estimate = layer.estimate
        system = estimate.system(self.data.ages)
        n_years = len(self.data.years) + 1
        state: Floats = estimate.mean[:, None]
        covariance = estimate.covariance
        for _ in range(n_years - len(estimate.weight)):
            state = system.advance(state)
            covariance = system.advance_covariance(covariance)
        forecast = system.observe(state)[:, 0]
        of_rates = system.observe(system.observe(covariance).T) + system.own_level + system.cell_noise

        mx = np.exp(offset + forecast)
        weight = _padded(estimate.weight, n_years)
        weight[-1] = central_exposure(lives, lives * qx_from_mx(mx)) * mx
        is_shock = np.pad(estimate.is_shock, (0, n_years - len(estimate.is_shock)))
        longer = replace(estimate, weight=weight, is_shock=is_shock)
        return _NextStep(
            filter=longer.filter(self.data.ages),
            observed=_padded(estimate.observed, n_years),
            forecast=forecast,
            root=symmetric_root(of_rates[None])[0],
            lives=lives,
            weight=weight[-1],
        )


def _padded(by_year: Floats, n_years: int) -> Floats:
    """(n_years, ages), with 0 in the years that are added."""
    return np.pad(by_year, ((0, n_years - len(by_year)), (0, 0)))


def _smooth_with_next_year(step: _NextStep, observed: Floats, deaths: Floats, exposure: Floats) -> Smoothed:
    """From log rates (years, ages, paths or 1), whose last year is replaced by these counts, each (ages, paths).

    Around log rates x, deaths d count as the observation z = x + (d - E exp(x)) / w, where w is the filter's weight.
    The filter then fits x = z - S^-1 (z - forecast) / w. Where the two agree, x is the mode of the Poisson posterior.
    """
    forecast = observed[-1] - step.filter.smooth(observed).errors[-1]
    precision = step.filter.updates[-1].precision
    variance = np.divide(1, step.weight, out=np.zeros_like(step.weight), where=step.weight > 0)[:, None]
    fitted = forecast
    for _ in range(_MODE_STEPS):
        next_observed = fitted + variance * (deaths - exposure * np.exp(fitted))
        fitted = next_observed - variance * (precision @ (next_observed - forecast))
    past = np.broadcast_to(observed[:-1], (len(observed) - 1, *deaths.shape))
    return step.filter.smooth(np.concatenate([past, next_observed[None]]))


def _expected_log_mx(system: System, trend: Floats, state: Floats, years: Ints) -> Floats:
    """(paths, ages, years): the past `trend` (years, ages, paths), and then what the last `state` leads to."""
    by_year = list(trend)
    while len(by_year) < len(years):
        state = system.advance(state)
        by_year.append(system.observe(state))
    return np.ascontiguousarray(np.stack(by_year).T)
