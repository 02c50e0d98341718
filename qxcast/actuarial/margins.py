"""The margins of prudence that a first-order read and a first-order basis share."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from qxcast.actuarial.rates import Qx, path_rates
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.surface import positions
from qxcast.values import Json, Options, Selection, spans

_NORMAL_ENOUGH = 9


class _Sampling(NamedTuple):
    """Margins for one year's chance deaths, relative to q."""

    by_age: Floats
    """(ages, years)"""
    uniform: Floats
    """(years,)"""


class MarginSettings(Options):
    method: Literal["portfolio", "per_age", "uniform", "quantile", "margins"]
    """`per_age` gives each age the confidence, `portfolio` and `uniform` the total deaths; `quantile` adds
    trend and parameter risk to `uniform`; `margins` applies `level_factor` and `trend_margin`."""
    confidence: Annotated[float, Field(gt=0.5, lt=1)] = 0.99
    direction: Literal["longevity", "mortality"] = "longevity"
    """`longevity` lowers q, for annuities; `mortality` raises it, for death cover."""
    portfolio_ages: Selection | None = None
    """The ages whose lives make the portfolio; unless given, the fitted ages."""
    level_factor: Annotated[float, Field(gt=0, le=10)] | None = None
    """For `margins`: what q is multiplied by."""
    trend_margin: Annotated[float, Field(ge=0, le=0.1)] | None = None
    """For `margins`: added to each improvement after the last fitted year, or for `mortality` taken from it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.method == "margins") != (self.level_factor is not None or self.trend_margin is not None):
            raise ValueError("the method margins needs level_factor or trend_margin, and no other takes them")
        if self._sign * ((self.level_factor or 1) - 1) < 0:
            side = "at most" if self.direction == "longevity" else "at least"
            raise ValueError(f"for the direction {self.direction}, a prudent level_factor is {side} 1")
        return self

    @property
    def _sign(self) -> int:
        return -1 if self.direction == "longevity" else 1

    def _require_best_estimate(self, projection: Projection) -> None:
        if projection.is_first_order:
            detail = "These rates already have a margin: load the best-estimate projection they came from."
            raise InputError("already_first_order", detail, field="method")

    def _population(self, projection: Projection, years: Ints) -> Floats:
        """(all ages, years): the dataset's initial exposure in each year, or in its last."""
        series, lives = projection.population, np.zeros((len(projection.ages), len(years)))
        if series is None or not series.has_counts:
            return lives
        exposure = np.where(series.usable, series.counts("initial")[1], 0.0)
        seen = np.flatnonzero(exposure.any(axis=0))
        columns = seen[np.maximum(np.searchsorted(series.years[seen], years, side="right") - 1, 0)]
        shared = np.intersect1d(series.ages, projection.ages)
        lives[shared - projection.ages[0]] = exposure[shared - series.ages[0]][:, columns]
        return lives

    def _portfolio(self, projection: Projection, lives: Floats, default: Sequence[int]) -> Floats:
        inside = np.zeros(len(lives), bool)
        inside[positions(projection.ages, self.portfolio_ages or default, "portfolio_ages", "the projection")] = True
        return lives * inside[:, None]

    def _sampling(self, qx: Floats, lives: Floats) -> _Sampling:
        """From q and lives, both (all ages, years)."""
        if self.method == "margins":
            return _Sampling(np.zeros_like(qx), np.zeros(qx.shape[1]))
        z, expected, sd = ndtri(self.confidence), lives * qx, np.sqrt(lives * qx * (1 - qx))
        if not sd.any(axis=0).all():
            raise InputError(
                "lives_needed",
                "The portfolio has no lives to set a margin by. Choose other portfolio_ages, POST your own "
                "lives to this route, or use the method margins.",
                field="lives",
            )
        # Along contiguous rows, so that a year's sum does not depend on which other years were asked for.
        squares, total, deaths = (np.ascontiguousarray(grid.T).sum(axis=1) for grid in (sd**2, sd, expected))
        uniform = z * np.sqrt(squares) / deaths
        by_age = np.tile(uniform, (len(qx), 1))
        if self.method in ("per_age", "portfolio"):
            pooling = np.sqrt(squares) / total if self.method == "portfolio" else 1.0
            np.divide(z * sd * pooling, expected, out=by_age, where=expected > 0)
        return _Sampling(by_age, uniform)

    def _margin(self, projection: Projection, ages: Ints, years: Ints, relative: Floats) -> Floats:
        """(ages, years), before q is kept within [0, 1]."""
        cells = np.ix_(ages - projection.ages[0], years - projection.years[0])
        qx = projection.qx[cells]
        if self.method == "margins":
            whole, future = projection.qx, projection.years[1:] > projection.jump_off_year
            change = np.divide(whole[:, 1:], whole[:, :-1], out=np.ones_like(whole[:, 1:]), where=whole[:, :-1] > 0)
            steeper = 1 + future * self._sign * (self.trend_margin or 0) / np.maximum(change, 0.1)
            factor = np.cumprod(np.column_stack([np.full(len(whole), self.level_factor or 1), steeper]), axis=1)
            margin = qx * np.abs(factor[cells] - 1)
        elif self.method == "quantile":
            projection.require_paths("method")
            level = self.confidence if self._sign > 0 else 1 - self.confidence
            *_, tail = Qx().spread(projection, np.tile(ages, len(years)), np.repeat(years, len(ages)), [level]).values()
            margin = np.hypot(relative * qx, np.maximum(self._sign * (tail.reshape(len(years), -1).T - qx), 0))
        else:
            margin = relative * qx
        return np.where(qx < 1, margin, 0.0)

    def _caveats(self, ages: Ints, qx: Floats, lives: Floats, own_lives: bool) -> list[Notice]:
        notices = []
        if self.method in ("per_age", "portfolio", "uniform"):
            detail = "This margin covers one year's chance deaths only. The method quantile adds trend risk."
            notices.append(Notice("sampling_risk_only", detail))
        if self.method != "margins" and not own_lives:
            detail = (
                "The lives are the dataset's whole population, which gives a far smaller margin than a "
                "portfolio needs. POST your own lives to this route."
            )
            notices.append(Notice("population_lives", detail))
        few = ((lives > 0) & (qx < 1) & (lives * qx * (1 - qx) < _NORMAL_ENOUGH)).any(axis=1)
        if self.method != "margins" and few.any():
            detail = f"At ages {spans(ages[few])} l q (1 - q) is below 9, so the normal approximation is rough."
            notices.append(Notice("few_expected_deaths", detail))
        return notices

    def _prediction_error(self, projection: Projection, lives: Floats) -> Json | None:
        """The mean squared error of next year's sum of q over the ages with `lives`, (all ages,)."""
        year, held = projection.first_projected_year, lives > 0
        if not held.any():
            return None
        qx = projection.qx[held, year - projection.years[0]]
        error = {"year": year, "sampling": float((qx * (1 - qx) / lives[held]).sum()), "parameter": None}
        if projection.simulation is None:
            return error | {"total": None}
        ages, years = projection.ages[held], np.full(held.sum(), year)
        blocks = projection.simulation.blocks(len(ages))
        variance = float(np.var(np.hstack([path_rates(projection, b)(ages, years)[1].sum(axis=0) for b in blocks])))
        return error | {"parameter": variance, "total": variance + (error["sampling"] or 0)}
