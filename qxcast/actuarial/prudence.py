"""Whether a first-order table makes a price dearer than its best estimate does, as it is meant to."""

from dataclasses import field
from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice
from qxcast.projection.projection import Projection

Direction = Literal["longevity", "mortality"]

ROUNDING = 1e-9
"""Prices that differ by less than this share are the same, as whole-life cover without interest is on any table."""

_REMEDY = (
    "Price annuities on a basis with the direction longevity and death cover on one with the direction mortality. "
    "Where even that is cheaper, as deferred cover can be, try the other direction or the best estimate."
)


class FirstOrderProjection(Projection):
    """A first-order table with its best estimate beside it. Release 0.1.0 stored a plain `Projection` instead."""

    best_estimate: Projection = field(kw_only=True)
    """The central rates alone, for the same ages and years."""


class Shortfall(NamedTuple):
    """Where first-order values lie below their best estimates."""

    cheaper: Ints
    """Their positions."""
    worst: int
    """The position of the one that lies furthest below."""
    is_relative: bool
    """Whether that is by its share. A reserve can be negative, and then a share of it means nothing."""


def find_shortfall(prudent: Floats, best: Floats) -> Shortfall | None:
    """Both are (values,). None if no value is cheaper by more than rounding."""
    cheaper = np.flatnonzero(best - prudent > ROUNDING * np.abs(best))
    if not len(cheaper):
        return None
    is_relative = bool((prudent[cheaper] >= 0).all())
    gaps = prudent[cheaper] / best[cheaper] if is_relative else prudent[cheaper] - best[cheaper]
    return Shortfall(cheaper, int(cheaper[gaps.argmin()]), is_relative)


def best_estimate_of(projection: Projection) -> Projection:
    """The table without its margin. One that does not keep a best estimate is returned as it is."""
    if isinstance(projection, FirstOrderProjection):
        return projection.best_estimate
    return projection


def direction_of(projection: Projection) -> Direction | None:
    """What a first-order table is prudent against; None for a best estimate."""
    if not projection.is_first_order:
        return None
    direction: Direction = projection.about["first_order"]["direction"]
    return direction


def backdated_trend_notices(projection: Projection) -> list[Notice]:
    """Release 0.1.0 ran a trend margin from the jump-off, which for a finished table is its first year."""
    if not projection.is_first_order or isinstance(projection, FirstOrderProjection):
        return []
    settings = projection.about["first_order"]
    if not settings["trend_margin"] or settings["year"] <= projection.jump_off_year + 1:
        return []
    detail = (
        f"In this stored basis trend_margin compounds from {projection.jump_off_year}, and not from its year, "
        f"{settings['year']}. POST its request to the best estimate again for one that runs from {settings['year']}."
    )
    return [Notice("trend_margin_backdated", detail)]


def percent_below(value: float, best_estimate: float) -> str:
    """To three digits, so that a small shortfall does not read as none."""
    return f"{100 * (1 - value / best_estimate):.3g}%"


def imprudent_basis(finding: str) -> Notice:
    return Notice("imprudent_basis", f"{finding} {_REMEDY}")
