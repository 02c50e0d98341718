"""First-order rates: the best estimate with a margin of prudence.

`FirstOrderRates` shows the margin beside the best estimate. `FirstOrderBasis` makes a new table to price on.
Both take the same steps: find the lives, work out the margin, apply it, and say what it leaves out.
"""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from qxcast.actuarial.lives import fitted_ages, listed_lives, lives_at_ages, population_lives
from qxcast.actuarial.margins import (
    MarginSettings,
    SamplingMargins,
    apply_margin,
    margin_notices,
    require_best_estimate,
    sampling_margins,
    total_margin,
)
from qxcast.actuarial.prediction_error import prediction_error
from qxcast.actuarial.read import Read, ages_of, years_of
from qxcast.arrays import TINY, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.values import Json, Label, Options, Selection, spans

_LARGEST_UNIFORM_MARGIN = 0.5
"""As a share of q. A portfolio that needs more expects too few deaths for the normal approximation."""


class FirstOrderRates(MarginSettings, Read):
    """The best estimate of q, a margin, and the prudent rate, for the dataset's own lives."""

    ages: Selection | None = None
    years: Selection | None = None
    """Unless given, the first projected year."""

    def cells(self, projection: Projection) -> int:
        for_prediction_error = len(projection.ages)
        if self.method != "quantile":
            return for_prediction_error
        n_ages = len(self.ages or projection.ages)
        n_years = len(self.years) if self.years else 1
        return for_prediction_error + n_ages * n_years

    def paths_used(self, projection: Projection) -> int:
        return projection.paths

    def read(self, projection: Projection) -> Table:
        require_best_estimate(projection)
        ages = ages_of(projection, self.ages)
        years = years_of(projection, self.years or [projection.first_projected_year])

        # The prediction error is always next year's, so that year's lives come along in a last column.
        portfolio_ages = self.portfolio_ages or fitted_ages(projection)
        population = population_lives(projection, np.append(years, projection.first_projected_year))
        portfolio = lives_at_ages(projection, population, portfolio_ages)
        lives = portfolio[:, :-1]
        next_years_lives = portfolio[:, -1]

        # The margin rests on the whole portfolio, whichever ages are shown.
        qx = projection.qx[:, years - projection.years[0]]
        sampling = sampling_margins(self, qx, lives)
        rows = ages - projection.ages[0]
        best_estimate = qx[rows]
        margin = total_margin(self, projection, ages, years, sampling.by_age[rows])
        prudent = apply_margin(self, best_estimate, margin)

        notices = margin_notices(self, ages, best_estimate, lives[rows], is_population=True)
        is_outside = (prudent < 0) | (prudent > 1)
        capped_ages = ages[is_outside.any(axis=1)]
        if len(capped_ages):
            detail = f"At ages {spans(capped_ages)} the margin takes q outside [0, 1], and q is cut off there."
            notices.append(Notice("margin_capped", detail))

        grids = {
            "lives": lives[rows],
            "best_estimate": best_estimate,
            "margin": margin,
            "value": np.clip(prudent, 0, 1),
        }
        columns = Table.of_grid(ages, years, grids, about={}, warnings=()).columns
        return self.table(
            projection,
            dict(columns),
            *notices,
            measure="qx",
            portfolio_ages=spans(portfolio_ages),
            prediction_error=prediction_error(projection, next_years_lives),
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
        """These settings with the year filled in."""
        return self.model_copy(update={"year": self._first_year(projection)})

    def run(self, projection: Projection) -> Projection:
        """The prudent table, from a best-estimate projection. It has no paths, and any central read can use it."""
        require_best_estimate(projection)
        first_year = years_of(projection, [self._first_year(projection)])
        ages = projection.ages
        years = projection.years[projection.years >= first_year]
        qx = projection.qx[:, -len(years) :]
        first_years_qx = qx[:, :1]

        lives = self._portfolio(projection, first_year)
        sampling = sampling_margins(self, first_years_qx, lives)
        margin = total_margin(self, projection, ages, years, sampling.by_age)
        prudent = apply_margin(self, qx, margin)
        _require_enough_lives(ages, qx, prudent, sampling)

        notices = margin_notices(self, ages, first_years_qx, lives, is_population=self.lives is None)
        capped_ages = ages[(prudent > 1).any(axis=1)]
        if len(capped_ages):
            notices.append(Notice("margin_capped", f"At ages {spans(capped_ages)} q is cut off at 1."))

        description = self._description(projection, lives, sampling)
        return _first_order_projection(projection, years, np.minimum(prudent, 1), description, notices)

    def _first_year(self, projection: Projection) -> int:
        return projection.first_projected_year if self.year is None else self.year

    def _portfolio(self, projection: Projection, first_year: Ints) -> Floats:
        """(all ages, 1): the lives in the first year, which is given as an array of one."""
        if self.lives is None:
            population = population_lives(projection, first_year)
            return lives_at_ages(projection, population, self.portfolio_ages or fitted_ages(projection))
        ages = [entry.age for entry in self.lives]
        counts = [entry.lives for entry in self.lives]
        lives = listed_lives(projection, ages, counts)
        return lives_at_ages(projection, lives, self.portfolio_ages or ages)

    def _description(self, projection: Projection, lives: Floats, sampling: SamplingMargins) -> Json:
        """What the new table says of its margin: the settings, with the lives as a total, and what they led to."""
        setting_names = set(FirstOrderBasis.model_fields) - {"lives"}
        settings = self.resolve(projection).model_dump(mode="json", include=setting_names)
        return settings | {
            "lives": float(lives.sum()),
            "uniform_margin": float(sampling.uniform[0]),
            "prediction_error": prediction_error(projection, lives[:, 0]),
        }


def _require_enough_lives(ages: Ints, qx: Floats, prudent: Floats, sampling: SamplingMargins) -> None:
    """Refuse margins so large that prices on them would mean nothing. Both rates are (ages, years)."""
    uniform = float(sampling.uniform[0])
    is_uncertain = (qx > 0) & (qx < 1)
    margin_reaches_qx = (sampling.by_age >= 1) | (prudent <= 0)
    thin_ages = ages[(is_uncertain & margin_reaches_qx).any(axis=1)]
    if uniform > _LARGEST_UNIFORM_MARGIN:
        cause = f"its margin would be {uniform:.0%} of q, and above 50% the method breaks down"
        remedy = "Pool it with a larger portfolio, lower the confidence, or use the method margins"
    elif len(thin_ages):
        cause = f"at ages {spans(thin_ages)} the margin reaches q, which would make lives immortal"
        remedy = "Use the method uniform, which spreads the margin over all ages, or the method margins"
    else:
        return
    raise InputError("portfolio_too_small", f"The portfolio is too small: {cause}. {remedy}.", field="lives")


def _first_order_projection(
    best_estimate: Projection, years: Ints, qx: Floats, description: Json, notices: list[Notice]
) -> Projection:
    """A finished table of the prudent q, (all ages, years), that remembers which ages and years were fitted."""
    about = best_estimate.about | {"paths": 0, "first_order": description}
    warnings = (*best_estimate.warnings, *notices)
    table = Projection.of_table(best_estimate.ages, years, qx, about, warnings)
    if table.is_closed and len(table.ages) > 1:
        # q stays 1 at the last age, so its m changes in the same proportion as that of the age before.
        best_mx = best_estimate.mx[:, -len(years) :]
        table.mx[-1] = best_mx[-1] * table.mx[-2] / np.maximum(best_mx[-2], TINY)
    return replace(
        table,
        fitted_ages=best_estimate.fitted_ages,
        jump_off_year=best_estimate.jump_off_year,
        horizon=best_estimate.horizon,
        details={"first_order": description},
        is_first_order=True,
    )
