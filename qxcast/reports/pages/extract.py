"""An extract of q: enough cells for a reviewer to check a copy of the table against."""

from collections.abc import Mapping, Sequence

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.values import Json

_MOST_AGES = 14
_AGE_STEPS = 1, 2, 5, 10, 20
_PROJECTED_YEARS = 0, 1, 5, 10, 20, 30, 50
"""Counted from the first."""

_LATEST_YEARS = 6
_YEARS_APART = 10


def extract_ages(ages: Ints) -> list[int]:
    """The first, the last, and round ones between."""
    step = next((step for step in _AGE_STEPS if len(ages) <= step * _MOST_AGES), _AGE_STEPS[-1])
    return sorted({int(ages[0]), *ages[ages % step == 0].tolist(), int(ages[-1])})


def is_same_in_every_year(projection: Projection) -> bool:
    """As an imported table by age alone is. Its years, which may start in 1900, then mean nothing."""
    return len(projection.years) > 1 and bool((projection.qx == projection.qx[:, :1]).all())


def projected_years(projection: Projection, steps: Sequence[int] = _PROJECTED_YEARS) -> list[int]:
    first = projection.first_projected_year
    return [first + step for step in steps if first + step <= projection.years[-1]]


def past_years(years: Ints) -> list[int]:
    """The last, and others a decade apart; or of a short series, the last few."""
    step = _YEARS_APART if len(years) > 2 * _YEARS_APART else 1
    return sorted(years[::-step][:_LATEST_YEARS].tolist())


def q_column(table_ages: Ints, table_years: Ints, qx: Floats, year: int) -> dict[int, float]:
    """By age, from `qx` (ages, years)."""
    return dict(zip(table_ages.tolist(), qx[:, year - table_years[0]].tolist(), strict=True))


def projection_column(projection: Projection, year: int) -> dict[int, float]:
    return q_column(projection.ages, projection.years, projection.qx, year)


def extract_rows(ages: Sequence[int], columns: Mapping[str, Mapping[int, float]]) -> list[Json]:
    """A row for each age, from columns of q by age."""
    return [{"age": age} | {name: _q_text(column.get(age)) for name, column in columns.items()} for age in ages]


def _q_text(q: float | None) -> str | None:
    return None if q is None or np.isnan(q) else f"{q:.6f}"
