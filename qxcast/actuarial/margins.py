"""Margins of prudence: their settings, and the formula of each method. `quantile` has a module of its own.

A margin is a distance from the best estimate of q, and is never negative; `apply_margin` gives it its direction.
In the formulas, l is the sum of the amounts at an age, and s = sqrt(q (1 - q) Σ amount²) is the standard deviation
of what their deaths in a year come to. Without amounts, each life has 1. z is the normal quantile of the
confidence, and other sums run over the ages.
"""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from qxcast.actuarial.lives import InsuredLives
from qxcast.actuarial.prudence import Direction
from qxcast.actuarial.terms import Rate
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.values import Label, Options, Selection, spans

_LEAST_NORMAL_VARIANCE = 9
"""The usual rule of thumb: a binomial count is near enough to normal if l q (1 - q) is at least this."""

_LARGEST_TREND_MARGIN = 0.1


class MarginSettings(Options):
    method: Literal["portfolio", "per_age", "uniform", "quantile", "margins"]
    """`per_age` gives each age the confidence, `portfolio` and `uniform` the total deaths of one year.
    `quantile` gives it to the portfolio's present value, with trend and parameter risk. `margins` applies
    `level_factor` and `trend_margin`."""
    confidence: Annotated[float, Field(gt=0.5, lt=1)] = 0.99
    """The probability with which the margin is to be enough."""
    direction: Direction = "longevity"
    """`longevity` lowers q, for annuities; `mortality` raises it, for death cover."""
    portfolio_ages: Selection | None = None
    """The ages whose lives make the portfolio; unless given, the fitted ages."""
    level_factor: Annotated[float, Field(gt=0, le=10)] | None = None
    """For `margins`: what q is multiplied by."""
    trend_margin: Annotated[float, Field(ge=0, le=_LARGEST_TREND_MARGIN)] | None = None
    """For `margins`: added to each improvement after `year`, or for `mortality` taken from it."""
    year: Label | None = None
    """The portfolio is valued on its 1 January, and `trend_margin` runs from it; unless given, the first projected."""
    interest: Rate = 0.02
    """Of the present value whose confidence `quantile` sets and a stored basis reports."""
    term: Annotated[int, Field(ge=1, le=200)] | None = None
    """For how many years that present value's annuity or death cover runs; unless given, the whole of life."""

    @property
    def sign(self) -> int:
        """Of a prudent change in q."""
        return -1 if self.direction == "longevity" else 1

    def first_year(self, projection: Projection) -> int:
        return projection.first_projected_year if self.year is None else self.year

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_factors = self.level_factor is not None or self.trend_margin is not None
        needs_factors = self.method == "margins"
        if has_factors != needs_factors:
            raise ValueError("the method margins needs level_factor or trend_margin, and no other takes them")
        if self.level_factor is None:
            return self
        if self.direction == "longevity" and self.level_factor > 1:
            raise ValueError("for the direction longevity, a prudent level_factor is at most 1")
        if self.direction == "mortality" and self.level_factor < 1:
            raise ValueError("for the direction mortality, a prudent level_factor is at least 1")
        return self


class SamplingMargins(NamedTuple):
    """Margins for one year's chance deaths, as shares of q."""

    by_age: Floats
    """(all ages, years): those of the chosen method."""
    uniform: Floats
    """(years,): that of the method `uniform`, whichever was chosen."""


def require_best_estimate(projection: Projection) -> None:
    if projection.is_first_order:
        detail = "These rates already have a margin: load the best-estimate projection they came from."
        raise InputError("already_first_order", detail, field="method")


def require_lives(at_risk: Floats) -> None:
    """Refuse a portfolio that has nothing at risk in some year, from any measure of that, (all ages, years)."""
    if not at_risk.any(axis=0).all():
        raise InputError(
            "lives_needed",
            "The portfolio has no lives to set a margin by. Choose other portfolio_ages, give your own "
            "lives (over HTTP, in a POST), or use the method margins.",
            field="lives",
        )


def apply_margin(settings: MarginSettings, qx: Floats, margin: Floats) -> Floats:
    """q moved by the margin in the prudent direction. It may leave [0, 1]."""
    return qx + settings.sign * margin


def sampling_margins(settings: MarginSettings, qx: Floats, lives: InsuredLives) -> SamplingMargins:
    """The margins for chance deaths as shares of q, from q and lives that are both (all ages, years).

        uniform, quantile    z sqrt(sum s^2) / sum l q
        per_age              z s / (l q)
        portfolio            z s / (l q) times sqrt(sum s^2) / sum s
        margins              0

    An age that expects no deaths takes the uniform margin.
    """
    n_ages, n_years = qx.shape
    if settings.method == "margins":
        return SamplingMargins(by_age=np.zeros_like(qx), uniform=np.zeros(n_years))

    expected_deaths = lives.amounts * qx
    sd = np.sqrt(lives.squares * qx * (1 - qx))
    require_lives(sd)

    z = ndtri(settings.confidence)
    sd_of_total = np.sqrt(_sum_over_ages(sd**2))
    uniform = z * sd_of_total / _sum_over_ages(expected_deaths)
    by_age = np.tile(uniform, (n_ages, 1))
    if settings.method in ("per_age", "portfolio"):
        margin_in_deaths = z * sd
        if settings.method == "portfolio":
            # The ages' chance deaths partly cancel, so each needs only this share of its own margin.
            margin_in_deaths *= sd_of_total / _sum_over_ages(sd)
        np.divide(margin_in_deaths, expected_deaths, out=by_age, where=expected_deaths > 0)
    return SamplingMargins(by_age=by_age, uniform=uniform)


def _sum_over_ages(grid: Floats) -> Floats:
    """(years,). It adds along contiguous rows, so that rounding does not depend on which years were asked for."""
    return np.asarray(np.ascontiguousarray(grid.T).sum(axis=1))


def level_and_trend_factors(settings: MarginSettings, projection: Projection, year: int) -> Floats:
    """(all ages, all years): what the method `margins` multiplies q by.

    Up to `year` the factor is `level_factor`. After it, the ratio r = q(t) / q(t - 1) is to become r + shift,
    with a shift of `trend_margin` in the prudent direction. So each year multiplies the factor by 1 + shift / r.
    """
    shift = settings.sign * (settings.trend_margin or 0.0)
    shifts = np.where(projection.years[1:] > year, shift, 0.0)

    qx = projection.qx[:, 1:]
    qx_before = projection.qx[:, :-1]
    ratios = np.divide(qx, qx_before, out=np.ones_like(qx), where=qx_before > 0)
    # With r no smaller than any trend margin, the factor cannot turn negative.
    steps = 1 + shifts / np.maximum(ratios, _LARGEST_TREND_MARGIN)

    levels = np.full(len(projection.ages), settings.level_factor or 1.0)
    return np.cumprod(np.column_stack([levels, steps]), axis=1)


def margin_notices(
    settings: MarginSettings, ages: Ints, qx: Floats, lives: Floats, *, is_population: bool
) -> list[Notice]:
    """What a margin for chance deaths leaves out or assumes. q and the effective lives are (ages, years)."""
    notices: list[Notice] = []
    if settings.method == "margins":
        return notices
    if settings.method != "quantile":
        detail = "This margin covers one year's chance deaths only. The method quantile adds trend risk."
        notices.append(Notice("sampling_risk_only", detail))
    if is_population:
        detail = (
            "The lives are the dataset's whole population, which gives a far smaller margin than a "
            "portfolio needs. Give your own lives (over HTTP, in a POST)."
        )
        notices.append(Notice("population_lives", detail))
    if settings.method == "quantile":
        return notices  # It does not rest on any one age's deaths being normal.

    variance = lives * qx * (1 - qx)
    is_rough = (lives > 0) & (qx < 1) & (variance < _LEAST_NORMAL_VARIANCE)
    rough_ages = ages[is_rough.any(axis=1)]
    if len(rough_ages):
        detail = f"At ages {spans(rough_ages)} l q (1 - q) is below 9, so the normal approximation is rough."
        notices.append(Notice("few_expected_deaths", detail))
    return notices
