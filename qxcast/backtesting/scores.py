"""A forecast against what was then observed: a loss for each cell, and a score that averages it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qxcast.actuarial.contingencies import LifeExpectancy
from qxcast.arrays import Bools, Floats, quantiles
from qxcast.models.likelihoods import Gaussian, Poisson
from qxcast.projection.projection import Projection
from qxcast.surface import Surface, qx_from_mx
from qxcast.values import Json, Record

EXPECTANCY_AGE = 65

_LEVELS = [0.025, 0.1, 0.9, 0.975]
"""Of the quantiles that bound the central intervals, in the order of the fields of `_Intervals`."""

_MISS_PENALTY = 40
"""2 / alpha, with alpha = 0.05. At this weight the true 95% interval has the lowest expected interval score."""

_ROUNDING = 1e-12
"""Deaths are whole, so an outcome can equal a bound. It then counts as inside, however the two were rounded."""

_EVERY = slice(None)


class Losses(Record):
    """What is averaged into each score; NaN where there is nothing to score."""

    rates: dict[str, Floats]
    """Each (ages, horizon)."""
    expectancy: dict[str, Floats]
    """Each (1, horizon)."""
    forecast: dict[str, Floats] | None = None
    """What was scored: `mx` (3, ages, years) and `expectancy` (3, 1, years), as central, lower and upper at 95%."""


class _Intervals(NamedTuple):
    """The bounds of the central 80% and 95% intervals, each (ages, years)."""

    lower_95: Floats
    lower_80: Floats
    upper_80: Floats
    upper_95: Floats


class _Forecast(NamedTuple):
    """What a projection says of the observed cells."""

    mx: Floats
    """The central rates, (ages, years)."""
    log_mx_intervals: _Intervals
    expectancy_intervals: _Intervals
    """At the one age 65."""


class _Outcomes(NamedTuple):
    """The rates that might be observed in one year, (ages, paths)."""

    mx: Floats
    positive_mx: Floats
    """The same, with half a death where there is none, so that each has a logarithm."""


def losses(projection: Projection, observed: Surface, horizon: int, rng: np.random.Generator) -> Losses:
    """`observed` holds the fitted ages in the years after the origin, which may be fewer than `horizon`."""
    forecast = _forecast(projection, observed, rng)
    return Losses(
        rates=_pad_to_horizon(_rate_losses(forecast, observed), horizon),
        expectancy=_pad_to_horizon(_expectancy_losses(forecast, observed), horizon),
        forecast=_with_intervals(forecast, observed),
    )


def _with_intervals(forecast: _Forecast, observed: Surface) -> dict[str, Floats]:
    rates = forecast.log_mx_intervals
    expectancies = forecast.expectancy_intervals
    expectancy = _expectancy(forecast.mx[_expectancy_ages(observed)])[None]
    return {
        "mx": np.stack([forecast.mx, np.exp(rates.lower_95), np.exp(rates.upper_95)]),
        "expectancy": np.stack([expectancy, expectancies.lower_95, expectancies.upper_95]),
    }


def scores(parts: Sequence[Losses], ages: slice = _EVERY, horizons: slice = _EVERY) -> Json:
    """The mean of each loss over the origins and these cells. For a run of ages, of the rates alone."""
    result = _mean_losses([part.rates for part in parts], ages, horizons)
    if result["rmse_log_mx"] is not None:
        result["rmse_log_mx"] **= 0.5  # Its loss is the squared error.
    if ages == _EVERY:
        result |= _mean_losses([part.expectancy for part in parts], ages, horizons)
    return result


def _mean_losses(origins: Sequence[dict[str, Floats]], ages: slice, horizons: slice) -> Json:
    """Every cell that has a loss weighs the same. None if no cell has one."""
    means: Json = {}
    for name in origins[0]:
        values = np.concatenate([origin[name][ages, horizons].ravel() for origin in origins])
        known = values[np.isfinite(values)]
        means[name] = float(known.mean()) if len(known) else None
    return means


def _forecast(projection: Projection, observed: Surface, rng: np.random.Generator) -> _Forecast:
    """The paths are read a year at a time, and only their quantiles are kept."""
    simulation = projection.require_paths("projection")
    ages = observed.ages
    old_ages = _expectancy_ages(observed)
    log_mx_bounds = []
    expectancy_bounds = []
    for column, year in enumerate(observed.years):
        simulated_mx = simulation.mx(ages, np.full(len(ages), year))
        outcomes = _with_sampling_noise(simulated_mx, observed, column, rng)
        log_mx_bounds.append(np.log(quantiles(outcomes.positive_mx, _LEVELS)))
        expectancies = _expectancy(outcomes.mx[old_ages])
        expectancy_bounds.append(np.quantile(expectancies, _LEVELS, keepdims=True))
    return _Forecast(
        mx=projection.mx[: len(ages), observed.years - projection.years[0]],
        log_mx_intervals=_Intervals(*np.stack(log_mx_bounds, axis=-1)),
        expectancy_intervals=_Intervals(*np.stack(expectancy_bounds, axis=-1)),
    )


def _with_sampling_noise(mx: Floats, observed: Surface, column: int, rng: np.random.Generator) -> _Outcomes:
    """D / E, where D is Poisson(m E) and E is the exposure that was observed in that column.

    Observed rates carry sampling noise, so the intervals must too. Without counts its size is unknown.
    """
    if not observed.has_counts:
        return _Outcomes(mx=mx, positive_mx=mx)
    _, exposures = observed.counts()
    # A cell that is not usable is never scored, so any exposure will do there.
    exposure = np.where(observed.usable[:, column], exposures[:, column], 1.0)[:, None]
    deaths = rng.poisson(mx * exposure)
    noisy_mx = deaths / exposure
    half_a_death = 0.5 / np.maximum(exposure, 1.0)
    return _Outcomes(mx=noisy_mx, positive_mx=np.where(deaths > 0, noisy_mx, half_a_death))


def _rate_losses(forecast: _Forecast, observed: Surface) -> dict[str, Floats]:
    """Each (ages, years)."""
    # An observed rate of 0 has no logarithm. Like a simulated one, it is given half a death.
    actual_log_mx = _where_usable(observed, Gaussian().observe(observed).response)
    log_error = np.log(forecast.mx) - actual_log_mx
    error = forecast.mx - _where_usable(observed, observed.mx)
    intervals = forecast.log_mx_intervals
    return {
        "rmse_log_mx": log_error**2,
        "mse_mx": error**2,
        "mae_mx": np.abs(error),
        "poisson_deviance": _poisson_deviance(observed, forecast.mx),
        "coverage_80": _coverage(actual_log_mx, intervals.lower_80, intervals.upper_80),
        "coverage_95": _coverage(actual_log_mx, intervals.lower_95, intervals.upper_95),
        "interval_score_95": _interval_score(actual_log_mx, intervals.lower_95, intervals.upper_95),
    }


def _expectancy_losses(forecast: _Forecast, observed: Surface) -> dict[str, Floats]:
    """Each (1, years). The bias is forecast less actual: positive if the forecast lives were too long."""
    actual = observed_expectancy(observed)
    error = _expectancy(forecast.mx[_expectancy_ages(observed)]) - actual
    intervals = forecast.expectancy_intervals
    return {
        "expectancy_bias": error,
        "expectancy_mae": np.abs(error),
        "expectancy_coverage_80": _coverage(actual, intervals.lower_80, intervals.upper_80),
        "expectancy_coverage_95": _coverage(actual, intervals.lower_95, intervals.upper_95),
    }


def observed_expectancy(observed: Surface) -> Floats:
    """(1, years): at 65, or NaN if that is not among the ages."""
    old_ages = _expectancy_ages(observed)
    if not old_ages.any():
        return np.full((1, len(observed.years)), np.nan)
    actual_mx = _where_usable(observed, observed.mx)
    return _expectancy(actual_mx[old_ages])[None]


def _expectancy_ages(observed: Surface) -> Bools:
    """The ages that enter the expectancy at 65: none, unless 65 itself is among them."""
    if EXPECTANCY_AGE not in observed.ages:
        return np.zeros(len(observed.ages), bool)
    return observed.ages >= EXPECTANCY_AGE


def _expectancy(mx: Floats) -> Floats:
    """Complete period expectancy at the first age of (ages, ...), cut off at the last."""
    return LifeExpectancy().value(mx, qx_from_mx(mx))


def _coverage(actual: Floats, lower: Floats, upper: Floats) -> Floats:
    """1 where the interval holds the outcome, 0 where it misses, and NaN where there is no outcome."""
    is_inside = (lower - _ROUNDING <= actual) & (actual <= upper + _ROUNDING)
    return np.where(np.isnan(actual), np.nan, is_inside)


def _interval_score(actual: Floats, lower: Floats, upper: Floats) -> Floats:
    """(upper - lower) + (2 / alpha) max(lower - actual, actual - upper, 0), for a 95% interval."""
    width = upper - lower
    distance_outside = np.maximum(lower - actual, actual - upper)
    miss = np.maximum(distance_outside, 0)
    return np.asarray(width + _MISS_PENALTY * miss)


def _poisson_deviance(observed: Surface, mx: Floats) -> Floats:
    """2 (D log(D / (m E)) - D + m E), for deaths D and exposure E."""
    if not observed.has_counts:
        return np.full(mx.shape, np.nan)
    poisson = Poisson()
    data = poisson.observe(observed)
    expected_deaths = data.size * mx
    return _where_usable(observed, poisson.unit_deviance(data, expected_deaths))


def _where_usable(observed: Surface, values: Floats) -> Floats:
    return np.where(observed.usable, values, np.nan)


def _pad_to_horizon(by_name: dict[str, Floats], horizon: int) -> dict[str, Floats]:
    """With NaN in the years past the end of the data, so that the losses of all origins have one shape."""
    padded = {}
    for name, values in by_name.items():
        missing_years = horizon - values.shape[1]
        padded[name] = np.pad(values, ((0, 0), (0, missing_years)), constant_values=np.nan)
    return padded
