"""The observed period life table, made as the Human Mortality Database makes it (Methods Protocol 6)."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.surface import Dataset, Surface, positions
from qxcast.table import Table
from qxcast.values import spans

RADIX = 100_000

# The protocol fits a Kannisto curve to the ages from 80. It replaces the rates, up to the open age, from the
# first of those ages at which either sex has few deaths, and from 95 at the latest.
_KANNISTO_FROM_AGE = 80
_SMOOTHED_AT_LATEST_FROM_AGE = 95
_OPEN_AGE = 110
_FEW_DEATHS = 100

_LEAST_OLD_AGES = 5
"""With deaths at fewer ages, a curve of two parameters is not worth extrapolating."""
_DECADE = 10
"""The optimiser takes age in decades, which puts the slope on the scale of the intercept."""
_KANNISTO_START = (-2.5, 1.0)
"""The intercept and the slope per decade of a typical population: m(80) is about 0.08."""
_KANNISTO_BOUNDS = ((-20.0, 20.0), (0.0, 20.0))
"""Mortality may not fall with age. The other bounds only keep m off 0 and 1."""
_KANNISTO_TOLERANCE = 1e-15
"""The optimiser goes on until rounding stops it."""


class _InfantPiece(NamedTuple):
    """a(0) = intercept + slope m(0), for m(0) below `end`."""

    end: float
    intercept: float
    slope: float


# Andreev and Kingkade's share of the first year that is lived by those who die in it.
_INFANT_PIECES = {
    "male": [
        _InfantPiece(end=0.023, intercept=0.14929, slope=-1.99545),
        _InfantPiece(end=0.08307, intercept=0.02832, slope=3.26021),
        _InfantPiece(end=np.inf, intercept=0.29915, slope=0.0),
    ],
    "female": [
        _InfantPiece(end=0.01724, intercept=0.14903, slope=-2.05527),
        _InfantPiece(end=0.06891, intercept=0.04667, slope=3.88089),
        _InfantPiece(end=np.inf, intercept=0.31411, slope=0.0),
    ],
}
_SEXES = tuple(_INFANT_PIECES)


def observed_life_table(dataset: Dataset, series: str | None, year: int) -> Table:
    """Old ages are smoothed by a Kannisto curve, from the age at which either sex has 100 deaths or fewer."""
    surface = dataset[series]
    column = int(positions(surface.years, [year], "years")[0])
    mx = surface.mx[:, column]
    is_old = (surface.ages >= _KANNISTO_FROM_AGE) & np.isfinite(mx)

    smoothed_from = None
    warnings = list(surface.warnings)
    if surface.has_counts and np.count_nonzero(mx[is_old] > 0) >= _LEAST_OLD_AGES:
        smoothed_from = _first_smoothed_age(dataset, surface, column, is_old)
        mx = _smooth_old_ages(surface, column, is_old, smoothed_from)
    elif (mx > 0).any():
        last_row = np.flatnonzero(mx > 0)[-1]
        mx = mx[: last_row + 1]
        open_age = surface.ages[last_row]
        detail = f"Without counts at old ages nothing is smoothed, and age {open_age} is taken as the open group."
        warnings.append(Notice("not_smoothed", detail))

    ages = surface.ages[0] + np.arange(len(mx))
    _require_rates(ages, mx, year)
    columns = {"age": ages, "year": np.full(len(ages), year), **_life_table_columns(ages, mx, surface.name)}
    about = {
        "series": surface.name,
        "method": "HMD Methods Protocol 6",
        "radix": RADIX,
        "smoothed_from": smoothed_from,
        "qx": "m / (1 + (1 - a) m)",
        "open_age": int(ages[-1]),
    }
    return Table(columns, about, tuple(warnings))


def _require_rates(ages: Ints, mx: Floats, year: int) -> None:
    missing = ~np.isfinite(mx)
    if missing.any():
        detail = f"{year} has no rate at ages {spans(ages[missing])}: choose another year."
        raise InputError("cells_missing", detail, field="year")
    if mx[-1] <= 0:
        raise InputError("cells_missing", f"{year} has no deaths: choose another year.", field="year")


def _life_table_columns(ages: Ints, mx: Floats, series: str) -> dict[str, Floats]:
    """q = m / (1 + (1 - a) m) and L = l (1 - (1 - a) q), where a is the time lived in the year of death."""
    ax = np.full(len(ages), 0.5)
    if ages[0] == 0:
        ax[0] = _infant_ax(mx[0], series)
    qx = np.minimum(mx / (1 + (1 - ax) * mx), 1.0)
    # Everyone dies in the open group, after 1 / m years on average.
    qx[-1] = 1.0
    ax[-1] = 1 / mx[-1]

    lx = RADIX * np.cumprod(np.concatenate([[1.0], 1 - qx[:-1]]))
    years_lived = lx * (1 - (1 - ax) * qx)
    years_to_live = np.cumsum(years_lived[::-1])[::-1]
    return {
        "mx": mx,
        "qx": qx,
        "ax": ax,
        "lx": lx,
        "dx": lx * qx,
        "Lx": years_lived,
        "Tx": years_to_live,
        "ex": years_to_live / np.where(lx > 0, lx, np.nan),
    }


def _infant_ax(m0: float, series: str) -> float:
    """a(0). A series that is of neither sex takes the mean of the two."""
    if series not in _SEXES:
        return float(np.mean([_infant_ax(m0, sex) for sex in _SEXES]))
    piece = next(piece for piece in _INFANT_PIECES[series] if m0 < piece.end)
    return piece.intercept + piece.slope * m0


def _first_smoothed_age(dataset: Dataset, surface: Surface, column: int, is_old: Bools) -> int:
    """By the protocol's rule, or sooner if the series' single ages end before that."""
    after_single_ages = int(surface.ages[is_old][-1]) + 1
    if surface.open_top:
        after_single_ages -= 1
    candidates = [_SMOOTHED_AT_LATEST_FROM_AGE, after_single_ages]

    sexes = [dataset[name] for name in dataset.series if name in _SEXES]
    for series in sexes or [surface]:
        deaths, _ = series.counts()
        has_few_deaths = (deaths[:, column] <= _FEW_DEATHS) & (surface.ages >= _KANNISTO_FROM_AGE)
        candidates.extend(surface.ages[has_few_deaths].tolist())
    return min(candidates)


def _smooth_old_ages(surface: Surface, column: int, is_old: Bools, smoothed_from: int) -> Floats:
    """m from the first age to at least the protocol's open age: observed, then from `smoothed_from` the curve's."""
    is_fitted = is_old.copy()
    if surface.open_top and surface.ages[-1] < _OPEN_AGE:
        is_fitted[-1] = False  # A wide open group has no single age.
    deaths, exposure = surface.counts()
    intercept, slope = _fit_kannisto(surface.ages[is_fitted], deaths[is_fitted, column], exposure[is_fitted, column])

    table_ages = np.arange(surface.ages[0], max(surface.ages[-1], _OPEN_AGE) + 1)
    smoothed_ages = table_ages[table_ages >= smoothed_from]
    smoothed_mx = expit(intercept + slope * _kannisto_age(smoothed_ages))
    observed_mx = surface.mx[surface.ages < smoothed_from, column]
    return np.concatenate([observed_mx, smoothed_mx])


def _kannisto_age(ages: Ints) -> Floats:
    """The years above 80, at mid-year."""
    return np.asarray(ages + 0.5 - _KANNISTO_FROM_AGE)


def _fit_kannisto(ages: Ints, deaths: Floats, exposure: Floats) -> tuple[float, float]:
    """The intercept and slope of logit m = intercept + slope (x + 0.5 - 80), by Poisson likelihood."""
    from scipy.optimize import minimize

    design = np.column_stack([np.ones(len(ages)), _kannisto_age(ages) / _DECADE])
    total_deaths = deaths.sum()

    def loss_and_gradient(theta: Floats) -> tuple[float, Floats]:
        """Per death, so that one tolerance suits populations of any size."""
        mx = expit(design @ theta)
        negative_log_likelihood = float(exposure @ mx - deaths @ np.log(mx))
        gradient = design.T @ ((exposure * mx - deaths) * (1 - mx))
        return negative_log_likelihood / total_deaths, gradient / total_deaths

    result = minimize(
        loss_and_gradient,
        _KANNISTO_START,
        jac=True,
        bounds=_KANNISTO_BOUNDS,
        method="L-BFGS-B",
        tol=_KANNISTO_TOLERANCE,
    )
    intercept, slope_per_decade = result.x
    return intercept, slope_per_decade / _DECADE
