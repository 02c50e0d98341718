"""A forecast against what was then observed."""

from collections.abc import Sequence

import numpy as np

from qxcast.actuarial.contingencies import LifeExpectancy
from qxcast.arrays import Floats, quantiles
from qxcast.models.likelihoods import Gaussian, Observations, Poisson
from qxcast.projection.projection import Projection
from qxcast.surface import Surface, qx_from_mx
from qxcast.values import Json, Record

EXPECTANCY_AGE = 65
_TAILS = [0.025, 0.1, 0.9, 0.975]


class Losses(Record):
    """What is averaged into each score; NaN where there is nothing to score."""

    rates: dict[str, Floats]
    """Each (ages, horizon)."""
    expectancy: dict[str, Floats]
    """Each (1, horizon)."""


def losses(projection: Projection, observed: Surface, horizon: int, rng: np.random.Generator) -> Losses:
    """`observed` holds the fitted ages in the years after the origin, which may be fewer than `horizon`."""
    ages, simulation = observed.ages, projection.require_paths("projection")
    central = projection.mx[: len(ages), observed.years - projection.years[0]]
    # An observed rate of 0 has no logarithm: it, and any simulated one, is given half a death.
    log_mx = np.where(observed.usable, Gaussian().observe(observed).response, np.nan)
    old = ages >= EXPECTANCY_AGE if EXPECTANCY_AGE in ages else np.zeros(len(ages), bool)
    bounds, expectancy_bounds = [], []
    for column, year in enumerate(observed.years):
        simulated = simulation.mx(ages, np.full(len(ages), year))
        if observed.has_counts:  # Observed rates carry sampling noise, so the intervals must too.
            exposure = np.where(observed.usable[:, column], observed.counts()[1][:, column], 1.0)[:, None]
            deaths = rng.poisson(simulated * exposure)
            noisy, simulated = (np.where(deaths, deaths / exposure, 0.5 / np.maximum(exposure, 1.0)), deaths / exposure)
        bounds.append(np.log(quantiles(noisy if observed.has_counts else simulated, _TAILS)))
        expectancy_bounds.append(np.quantile(_expectancy(simulated[old]), _TAILS, keepdims=True))
    limits = np.stack(bounds, axis=-1)
    error, missed = (
        central - np.where(observed.usable, observed.mx, np.nan),
        np.maximum(limits[0] - log_mx, log_mx - limits[3]),
    )
    rates = {
        "rmse_log_mx": (np.log(central) - log_mx) ** 2,
        "mse_mx": error**2,
        "mae_mx": np.abs(error),
        "poisson_deviance": _deviance(observed, central),
        **_coverage(log_mx, limits),
        "interval_score_95": limits[3] - limits[0] + 40 * np.maximum(missed, 0),
    }
    actual = _expectancy(np.where(observed.usable, observed.mx, np.nan)[old])[None] * (1 if old.any() else np.nan)
    gap = _expectancy(central[old]) - actual
    covered = _coverage(actual, np.stack(expectancy_bounds, axis=-1).reshape(4, 1, -1))
    expectancy = {"expectancy_bias": gap, "expectancy_mae": np.abs(gap)}
    expectancy |= {f"expectancy_{name}": values for name, values in covered.items()}
    padding = (0, 0), (0, horizon - len(observed.years))
    return Losses(
        *(
            {name: np.pad(v, padding, constant_values=np.nan) for name, v in part.items()}
            for part in (rates, expectancy)
        )
    )


def _expectancy(mx: Floats) -> Floats:
    """Complete period expectancy at the first age of (ages, ...), cut off at the last."""
    return LifeExpectancy().value(mx, qx_from_mx(mx))


def _coverage(actual: Floats, limits: Floats) -> dict[str, Floats]:
    inside = {80: (limits[1], limits[2]), 95: (limits[0], limits[3])}
    return {
        f"coverage_{level}": np.where(np.isnan(actual), np.nan, (low - 1e-12 <= actual) & (actual <= high + 1e-12))
        for level, (low, high) in inside.items()
    }


def _deviance(observed: Surface, mx: Floats) -> Floats:
    if not observed.has_counts:
        return np.full(mx.shape, np.nan)
    data: Observations = Poisson().observe(observed)
    return np.where(observed.usable, Poisson().unit_deviance(data, data.size * mx), np.nan)


def scores(parts: Sequence[Losses], ages: slice = slice(None), horizons: slice = slice(None)) -> Json:
    """The mean of each loss over the origins and these cells. For a run of ages, of the rates alone."""
    result: Json = {}
    for kind in ("rates", "expectancy") if ages == slice(None) else ("rates",):
        for name in getattr(parts[0], kind):
            values = np.concatenate([getattr(part, kind)[name][ages, horizons].ravel() for part in parts])
            known = values[np.isfinite(values)]
            result[name] = float(known.mean()) ** (0.5 if name.startswith("rmse") else 1) if len(known) else None
    return result
