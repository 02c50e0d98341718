"""One year's rates, smoothed over age by Whittaker-Henderson on log m."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qxcast.arrays import Bools, Floats
from qxcast.errors import ConvergenceError, InputError, Notice
from qxcast.observed.whittaker import smooth
from qxcast.surface import Surface, positions, qx_from_mx
from qxcast.table import Table
from qxcast.values import spans

GraduationMethod = Literal["poisson", "log_rates"]

_ENOUGH_DEATHS = 10
"""The log of a count with mean D is too low by about 1 / (2 D), which is 5% here."""
_SHARE_OF_THIN_AGES = 0.1
"""Even the largest nation has few deaths at its last ages, and is not thin for that."""

_AGES_IN_LOCAL_MEAN = 11
"""Enough for the mean to be nearly free of any one rate."""

_TOLERANCE = 1e-10
"""Of the criterion, for each death. Newton's method converges quadratically, so the last step leaves far less."""
_MAX_ITERATIONS = 200
_MAX_HALVINGS = 50
_LEAST_MEAN = 1e-100
"""Along a run of zeros the mean may underflow, and it is divided by."""


def graduation(
    surface: Surface, year: int, order: int = 2, smoothing: float = 1.5, method: GraduationMethod | None = None
) -> Table:
    """On the rates themselves it would go negative. Without a `method`, `log_rates` serves only where it is sound."""
    column = int(positions(surface.years, [year], "years")[0])
    observed_mx = surface.mx[:, column]
    usable = surface.usable[:, column]
    has_deaths = usable & (observed_mx > 0)
    if has_deaths.sum() <= order:
        detail = f"{year} has deaths at {has_deaths.sum()} ages, too few for order {order}: choose another year."
        raise InputError("too_few_ages", detail, field="year")
    is_thin = _is_thin(surface, column)
    if method is None:
        method = "poisson" if is_thin else "log_rates"

    # Gaps are interpolated, but nothing is extrapolated beyond the first and last ages that count.
    counted = usable if method == "poisson" else has_deaths
    known_rows = np.flatnonzero(counted)
    rows = slice(known_rows[0], known_rows[-1] + 1)
    ages = surface.ages[rows]
    observed_mx = observed_mx[rows]
    known = counted[rows]
    if method == "poisson":
        exposure = surface.counts()[1][rows, column] if surface.has_counts else _stand_in_exposure(observed_mx, known)
        exposure = np.where(known, exposure, 0.0)
        log_mx = _penalised_poisson(np.where(known, observed_mx, 0.0) * exposure, exposure, order, smoothing)
    else:
        log_mx = smooth(np.log(np.where(known, observed_mx, 1.0)), known.astype(float), order, smoothing)
    mx = np.exp(log_mx)

    warnings = list(surface.warnings)
    if not known.all():
        lack = "no data" if method == "poisson" else "no deaths or no data"
        warnings.append(Notice("ages_interpolated", f"Ages {spans(ages[~known])} have {lack}, and are interpolated."))
    if is_thin and method == "log_rates":
        detail = (
            "Some ages have few deaths or none. There log rates are biased: upwards where zeros are left out, and "
            "otherwise downwards. Set method to poisson."
        )
        warnings.append(Notice("graduation_biased", detail))
    about = {
        "series": surface.name,
        "measure": "mx",
        "scale": "log",
        "order": order,
        "smoothing": smoothing,
        "method": method,
    }
    return Table(
        {"age": ages, "year": np.full(len(ages), year), "observed": observed_mx, "value": mx, "qx": qx_from_mx(mx)},
        about=about,
        warnings=tuple(warnings),
    )


def _is_thin(surface: Surface, column: int) -> bool:
    """Whether any age has no deaths, or many have few. Rates alone show only the first."""
    usable = surface.usable[:, column]
    if (surface.mx[usable, column] == 0).any():
        return True
    if not surface.has_counts:
        return False
    deaths, _ = surface.counts()
    return bool(np.mean(deaths[usable, column] < _ENOUGH_DEATHS) > _SHARE_OF_THIN_AGES)


def _stand_in_exposure(mx: Floats, known: Bools) -> Floats:
    """(ages,): one over the mean rate of the ages around, so that each age expects one death and weighs the same."""
    reach = _AGES_IN_LOCAL_MEAN // 2
    sums = sliding_window_view(np.pad(np.where(known, mx, 0.0), reach), _AGES_IN_LOCAL_MEAN).sum(axis=1)
    counts = sliding_window_view(np.pad(known, reach), _AGES_IN_LOCAL_MEAN).sum(axis=1)
    rows = np.flatnonzero(sums > 0)
    return np.asarray(1 / np.interp(np.arange(len(mx)), rows, sums[rows] / counts[rows]))


def _penalised_poisson(deaths: Floats, exposure: Floats, order: int, smoothing: float) -> Floats:
    """(ages,): the log m that minimises the Poisson deviance plus `smoothing` times the weighted roughness.

    A polynomial of degree below `order` costs no roughness, so the expected deaths add up to the actual ones.
    """
    weights = smoothing * _difference_weights(deaths, exposure, order)
    root_penalty = np.sqrt(weights)[:, None] * np.diff(np.eye(len(deaths)), order, axis=0)

    def criterion(log_mx: Floats) -> float:
        with np.errstate(over="ignore", invalid="ignore"):  # A step that overflows is halved.
            deviance = 2 * (exposure @ np.exp(log_mx) - deaths @ log_mx)  # Less a constant.
        return float(deviance + np.sum((root_penalty @ log_mx) ** 2))

    log_mx = np.full(len(deaths), np.log(deaths.sum() / exposure.sum()))
    for _ in range(_MAX_ITERATIONS):
        # Newton's step, as least squares: the normal equations lose all their digits under heavy smoothing.
        means = np.maximum(exposure * np.exp(log_mx), _LEAST_MEAN)
        design = np.vstack([np.diag(np.sqrt(means)), root_penalty])
        targets = np.concatenate([(deaths - means) / np.sqrt(means), -root_penalty @ log_mx])
        step = np.linalg.lstsq(design, targets)[0]
        promised_gain = np.sum((design @ step) ** 2)

        before = criterion(log_mx)
        for _ in range(_MAX_HALVINGS):
            if criterion(log_mx + step) <= before:
                break
            step /= 2
        log_mx = log_mx + step
        if promised_gain < _TOLERANCE * deaths.sum():
            return np.asarray(log_mx)
    raise ConvergenceError("not_converged", "The graduation did not converge: lower order, or raise smoothing.")


def _difference_weights(deaths: Floats, exposure: Floats, order: int) -> Floats:
    """(ages - order,): for each difference, the geometric mean of the deaths at its ages, each at least 1.

    The deviance weighs an age by its deaths. Weighing the roughness likewise gives `smoothing` the same effect as
    it has on log rates with unit weights, whatever the size of the population.
    """
    rows = np.flatnonzero(exposure > 0)
    log_deaths = np.interp(np.arange(len(deaths)), rows, np.log(np.maximum(deaths[rows], 1)))
    return np.asarray(np.exp(sliding_window_view(log_deaths, order + 1).mean(axis=1)))
