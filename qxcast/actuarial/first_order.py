"""First-order rates: the best estimate with a margin of prudence."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from qxcast.actuarial.margins import MarginSettings
from qxcast.actuarial.read import Read, ages_of, years_of
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.surface import positions
from qxcast.table import Table
from qxcast.values import Label, Options, Selection, spans

_LARGEST_UNIFORM_MARGIN = 0.5


class FirstOrderRates(MarginSettings, Read):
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


class FirstOrderBasis(MarginSettings):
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
