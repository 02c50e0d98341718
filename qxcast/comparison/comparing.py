"""The comparison of one projection with another."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qxcast.actuarial.contingencies import Annuity
from qxcast.actuarial.default_year import default_year_notices
from qxcast.actuarial.terms import Duration, Frequency, Rate, Timing
from qxcast.arrays import Ints
from qxcast.comparison.comparison import Comparison
from qxcast.comparison.effects import effects, end_age
from qxcast.comparison.ratios import Ratios
from qxcast.comparison.settings import differing_settings
from qxcast.comparison.sexes import Role, crossings
from qxcast.errors import Notice, distinct
from qxcast.projection.projection import Projection
from qxcast.projection.selection import selection_notices
from qxcast.values import Json, Label, Options, Selection, spans

_USUAL_AGES = 25, 45, 65, 85
_USUAL_RATIO_YEARS = 50
"""Nearly all the value of a pension in payment falls within them."""


class ComparisonSettings(Options):
    ages: Annotated[Selection, Field(max_length=200)] | None = None
    """Of the expectancies and the annuities. Unless given, those of 25, 45, 65 and 85 that both tables have."""
    year: Label | None = None
    """On whose 1 January the lives have those ages. Unless given, the first that both tables project."""
    interest: Rate = 0.02
    """Of the annuities, which are of 1 a year for life."""
    timing: Timing = "arrears"
    """Whether their payments fall at the start of each period or at its end."""
    frequency: Frequency = 1
    """Their payments a year."""
    duration: Duration | None = None
    """On select tables, the whole years since selection. Unless given, the rates are ultimate."""
    ratio_ages: Selection | None = None
    """Of the ratio of q. Unless given, all that both tables have."""
    ratio_years: Selection | None = None
    """Of the ratio of q. Unless given, the 50 from `year`."""

    def run(self, projection: Projection, other: Projection, other_sex: Projection | None = None) -> Comparison:
        year = _first_shared_year(projection, other) if self.year is None else self.year
        ages = self.ages or _usual_ages(projection, other)
        annuity = Annuity(interest=self.interest, timing=self.timing, frequency=self.frequency, duration=self.duration)
        tables: dict[Role, Projection] = {"projection": projection, "other": other}
        if other_sex is not None:
            tables["other_sex"] = other_sex

        wanted_years = np.array(self.ratio_years or range(year, year + _USUAL_RATIO_YEARS))
        wanted_ages = np.array(self.ratio_ages or np.union1d(projection.ages, other.ages))
        ratios = Ratios.of(projection, other, wanted_ages, wanted_years, self.duration)
        settings = differing_settings(projection, other)
        effect_rows, effect_notices = effects(projection, other, ages, year, annuity)
        pairs, sex_notices = crossings(tables, self.duration)

        notices = [
            *sex_notices,
            *_left_out_notices("ages", wanted_ages, ratios.ages),
            *_left_out_notices("years", wanted_years, ratios.years),
            *_empty_cell_notices(ratios, end_of_table=int(min(projection.ages[-1], other.ages[-1]))),
            *effect_notices,
            *_unexplained_notices(settings, ratios),
            *self._assumption_notices(projection, other, year),
            *_inherited_notices(projection.warnings, other.warnings),
        ]
        about = self.model_dump(mode="json", include=set(ComparisonSettings.model_fields)) | {
            "ages": list(ages),
            "year": year,
            "ratio_ages": spans(wanted_ages),
            "ratio_years": spans(wanted_years),
            "end_age": end_age(projection, other),
            "definition": "this table over, or less, the other; on central rates, with complete expectancies",
        }
        return Comparison(about, settings, ratios, effect_rows, pairs, distinct(notices))

    def _assumption_notices(self, projection: Projection, other: Projection, year: int) -> list[Notice]:
        has_duration = self.duration is not None
        notices = _inherited_notices(*(selection_notices(each.selection, has_duration) for each in (projection, other)))
        if self.year is None:
            for table in projection, other:
                if table.first_projected_year == year:
                    notices += default_year_notices(table, "year", "The expectancies and annuities are for")
        return notices


def _first_shared_year(projection: Projection, other: Projection) -> int:
    """The first that both project; or, if one table has ended by then, its last."""
    latest_start = max(projection.first_projected_year, other.first_projected_year)
    shared_years = np.intersect1d(projection.years, other.years)
    if len(shared_years):
        return min(latest_start, int(shared_years[-1]))
    return latest_start


def _usual_ages(projection: Projection, other: Projection) -> tuple[int, ...]:
    """Failing those, the youngest that both have, or else the projection's own youngest."""
    shared = np.intersect1d(projection.ages, other.ages).tolist() or [int(projection.ages[0])]
    return tuple(age for age in _USUAL_AGES if age in shared) or (shared[0],)


def _left_out_notices(what: str, wanted: Ints, compared: Ints) -> list[Notice]:
    missing = np.setdiff1d(wanted, compared)
    if not len(missing):
        return []
    detail = f"The ratio of q leaves out the {what} {spans(missing)}, which the two tables do not both have."
    return [Notice(f"{what}_left_out", detail)]


def _empty_cell_notices(ratios: Ratios, end_of_table: int) -> list[Notice]:
    """It goes without saying at the last age, where a table is closed."""
    ages = ratios.ages[np.isnan(ratios.values).any(axis=1)]
    ages = ages[ages != end_of_table]
    if not len(ages):
        return []
    detail = f"At ages {spans(ages)} some cells have no ratio, since a q is 0 or 1, or has no select rate there."
    return [Notice("cells_left_out", detail)]


def _unexplained_notices(settings: Sequence[Json], ratios: Ratios) -> list[Notice]:
    known = ratios.values[np.isfinite(ratios.values)]
    if settings or np.allclose(known, 1, rtol=1e-9, atol=0):
        return []
    detail = "The rates differ, though no setting that the tables keep does. Look at the files or lives behind them."
    return [Notice("difference_unexplained", detail)]


def _inherited_notices(own: Sequence[Notice], others: Sequence[Notice]) -> list[Notice]:
    """Each with the table that it is of."""
    details = {notice.detail for notice in own}
    other_details = {notice.detail for notice in others}
    notices: list[Notice] = []
    for notice in own:
        owner = "both tables" if notice.detail in other_details else "this table"
        notices.append(Notice(notice.code, f"Of {owner}: {notice.detail}"))
    for notice in others:
        if notice.detail not in details:
            notices.append(Notice(notice.code, f"Of the other table: {notice.detail}"))
    return notices


def compare(
    projection: Projection, other: Projection, *, other_sex: Projection | None = None, **settings: Any
) -> Comparison:
    """Compare two projections or tables: their settings, the ratio of q, and the effect on expectancies and annuities.

    Args:
        projection: The new one. Ratios are this over the other, and differences this less the other.
        other: What it is compared with. If that is of the other sex, any crossing of the two is reported.
        other_sex: A table of the other sex, against which both are checked for crossings.

    Example:
        >>> import numpy as np
        >>> import qxcast
        >>> ages = np.arange(60, 91)
        >>> years = np.arange(2000, 2020)
        >>> exposure = np.full((len(ages), len(years)), 1e5)
        >>> mx = 0.01 * np.exp(0.1 * (ages[:, None] - 60) - 0.02 * (years - 2000))
        >>> deaths = np.random.default_rng(1).poisson(exposure * mx).astype(float)
        >>> fit = qxcast.fit(qxcast.Surface(ages, years, deaths, exposure), "lee_carter")
        >>> fitted = qxcast.project(fit, paths=10)
        >>> observed = qxcast.project(fit, paths=10, jump_off="observed")
        >>> qxcast.compare(observed, fitted, ages=65, interest=0.03).settings
        [{'stage': 'projection', 'setting': 'jump_off', 'value': 'observed', 'other': 'fitted'}]
    """
    return ComparisonSettings(**settings).run(projection, other, other_sex)
