"""Assembling the series of an upload into surfaces, all on the same ages and years."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.series import Series
from qxcast.formats.notation.vocabulary import COUNTS, Measure
from qxcast.surface import ExposureKind, Surface, mx_from_qx
from qxcast.values import spans

_Axis = Literal["ages", "years"]

_HIGH_RATES_FROM_AGE = 90
"""Below this age no population has a death rate above 1."""

# A cell with very few lives can have such a rate by chance, so this share of the cells may, and at least this many.
_TOLERATED_SHARE = 0.2
_TOLERATED_CELLS = 2


class Alignment(NamedTuple):
    """Series, and the consecutive ages and years on which they all become surfaces."""

    series: list[Series]
    ages: Ints
    years: Ints
    open_top: bool
    notices: list[ReadingNotice]


def align(series: Sequence[Series], file: str) -> Alignment:
    """Give all counts the same open age group, and find the ages and years that each series' grids share.

    `file` is the one that a refusal names.
    """
    open_age = _youngest_open_age(series)
    if open_age is not None:
        series = [_with_open_group(member, open_age) for member in series]
    ages, age_notices = _shared_labels(series, "ages", file)
    years, year_notices = _shared_labels(series, "years", file)
    return Alignment(
        series=list(series),
        ages=ages,
        years=years,
        open_top=open_age is not None and int(ages[-1]) >= open_age,
        notices=age_notices + year_notices,
    )


def _youngest_open_age(series: Sequence[Series]) -> int | None:
    grids = [grid for member in series for grid in member.grids.values()]
    open_ages = [int(grid.ages[-1]) for grid in grids if grid.open_top]
    return min(open_ages, default=None)


def _with_open_group(series: Series, age: int) -> Series:
    """Rates cannot be summed, and stay as they are."""
    grids: dict[Measure, Grid] = {}
    for measure, grid in series.grids.items():
        grids[measure] = grid.with_open_group(age) if measure in COUNTS else grid
    return series._replace(grids=grids)


def _shared_labels(series: Sequence[Series], axis: _Axis, file: str) -> tuple[Ints, list[ReadingNotice]]:
    """From the first to the last age or year that some series has in all its grids, and a notice of the others."""
    shared: set[int] = set()
    present: set[int] = set()
    for member in series:
        labels_by_grid = [_labels(grid, axis) for grid in member.grids.values()]
        shared |= set.intersection(*labels_by_grid)
        present.update(*labels_by_grid)
    if not shared:
        raise _misaligned_error(series[0], axis, file)

    notices: list[ReadingNotice] = []
    if unmatched := present - shared:
        detail = f"The {axis} {spans(unmatched)} lack deaths or exposures, and are left out."
        notices.append(ReadingNotice(f"{axis}_left_out", detail))
    return np.arange(min(shared), max(shared) + 1), notices


def _labels(grid: Grid, axis: _Axis) -> set[int]:
    labels = grid.ages if axis == "ages" else grid.years_with_values
    return set(labels.tolist())


def _misaligned_error(series: Series, axis: _Axis, file: str) -> InputError:
    held: list[str] = []
    for measure, grid in series.grids.items():
        labels = spans(_labels(grid, axis)) or "none"
        held.append(f"the {measure} {labels}")
    detail = f"The tables have no {axis} with values in common: {' and '.join(held)}. Send files for the same {axis}."
    return InputError("files_misaligned", detail, file=file)


def surfaces_of(
    alignment: Alignment, exposure_kind: ExposureKind, warnings: tuple[Notice, ...], file: str
) -> tuple[Surface, ...]:
    """Female and male first, then other groups by name, and the total last. `file` is the one that a refusal names."""
    surfaces: list[Surface] = []
    for series in sorted(alignment.series, key=_rank):
        if series.has_counts:
            surface = _surface_of_counts(series, alignment, exposure_kind, warnings)
        else:
            surface = _surface_of_rates(series, alignment, warnings)
        _require_plausible_rates(surface, file)
        surfaces.append(surface)
    return tuple(surfaces)


def _rank(series: Series) -> tuple[int, str]:
    if series.name in ("female", "male"):
        return 0, series.name
    if series.name != "total":
        return 1, series.name
    return 2, series.name


def _values(series: Series, measure: Measure, alignment: Alignment) -> Floats:
    return series.grids[measure].values_at(alignment.ages, alignment.years)


def _surface_of_counts(
    series: Series, alignment: Alignment, exposure_kind: ExposureKind, warnings: tuple[Notice, ...]
) -> Surface:
    if exposure_kind == "initial" and series.exposure_is_from_population:
        detail = "A population gives central exposure. To use its counts as they are, send it as exposures."
        raise InputError("wrong_role", detail, field="exposure")
    return Surface(
        ages=alignment.ages,
        years=alignment.years,
        deaths=_values(series, "deaths", alignment),
        exposure=_values(series, "exposure", alignment),
        exposure_kind=exposure_kind,
        name=series.name,
        open_top=alignment.open_top,
        warnings=warnings,
    )


def _surface_of_rates(series: Series, alignment: Alignment, warnings: tuple[Notice, ...]) -> Surface:
    if "mx" in series.grids:
        mx = _values(series, "mx", alignment)
    else:
        qx = _values(series, "qx", alignment)
        mx = mx_from_qx(np.where(qx < 1, qx, np.nan))  # A q of 1 closes a table, and has no finite m.
    return Surface(
        ages=alignment.ages,
        years=alignment.years,
        given_mx=mx,
        name=series.name,
        open_top=alignment.open_top,
        warnings=warnings,
    )


def _require_plausible_rates(surface: Surface, file: str) -> None:
    is_young = surface.ages < _HIGH_RATES_FROM_AGE
    rates = surface.mx[is_young[:, None] & np.isfinite(surface.mx)]
    tolerated = max(_TOLERATED_SHARE * len(rates), _TOLERATED_CELLS)
    if np.count_nonzero(rates > 1) <= tolerated:
        return
    if surface.has_counts:
        remedy = "Check that deaths and exposures are not exchanged, and that exposures are not in thousands."
    else:
        remedy = "Rates are decimals: divide rates per 1000 first."
    cause = f"Many death rates of {surface.name} below age {_HIGH_RATES_FROM_AGE} are above 1, which no population has."
    raise InputError("implausible_rates", f"{cause} {remedy}", file=file)
