"""First-order rates: the best estimate with a margin of prudence."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from qxcast.actuarial.rates import Qx, path_rates
from qxcast.actuarial.read import Read, ages_of, years_of
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.surface import positions
from qxcast.table import Table
from qxcast.values import Json, Label, Options, Selection, spans

_NORMAL_ENOUGH = 9
_LARGEST_UNIFORM_MARGIN = 0.5


class _Sampling(NamedTuple):
    """Margins for one year's chance deaths, relative to q."""

    by_age: Floats
    """(ages, years)"""
    uniform: Floats
    """(years,)"""


class _Loading(Options):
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
    """For `margins`: added to each future year's improvement, or for `mortality` taken from it."""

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


class FirstOrderRates(_Loading, Read):
    """The best estimate of q, a margin, and the prudent rate, for the dataset's own lives."""

    ages: Selection | None = None
    years: Selection | None = None
    """Unless given, the first projected year."""

    def cells(self, projection: Projection) -> int:
        rows = len(self.ages or projection.ages) * len(self.years or [None])
        return len(projection.ages) + rows * (self.method == "quantile")

    def paths_used(self, projection: Projection) -> int:
        return projection.paths

    def read(self, projection: Projection) -> Table:
        self._require_best_estimate(projection)
        ages, years = (
            ages_of(projection, self.ages),
            years_of(projection, self.years or [projection.first_projected_year]),
        )
        fitted = range(projection.fitted_ages[0], projection.fitted_ages[1] + 1)
        lives = self._population(projection, np.append(years, projection.first_projected_year))
        lives = self._portfolio(projection, lives, fitted)
        lives, next_year = lives[:, :-1], lives[:, -1]
        all_qx, rows = projection.qx[:, years - projection.years[0]], ages - projection.ages[0]
        qx, margin = (all_qx[rows], self._margin(projection, ages, years, self._sampling(all_qx, lives).by_age[rows]))
        loaded = qx + self._sign * margin
        notices = self._caveats(ages, qx, lives[rows], own_lives=False)
        if (outside := ((loaded < 0) | (loaded > 1)).any(axis=1)).any():
            detail = f"At ages {spans(ages[outside])} the margin takes q outside [0, 1], and q is cut off there."
            notices.append(Notice("margin_capped", detail))
        grids = {"lives": lives[rows], "best_estimate": qx, "margin": margin, "value": np.clip(loaded, 0, 1)}
        return self.table(
            projection,
            dict(Table.of_grid(ages, years, grids, {}, ()).columns),
            *notices,
            measure="qx",
            portfolio_ages=spans(self.portfolio_ages or fitted),
            prediction_error=self._prediction_error(projection, next_year),
        )


class Lives(Options):
    age: Label
    lives: Annotated[float, Field(ge=0, le=1e12)]


class FirstOrderBasis(_Loading):
    """A first-order table to price on. It starts in `year`, and keeps that year's relative margins."""

    year: Label | None = None
    """Unless given, the first projected year."""
    lives: Annotated[tuple[Lives, ...], Field(min_length=1, max_length=151)] | None = None
    """The portfolio on 1 January of `year`; unless given, the dataset's population."""

    def resolve(self, projection: Projection) -> Self:
        return self.model_copy(update={"year": projection.first_projected_year if self.year is None else self.year})

    def _lives(self, projection: Projection, year: Ints) -> Floats:
        """(all ages, 1)"""
        if self.lives is None:
            fitted = range(projection.fitted_ages[0], projection.fitted_ages[1] + 1)
            return self._portfolio(projection, self._population(projection, year), fitted)
        ages, lives = [entry.age for entry in self.lives], np.zeros((len(projection.ages), 1))
        if len(set(ages)) < len(ages):
            raise InputError("duplicate_age", "lives names an age twice: add them up first.", field="lives")
        lives[positions(projection.ages, ages, "ages", "the projection"), 0] = [entry.lives for entry in self.lives]
        return self._portfolio(projection, lives, ages)

    def run(self, projection: Projection) -> Projection:
        self._require_best_estimate(projection)
        resolved, ages = self.resolve(projection), projection.ages
        year = years_of(projection, [resolved.year or 0])
        years = projection.years[projection.years >= year]
        qx, lives = projection.qx[:, -len(years) :], self._lives(projection, year)
        sampling = self._sampling(qx[:, :1], lives)
        margin = self._margin(projection, ages, years, sampling.by_age)
        loaded = qx + self._sign * margin
        reached = ((sampling.by_age >= 1) | (loaded <= 0)) & (qx > 0) & (qx < 1)
        if reached.any() or sampling.uniform[0] > _LARGEST_UNIFORM_MARGIN:
            raise _too_small(ages[reached.any(axis=1)], float(sampling.uniform[0]))
        notices = self._caveats(ages, qx[:, :1], lives, own_lives=self.lives is not None)
        if (outside := (loaded > 1).any(axis=1)).any():
            notices.append(Notice("margin_capped", f"At ages {spans(ages[outside])} q is cut off at 1."))
        basis = resolved.model_dump(mode="json", include=set(FirstOrderBasis.model_fields) - {"lives"}) | {
            "lives": float(lives.sum()),
            "uniform_margin": float(sampling.uniform[0]),
            "prediction_error": self._prediction_error(projection, lives[:, 0]),
        }
        about = projection.about | {"paths": 0, "first_order": basis}
        table = Projection.of_table(ages, years, np.minimum(loaded, 1), about, (*projection.warnings, *notices))
        if table.is_closed and len(ages) > 1:  # q stays 1 at the last age, so its m is loaded as the age before.
            best = projection.mx[-2:, -len(years) :]
            table.mx[-1] = best[1] * table.mx[-2] / np.maximum(best[0], 1e-300)
        return replace(
            table,
            fitted_ages=projection.fitted_ages,
            jump_off_year=projection.jump_off_year,
            horizon=projection.horizon,
            details={"first_order": basis},
            is_first_order=True,
        )


def _too_small(ages: Ints, uniform: float) -> InputError:
    if uniform > _LARGEST_UNIFORM_MARGIN:
        cause = f"its margin would be {uniform:.0%} of q, and above 50% the method breaks down"
        remedy = "Pool it with a larger portfolio, lower the confidence, or use the method margins"
    else:
        cause = f"at ages {spans(ages)} the margin reaches q, which would make lives immortal"
        remedy = "Use the method uniform, which spreads the margin over all ages, or the method margins"
    return InputError("portfolio_too_small", f"The portfolio is too small: {cause}. {remedy}.", field="lives")
