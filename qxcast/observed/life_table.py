"""The observed period life table, made as the Human Mortality Database makes it (Methods Protocol 6)."""

import numpy as np
from scipy.special import expit

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.surface import Dataset, Surface, positions
from qxcast.table import Table
from qxcast.values import spans

RADIX = 100_000

_OPEN_AGE = 110
_SMOOTHED_FROM = 80, 95
_FEW_DEATHS = 100

# Andreev and Kingkade's a(0): where each piece ends in m(0), its intercept and its slope.
_INFANTS = {
    "male": [(0.023, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0.0)],
    "female": [(0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0.0)],
}


def observed_life_table(dataset: Dataset, series: str | None, year: int) -> Table:
    """Old ages are smoothed by a Kannisto curve, from the age at which either sex has 100 deaths or fewer."""
    surface = dataset[series]
    column = int(positions(surface.years, [year], "years")[0])
    ages, mx, first_smoothed, notices = surface.ages, surface.mx[:, column], None, []
    old = (ages >= _SMOOTHED_FROM[0]) & np.isfinite(mx)
    if surface.has_counts and (mx[old] > 0).sum() >= 5:
        first_smoothed = min(_first_smoothed(dataset, surface, column), int(ages[old][-1]) + 1 - surface.open_top)
        old[-1] &= not surface.open_top or ages[-1] >= _OPEN_AGE  # A wide open group has no single age.
        deaths, exposure = (counts[old, column] for counts in surface.counts())
        intercept, slope = _kannisto(ages[old], deaths, exposure)
        ages = np.arange(ages[0], max(ages[-1], _OPEN_AGE) + 1)
        smoothed = expit(intercept + slope * (ages[ages >= first_smoothed] + 0.5 - _SMOOTHED_FROM[0]))
        mx = np.concatenate([mx[: len(ages) - len(smoothed)], smoothed])
    elif (mx > 0).any():
        keep = np.flatnonzero(mx > 0)[-1] + 1
        ages, mx = ages[:keep], mx[:keep]
        detail = f"Without counts at old ages nothing is smoothed, and age {ages[-1]} is taken as the open group."
        notices.append(Notice("not_smoothed", detail))
    if (missing := ~np.isfinite(mx)).any() or not mx[-1] > 0:
        cause = f"no rate at ages {spans(ages[missing])}" if missing.any() else "no deaths"
        raise InputError("cells_missing", f"{year} has {cause}: choose another year.", field="year")

    ax = np.full(len(ages), 0.5)
    if ages[0] == 0:
        pieces = [_INFANTS[surface.name]] if surface.name in _INFANTS else _INFANTS.values()
        ax[0] = np.mean([next(a + b * mx[0] for end, a, b in piece if mx[0] < end) for piece in pieces])
    qx = np.minimum(mx / (1 + (1 - ax) * mx), 1.0)
    qx[-1], ax[-1] = 1.0, 1 / mx[-1]
    lx = RADIX * np.cumprod(np.concatenate([[1.0], 1 - qx[:-1]]))
    lived = lx * (1 - (1 - ax) * qx)
    total = np.cumsum(lived[::-1])[::-1]
    columns = {"age": ages, "year": np.full(len(ages), year), "mx": mx, "qx": qx, "ax": ax, "lx": lx}
    columns |= {"dx": lx * qx, "Lx": lived, "Tx": total, "ex": total / np.where(lx > 0, lx, np.nan)}
    about = {"series": surface.name, "method": "HMD Methods Protocol 6", "radix": RADIX}
    about |= {"smoothed_from": first_smoothed, "qx": "m / (1 + (1 - a) m)", "open_age": int(ages[-1])}
    return Table(columns, about, (*surface.warnings, *notices))


def _first_smoothed(dataset: Dataset, surface: Surface, column: int) -> int:
    sexes = [dataset[name] for name in dataset.series if name in _INFANTS] or [surface]
    few = np.any([sex.counts()[0][:, column] <= _FEW_DEATHS for sex in sexes], axis=0)
    low, high = _SMOOTHED_FROM
    return min([high, *surface.ages[few & (surface.ages >= low)].tolist()])


def _kannisto(ages: Ints, deaths: Floats, exposure: Floats) -> Floats:
    """The intercept and slope of logit m in the age above 80, at mid-year, by Poisson likelihood."""
    from scipy.optimize import minimize

    design = np.column_stack([np.ones(len(ages)), (ages + 0.5 - _SMOOTHED_FROM[0]) / 10])

    def loss(theta: Floats) -> tuple[float, Floats]:
        mx = expit(design @ theta)
        gradient = design.T @ ((exposure * mx - deaths) * (1 - mx))
        return float(exposure @ mx - deaths @ np.log(mx)) / deaths.sum(), gradient / deaths.sum()

    bounds = [(-20.0, 20.0), (0.0, 20.0)]
    best = minimize(loss, [-2.5, 1.0], jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-15)
    return best.x / [1, 10]
