"""First-order rates: the best estimate with a margin of prudence.

`FirstOrderRates` shows the margin beside the best estimate. `FirstOrderBasis` makes a new table to price on.
Both take the same steps: find the lives, work out the margin, apply it, and say what it leaves out.
"""

import math
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field

from qxcast.actuarial.achieved_confidence import achieved_confidence, cut_short_notices
from qxcast.actuarial.default_year import default_year_notices
from qxcast.actuarial.liability import MOST_PATHS, Liability
from qxcast.actuarial.lives import InsuredLives, Lives, fitted_ages, listed_lives, lives_at_ages, population_lives
from qxcast.actuarial.margins import (
    MarginSettings,
    SamplingMargins,
    apply_margin,
    level_and_trend_factors,
    margin_notices,
    require_best_estimate,
    sampling_margins,
)
from qxcast.actuarial.prediction_error import prediction_error
from qxcast.actuarial.prudence import FirstOrderProjection
from qxcast.actuarial.quantile_margin import SHAPE_PATHS, quantile_rates, wide_margin_notices
from qxcast.actuarial.read import Read, ages_of, years_of
from qxcast.actuarial.select_table import with_selection
from qxcast.actuarial.terms import Duration
from qxcast.arrays import TINY, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.values import Json, Selection, rows_of_frame, spans

_LARGEST_UNIFORM_MARGIN = 0.5
"""As a share of q. A portfolio that needs more expects too few deaths for the normal approximation."""

_MOST_ENTRIES = 50_000
"""The entries are kept in the stored request. A larger policy file can be grouped by age and rounded amount."""


class FirstOrderRates(MarginSettings, Read):
    """The best estimate of q, a margin, and the prudent rate, for the dataset's own lives."""

    ages: Selection | None = None
    """Such as `65` or `60-90`. Unless given, all."""
    years: Selection | None = None
    """Unless given, `year`."""

    def cells(self, projection: Projection) -> int:
        for_prediction_error = len(projection.ages)
        if self.method != "quantile":
            return for_prediction_error
        n_ages = len(self.ages or projection.ages)
        n_years = len(self.years) if self.years else 1
        return for_prediction_error + _cells_on_paths(projection, n_ages * n_years)

    def paths_used(self, projection: Projection) -> int:
        return projection.paths

    def read(self, projection: Projection) -> Table:
        require_best_estimate(projection)
        (year,) = years_of(projection, [self.first_year(projection)]).tolist()
        ages = ages_of(projection, self.ages)
        years = years_of(projection, self.years or [year])

        # The margin rests on the whole portfolio, whichever ages are shown.
        lives = _population(self, projection, years)
        qx = projection.qx[:, years - projection.years[0]]
        sampling = sampling_margins(self, qx, lives)
        rows = ages - projection.ages[0]
        best_estimate = qx[rows]
        liability = Liability(self, projection, _population(self, projection, np.array([year])))
        margin = total_margin(liability, ages, years, sampling.by_age[rows])
        prudent = apply_margin(self, best_estimate, margin)

        notices = margin_notices(self, ages, best_estimate, lives.counts[rows], is_population=True)
        notices += self._year_notices(projection)
        if projection.selection is not None:
            detail = (
                "These are a select table's ultimate rates. POST to this route for a basis that keeps the selection."
            )
            notices.append(Notice("ultimate_rates", detail))
        if self.method == "quantile":
            notices += cut_short_notices(liability)
        is_outside = (prudent < 0) | (prudent > 1)
        capped_ages = ages[is_outside.any(axis=1)]
        if len(capped_ages):
            detail = f"At ages {spans(capped_ages)} the margin takes q outside [0, 1], and q is cut off there."
            notices.append(Notice("margin_capped", detail))

        grids = {
            "lives": lives.counts[rows],
            "best_estimate": best_estimate,
            "margin": margin,
            "value": np.clip(prudent, 0, 1),
        }
        columns = Table.of_grid(ages, years, grids, about={}, warnings=()).columns
        next_years_lives = _population(self, projection, np.array([projection.first_projected_year]))
        table = self.table(
            projection,
            dict(columns),
            *notices,
            measure="qx",
            year=year,
            portfolio_ages=spans(self.portfolio_ages or fitted_ages(projection)),
            prediction_error=prediction_error(projection, next_years_lives.counts[:, 0]),
        )
        return with_selection(table, projection.selection, duration=None)

    def _year_notices(self, projection: Projection) -> list[Notice]:
        """`year` chooses the rows if `years` does not, and is always where a trend margin starts."""
        if self.year is not None:
            return []
        if self.trend_margin:
            return default_year_notices(projection, "year", "The trend margin compounds from", has_trend=True)
        if self.years:
            return []
        return default_year_notices(projection, "years", "These values are for")


class FirstOrderBasis(MarginSettings):
    """A first-order table to price on. It starts in `year`, and reports the confidence that it achieves."""

    lives: (
        Annotated[tuple[Lives, ...], Field(min_length=1, max_length=_MOST_ENTRIES), BeforeValidator(rows_of_frame)]
        | None
    ) = None
    """The portfolio on 1 January of `year`, as rows of `age`, `lives` and any `amount`; unless given, the dataset's
    population."""
    duration: Duration | None = None
    """On a select table, the whole years since those lives were selected: 0 for new policies. The margin and its
    confidence are then for their select rates. Whatever it is, the new table keeps the selection."""

    def resolve(self, projection: Projection) -> Self:
        """These settings with the year filled in."""
        return self.model_copy(update={"year": self.first_year(projection)})

    def cells(self, projection: Projection) -> int:
        """At most how many cells are evaluated on each path."""
        with_own_margin = projection.qx.size if self.method == "quantile" else 0
        return len(projection.ages) + _cells_on_paths(projection, with_own_margin)

    def run(self, projection: Projection) -> Projection:
        """The prudent table, from a best-estimate projection. It has no paths, and any central read can use it."""
        require_best_estimate(projection)
        first_year = years_of(projection, [self.first_year(projection)])
        ages = projection.ages
        years = projection.years[projection.years >= first_year]
        qx = projection.qx[:, -len(years) :]
        first_years_qx = self._qx_of_lives(projection, -len(years))

        lives = self._portfolio(projection, first_year)
        liability = Liability(self, projection, lives, self.duration)
        sampling = sampling_margins(self, first_years_qx, lives)
        margin = total_margin(liability, ages, years, sampling.by_age)
        prudent = apply_margin(self, qx, margin)
        if self.method == "margins":
            _require_mortal_lives(ages, qx, prudent)
        elif self.method != "quantile":
            _require_enough_lives(projection, qx, sampling)

        is_population = self.lives is None
        notices = margin_notices(self, ages, first_years_qx, lives.effective_counts(), is_population=is_population)
        self._require_selection(projection)
        notices += self._selection_notices(projection)
        if is_population:
            notices += _studied_lives_notices(projection)
        if self.year is None:
            subject = "The basis's margins are set for, and run from,"
            notices += default_year_notices(projection, "year", subject, has_trend=bool(self.trend_margin))
        capped_ages = ages[(prudent > 1).any(axis=1)]
        if len(capped_ages):
            notices.append(Notice("margin_capped", f"At ages {spans(capped_ages)} q is cut off at 1."))
        prudent = np.minimum(prudent, 1)

        earlier_qx = projection.qx[:, : -len(years)]
        whole_table = np.hstack([earlier_qx, prudent])
        if self.method == "quantile":
            notices += wide_margin_notices(liability, whole_table)
        confidence, confidence_notices = achieved_confidence(liability, whole_table, is_population)
        description = self._description(projection, lives, sampling) | confidence
        return _first_order_projection(projection, years, prudent, description, notices + confidence_notices)

    def _qx_of_lives(self, projection: Projection, column: int) -> Floats:
        """(all ages, 1): in one year, at the lives' duration. An age with no select rate keeps its ultimate one."""
        qx = projection.qx[:, column, None]
        if projection.selection is None or self.duration is None:
            return qx
        durations = np.full(len(qx), self.duration)
        _, select_qx = projection.selection.known_rates(projection.ages, durations, projection.mx[:, column, None], qx)
        return np.where(np.isnan(select_qx), qx, select_qx)

    def _require_selection(self, projection: Projection) -> None:
        """A warning would not do: every read of the new table would repeat it, as if it were about that read."""
        if self.duration is not None and projection.selection is None:
            raise InputError("no_selection", "This table has no select rates: leave duration out.", field="duration")

    def _selection_notices(self, projection: Projection) -> list[Notice]:
        if projection.selection is None or self.duration is not None:
            return []
        detail = (
            "The basis keeps the selection, but its confidence is that for lives on the ultimate rates. Select lives "
            "expect fewer deaths, and so need a wider margin for chance: give the basis their duration."
        )
        return [Notice("margin_for_ultimate_lives", detail)]

    def _portfolio(self, projection: Projection, first_year: Ints) -> InsuredLives:
        """The lives in the first year, which is given as an array of one."""
        if self.lives is None:
            return _population(self, projection, first_year)
        lives = listed_lives(projection, self.lives)
        if not self.portfolio_ages:
            return lives
        return lives_at_ages(projection, lives, self.portfolio_ages)

    def _description(self, projection: Projection, lives: InsuredLives, sampling: SamplingMargins) -> Json:
        """What the new table says of its margin: the settings, with the lives as a total, and what they led to."""
        setting_names = set(FirstOrderBasis.model_fields) - {"lives"}
        settings = self.resolve(projection).model_dump(mode="json", include=setting_names)
        return settings | {
            "lives": float(lives.counts.sum()),
            "uniform_margin": float(sampling.uniform[0]),
            "prediction_error": prediction_error(projection, lives.counts[:, 0]),
        }


def _studied_lives_notices(projection: Projection) -> list[Notice]:
    """A study's basis may be for some of its lives, or for money, and either varies more than the whole series."""
    study = projection.about.get("study")
    if study is None or (study["weight"] == "lives" and set(study["levels"]) <= {"sex"}):
        return []
    detail = (
        "Without lives, the portfolio is taken to be the whole series that was studied, with equal amounts. One level "
        "of a factor, or unequal amounts, need a wider margin for chance than that: give lives, with their amounts."
    )
    return [Notice("lives_assumed", detail)]


def total_margin(liability: Liability, ages: Ints, years: Ints, sampling_share: Floats) -> Floats:
    """(ages, years): the whole margin on q, by the chosen method. A q of 1 has none, so a closed table stays closed.

    `sampling_share` is `SamplingMargins.by_age` at these ages, for each year or in one column for all.
    """
    settings = liability.settings
    projection = liability.projection
    cells = np.ix_(ages - projection.ages[0], years - projection.years[0])
    qx = projection.qx[cells]
    if settings.method == "margins":
        factors = level_and_trend_factors(settings, projection, settings.first_year(projection))
        margin = qx * np.abs(factors[cells] - 1)
    elif settings.method == "quantile":
        is_wanted = np.zeros(projection.qx.shape, dtype=bool)
        is_wanted[cells] = True
        margin = np.abs(quantile_rates(liability, is_wanted)[cells] - qx)
    else:
        margin = sampling_share * qx
    return np.where(qx < 1, margin, 0.0)


def _population(settings: MarginSettings, projection: Projection, years: Ints) -> InsuredLives:
    """The dataset's lives at the portfolio's ages, in these years."""
    lives = InsuredLives.of_counts(population_lives(projection, years))
    return lives_at_ages(projection, lives, settings.portfolio_ages or fitted_ages(projection))


def _cells_on_paths(projection: Projection, with_own_margin: int) -> int:
    """At most how many cells an average path is evaluated at, to follow a portfolio and to give cells their margins.

    Lives of every age reach a triangle of the table. Neither step goes through all the paths of a large projection.
    """
    paths = max(projection.paths, 1)
    n_ages = len(projection.ages)
    reachable = n_ages * (n_ages + 1) // 2
    work = reachable * min(paths, MOST_PATHS)
    if with_own_margin:
        work += (reachable + with_own_margin) * min(paths, SHAPE_PATHS)
    return math.ceil(work / paths)


def _require_mortal_lives(ages: Ints, qx: Floats, prudent: Floats) -> None:
    """Refuse a trend margin that takes q to 0. Both rates are (ages, years)."""
    immortal_ages = ages[((qx > 0) & (prudent <= 0)).any(axis=1)]
    if len(immortal_ages):
        detail = (
            f"With these margins, at ages {spans(immortal_ages)} the margin reaches q, which would make lives "
            "immortal. Lower trend_margin, or raise level_factor."
        )
        raise InputError("portfolio_too_small", detail, field="trend_margin")


def _require_enough_lives(projection: Projection, qx: Floats, sampling: SamplingMargins) -> None:
    """Refuse margins for one year's deaths so large that prices on them would mean nothing. q is (all ages, years)."""
    uniform = float(sampling.uniform[0])
    is_uncertain = (qx > 0) & (qx < 1)
    thin_ages = projection.ages[(is_uncertain & (sampling.by_age >= 1)).any(axis=1)]
    if projection.paths:
        other_methods = "the method quantile, which covers the whole run-off with its trend risk, or the method margins"
    else:
        other_methods = "the method margins, with a trend_margin for trend risk"

    if uniform > _LARGEST_UNIFORM_MARGIN:
        cause = f"its margin would be {uniform:.0%} of q, and above 50% the method breaks down"
        remedy = f"Pool it with a larger portfolio, lower the confidence, or use {other_methods}"
    elif len(thin_ages):
        cause = f"at ages {spans(thin_ages)} the margin reaches q, since too few deaths are expected there"
        remedy = f"Leave those ages out, or use {other_methods}"
    else:
        return
    raise InputError("portfolio_too_small", f"The portfolio is too small: {cause}. {remedy}.", field="lives")


def _first_order_projection(
    best_estimate: Projection, years: Ints, qx: Floats, description: Json, notices: list[Notice]
) -> FirstOrderProjection:
    """A finished table of the prudent q, (all ages, years), that remembers which ages and years were fitted."""
    best_mx = best_estimate.mx[:, -len(years) :]
    best_qx = best_estimate.qx[:, -len(years) :]
    best_table = Projection.of_table(best_estimate.ages, years, best_qx, about={}, warnings=())

    table = Projection.of_table(best_estimate.ages, years, qx, about={}, warnings=())
    if table.is_closed and len(table.ages) > 1:
        # q stays 1 at the last age, so its m changes in the same proportion as that of the age before.
        table.mx[-1] = best_mx[-1] * table.mx[-2] / np.maximum(best_mx[-2], TINY)
    return FirstOrderProjection(
        ages=table.ages,
        years=years,
        mx=table.mx,
        qx=qx,
        fitted_ages=best_estimate.fitted_ages,
        jump_off_year=best_estimate.jump_off_year,
        horizon=best_estimate.horizon,
        about=best_estimate.about | {"paths": 0, "first_order": description},
        details={"first_order": description},
        warnings=(*best_estimate.warnings, *notices),
        is_first_order=True,
        source_settings=best_estimate.source_settings,
        selection=best_estimate.selection,
        best_estimate=replace(best_table, mx=best_mx, selection=best_estimate.selection),
    )
