"""The observed period life table, made as the Human Mortality Database makes it (Methods Protocol 6)."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.observed.old_ages import CURVE_FROM_AGE, Curve, fit_curve, fit_curve_with_open_group
from qxcast.surface import Dataset, Surface, positions, qx_from_mx
from qxcast.table import Table
from qxcast.values import spans

RADIX = 100_000

# The protocol fits a Kannisto curve to the ages from 80. It replaces the rates, up to the open age, from the
# first of those ages at which either sex has few deaths, and from 95 at the latest.
_SMOOTHED_AT_LATEST_FROM_AGE = 95
_OPEN_AGE = 110
_FEW_DEATHS = 100

_LEAST_OLD_AGES = 5
"""With deaths at fewer ages, a curve of two parameters is not worth extrapolating."""
_AGES_BEFORE_OPEN_GROUP = 10
"""The curve is fitted to at least this many, also where they lie below 80."""
_YOUNGEST_GROUP_WITH_CURVE = 65
"""Younger ages do not follow a curve that is made for the old."""

_NEARLY_CLOSED_AT_AGE = 100
"""From here the rate rises so slowly, and so few are left, that the last age may stand for all older ones."""

# In years, by the youngest age that is not given singly: 19 in 20 national tables have an e65 closer than this to the
# one from all ages (docs/methods/data.md).
_ERRORS_OF_EXTRAPOLATION = {90: 0.1, 0: 0.3}
_ERRORS_OF_SPLIT = {90: 0.1, 85: 0.2, 80: 0.4, 75: 0.8, 0: 2.5}
_ERRORS_OF_ONE_RATE = {90: 0.1, 85: 0.4, 80: 0.9, 75: 2.1, 0: 7.0}

_HIGH_RATE = 1.0
"""The protocol's rates stay below this. Its q would reach 1 at a rate of 2."""
_LARGEST_Q = float(np.nextafter(1.0, 0.0))


class _Rates(NamedTuple):
    """A table's m, from the surface's first age."""

    mx: Floats
    is_closed: bool
    """Whether the last age stands for all older ones."""
    smoothed_from: int | None = None
    warnings: tuple[Notice, ...] = ()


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
    """Old ages are smoothed by a Kannisto curve, from the age at which either sex has 100 deaths or fewer.

    Data that stop too early for that, and end in no open group, give no expectancies.
    """
    surface = dataset[series]
    column = int(positions(surface.years, [year], "years")[0])
    if not (surface.mx[:, column] > 0).any():
        raise InputError("cells_missing", f"{year} has no deaths: choose another year.", field="year")
    rates = _table_rates(dataset, surface, column)

    ages = surface.ages[0] + np.arange(len(rates.mx))
    if dataset.record_cells:
        ages, rates = _above_last_gap(ages, rates)
    _require_rates(ages, rates.mx, year)
    columns = {"age": ages, "year": np.full(len(ages), year), **_life_table_columns(ages, rates, surface.name)}
    about = {
        "series": surface.name,
        "method": "HMD Methods Protocol 6",
        "radix": RADIX,
        "smoothed_from": rates.smoothed_from,
        "qx": "m / (1 + (1 - a) m)",
        "open_age": int(ages[-1]) if rates.is_closed else None,
    }
    return Table(columns, about, (*surface.warnings, *rates.warnings))


def _table_rates(dataset: Dataset, surface: Surface, column: int) -> _Rates:
    """By the best way of closing the table that the year's data allow."""
    mx = surface.mx[:, column]
    is_known = np.isfinite(mx)
    is_old = is_known & (surface.ages >= CURVE_FROM_AGE)
    ends_in_group = surface.open_top and is_known[-1]

    if surface.has_counts and ends_in_group and surface.ages[-1] < _OPEN_AGE:
        open_age = surface.ages[-1]
        is_fitted = is_known & (surface.ages >= min(CURVE_FROM_AGE, open_age - _AGES_BEFORE_OPEN_GROUP))
        if open_age >= _YOUNGEST_GROUP_WITH_CURVE and _supports_curve(mx[is_fitted]):
            return _smoothed_with_open_group(dataset, surface, column, is_fitted)
    elif surface.has_counts and _supports_curve(mx[is_old]):
        return _smoothed(dataset, surface, column, is_old)

    last_row = _last_row_with_deaths(surface, column)
    if ends_in_group or surface.ages[last_row] >= _NEARLY_CLOSED_AT_AGE:
        return _closed_at(surface, column, last_row)
    if _supports_curve(mx[is_old]):
        return _extended(surface, column, is_old)
    return _not_closed(surface, column)


def _last_row_with_deaths(surface: Surface, column: int) -> int:
    """Among the oldest, a stray death may follow an age at which nobody lived. The table ends before that gap."""
    mx = surface.mx[:, column]
    rows = np.flatnonzero(mx > 0)
    is_gap = np.isnan(mx) & (surface.ages > _NEARLY_CLOSED_AT_AGE)
    rows_before_gap = rows[np.cumsum(is_gap)[rows] == 0]
    return int(rows_before_gap[-1] if len(rows_before_gap) else rows[-1])


def _supports_curve(mx: Floats) -> bool:
    return int(np.count_nonzero(mx > 0)) >= _LEAST_OLD_AGES


def _smoothed(dataset: Dataset, surface: Surface, column: int, is_old: Bools) -> _Rates:
    """As the protocol has it, which takes its own open group for a single age."""
    deaths, exposure = surface.counts()
    curve = fit_curve(surface.ages[is_old], deaths[is_old, column], exposure[is_old, column])
    after_data = int(surface.ages[is_old][-1]) + 1
    smoothed_from = min(_first_smoothed_age(dataset, surface, column), after_data)
    has_died_out = bool((exposure[surface.ages == after_data, column] == 0).any())
    warnings = () if has_died_out else _extrapolation_notices(after_data)
    return _with_curve(surface, column, curve, smoothed_from, warnings)


def _smoothed_with_open_group(dataset: Dataset, surface: Surface, column: int, is_fitted: Bools) -> _Rates:
    deaths, exposure = surface.counts()
    curve = fit_curve_with_open_group(surface.ages[is_fitted], deaths[is_fitted, column], exposure[is_fitted, column])
    open_age = int(surface.ages[-1])
    smoothed_from = min(_first_smoothed_age(dataset, surface, column), open_age)
    detail = (
        f"The open group {open_age}+ is split into single ages by a Kannisto curve, which is fitted to its deaths and "
        f"exposure and to the ages before it. {_roughness(_ERRORS_OF_SPLIT, open_age)}"
    )
    warnings = (Notice("open_group_split", detail),) if open_age < _SMOOTHED_AT_LATEST_FROM_AGE else ()
    return _with_curve(surface, column, curve, smoothed_from, warnings)


def _extended(surface: Surface, column: int, is_old: Bools) -> _Rates:
    """Rates alone stay as they are. For the curve after them, each weighs as much as its survivors."""
    mx = surface.mx[is_old, column]
    survivors = np.exp(mx / 2 - np.cumsum(mx))
    curve = fit_curve(surface.ages[is_old], mx * survivors, survivors)
    after_data = int(surface.ages[is_old][-1]) + 1
    return _with_curve(surface, column, curve, after_data, _extrapolation_notices(after_data))


def _with_curve(surface: Surface, column: int, curve: Curve, from_age: int, warnings: tuple[Notice, ...]) -> _Rates:
    """m up to at least the protocol's open age: observed, and from `from_age` the curve's."""
    table_ages = np.arange(surface.ages[0], max(surface.ages[-1], _OPEN_AGE) + 1)
    observed_mx = surface.mx[surface.ages < from_age, column]
    mx = np.concatenate([observed_mx, curve.mx(table_ages[table_ages >= from_age])])
    return _Rates(mx, is_closed=True, smoothed_from=from_age, warnings=warnings)


def _extrapolation_notices(from_age: int) -> tuple[Notice, ...]:
    if from_age >= _NEARLY_CLOSED_AT_AGE:
        return ()
    detail = (
        f"The data stop at age {from_age - 1}, and a Kannisto curve stands in for all older ages. "
        f"{_roughness(_ERRORS_OF_EXTRAPOLATION, from_age)} Upload the older ages too, if there are any."
    )
    return (Notice("old_ages_extrapolated", detail),)


def _roughness(errors: dict[int, float], from_age: int) -> str:
    error = next(error for age, error in errors.items() if from_age >= age)
    return f"On national data e65 may then be {error:g} years off, and more at older ages or with few deaths."


def _closed_at(surface: Surface, column: int, last_row: int) -> _Rates:
    """The last age with deaths is the open group, and takes in any exposure above it."""
    mx = surface.mx[: last_row + 1, column].copy()
    if surface.has_counts:
        deaths, exposure = surface.counts()
        mx[-1] = deaths[last_row, column] / np.nansum(exposure[last_row:, column])
    open_age = int(surface.ages[last_row])
    detail = f"Without enough counts at old ages nothing is smoothed, and age {open_age} is taken as the open group."
    if open_age < _SMOOTHED_AT_LATEST_FROM_AGE:
        detail += (
            f" Its expectancy is one over its rate, {1 / mx[-1]:.1f} years, which is too high in a growing population. "
            f"{_roughness(_ERRORS_OF_ONE_RATE, open_age)}"
        )
    return _Rates(mx, is_closed=True, warnings=(Notice("not_smoothed", detail),))


def _not_closed(surface: Surface, column: int) -> _Rates:
    mx = surface.mx[:, column]
    last_row = np.flatnonzero(np.isfinite(mx))[-1]
    last_age = surface.ages[last_row]
    detail = (
        f"The rates stop at age {last_age}, with deaths at fewer than {_LEAST_OLD_AGES} ages from {CURVE_FROM_AGE}. "
        "So the table is not closed, and has no Tx or ex. Upload the older ages too, if only as an open group"
    )
    if last_age == surface.ages[-1]:
        detail += f"; or, if {last_age} holds them already, upload with open_age set to {last_age}"
    return _Rates(mx[: last_row + 1], is_closed=False, warnings=(Notice("table_not_closed", f"{detail}."),))


def _above_last_gap(ages: Ints, rates: _Rates) -> tuple[Ints, _Rates]:
    """A portfolio has nobody at some young ages. Its table starts where every older age has a rate."""
    gaps = np.flatnonzero(~np.isfinite(rates.mx[:-1]))
    if len(gaps) == 0:
        return ages, rates
    first = gaps[-1] + 1
    detail = f"Nobody was observed at ages {spans(ages[gaps])}, so the table starts at {ages[first]}."
    warnings = (*rates.warnings, Notice("ages_left_out", detail))
    return ages[first:], rates._replace(mx=rates.mx[first:], warnings=warnings)


def _require_rates(ages: Ints, mx: Floats, year: int) -> None:
    missing = ~np.isfinite(mx)
    if missing.any():
        detail = f"{year} has no rate at ages {spans(ages[missing])}: choose another year."
        raise InputError("cells_missing", detail, field="year")


def _life_table_columns(ages: Ints, rates: _Rates, series: str) -> dict[str, Floats]:
    """q = m / (1 + (1 - a) m) and L = l (1 - (1 - a) q), where a is the time lived in the year of death."""
    mx = rates.mx
    ax = np.full(len(ages), 0.5)
    if ages[0] == 0:
        ax[0] = _infant_ax(mx[0], series)
    qx = mx / (1 + (1 - ax) * mx)

    # At high rates most die early in the year. There the force is constant, but q does not step back.
    is_high = mx > _HIGH_RATE
    qx[is_high] = np.clip(qx_from_mx(mx[is_high]), _HIGH_RATE / (1 + _HIGH_RATE / 2), _LARGEST_Q)
    ax[is_high] = 1 + 1 / mx[is_high] - 1 / qx[is_high]
    if rates.is_closed:  # Everyone dies in the open group, after 1 / m years on average.
        qx[-1] = 1.0
        ax[-1] = 1 / mx[-1]

    lx = RADIX * np.cumprod(np.concatenate([[1.0], 1 - qx[:-1]]))
    years_lived = lx * (1 - (1 - ax) * qx)
    years_to_live = np.full(len(ages), np.nan)
    if rates.is_closed:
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


def _first_smoothed_age(dataset: Dataset, surface: Surface, column: int) -> int:
    """By the protocol's rule."""
    candidates = [_SMOOTHED_AT_LATEST_FROM_AGE]
    sexes = [dataset[name] for name in dataset.series if name in _SEXES]
    for series in sexes or [surface]:
        deaths, _ = series.counts()
        has_few_deaths = (deaths[:, column] <= _FEW_DEATHS) & (surface.ages >= CURVE_FROM_AGE)
        candidates.extend(surface.ages[has_few_deaths].tolist())
    return min(candidates)
