"""What a table that borrows its trend assumes, drops, or takes over without being meant to."""

import numpy as np

from qxcast.arrays import TINY
from qxcast.errors import Notice
from qxcast.projection.projection import Projection
from qxcast.projection.traits import is_static, shocks_of
from qxcast.values import spans

_NOTABLE_EXCESS = 0.02
"""In log m. A year's ordinary improvement is about as large, and it moves an annuity at 65 by half a per cent."""


def borrowing_notices(table: Projection, donor: Projection, year: int) -> list[Notice]:
    """For a table that borrows after `year`."""
    detail = (
        f"The table's rates in {year} are taken as exact, so the paths carry trend risk alone. How far its level is "
        "from a portfolio's is not in the quantiles: a study's basis adds that."
    )
    return [
        Notice("no_level_risk", detail),
        *_sex_notices(table, donor),
        *_own_trend_notices(table, year),
        *_age_notices(table, donor),
        *_shock_notices(donor, year),
        *_level_change_notices(donor, year),
    ]


def _sex_notices(table: Projection, donor: Projection) -> list[Notice]:
    if {table.sex, donor.sex} != {"male", "female"}:
        return []
    detail = f"The table is {table.sex}, and the donor is {donor.sex}. Unless that is meant, choose another donor."
    return [Notice("sex_mismatch", detail)]


def _own_trend_notices(table: Projection, year: int) -> list[Notice]:
    base_year = table.about.get("base_year")
    if not is_static(table):
        if year == table.years[-1]:
            return []
        return [Notice("own_trend_replaced", f"The table's own rates after {year} are left out.")]
    if base_year is None or base_year == year:
        return []
    detail = (
        f"The table is for {base_year}, and gets no improvements from then to {year}. Leave from_year out to take the "
        "donor's for those years too, or import the table with improvements."
    )
    return [Notice("years_not_improved", detail)]


def _age_notices(table: Projection, donor: Projection) -> list[Notice]:
    is_living = (table.qx < 1).any(axis=1)
    ages = np.setdiff1d(table.ages[is_living], donor.ages)
    if not len(ages):
        return []
    detail = f"The donor has no improvements at ages {spans(ages)}, which take those of its nearest age."
    return [Notice("donor_ages_extended", detail)]


def _shock_notices(donor: Projection, year: int) -> list[Notice]:
    """A shock counts only if the donor's central rates show it: above the line between the ordinary years around it."""
    youngest, oldest = donor.fitted_ages
    is_fitted = (donor.ages >= youngest) & (donor.ages <= oldest)
    levels = np.log(np.maximum(donor.mx[is_fitted], TINY)).mean(axis=0)
    is_ordinary = ~np.isin(donor.years, shocks_of(donor))
    if not is_ordinary.any():
        return []
    excess = levels - np.interp(donor.years, donor.years[is_ordinary], levels[is_ordinary])
    shocks = donor.years[excess > _NOTABLE_EXCESS]

    remedy = "fit the donor with shock_years set to exclude"
    if year in shocks:
        detail = (
            f"{year} is a shock year, in which the donor's rates are {np.expm1(excess[year - donor.years[0]]):.0%} "
            "above its ordinary years'. Their fall afterwards counts as improvement, so unless the table holds that "
            f"excess too, all its later rates are too low. Choose another from_year, or {remedy}."
        )
        return [Notice("borrowed_from_shock_year", detail)]
    later_shocks = shocks[shocks > year]
    if not len(later_shocks):
        return []
    detail = f"The donor's excess in the shock years {spans(later_shocks)} is borrowed too. To leave it out, {remedy}."
    return [Notice("shock_years_borrowed", detail)]


def _level_change_notices(donor: Projection, year: int) -> list[Notice]:
    """Two settings move the donor's level after its jump-off, which a borrower cannot tell from improvement."""
    notices: list[Notice] = []
    jump_off = donor.about["jump_off"]
    if jump_off != "fitted" and year <= donor.jump_off_year:
        detail = (
            f"After {donor.jump_off_year} the donor steps from its fitted rates to the {jump_off} ones, and that step "
            "is borrowed as if it were improvement. To avoid it, project the donor with jump_off set to fitted."
        )
        notices.append(Notice("jump_off_step_borrowed", detail))
    if donor.about.get("excess_decay") is not None:
        detail = (
            "The donor has an excess that fades, and its rise and fall after from_year are borrowed as if they were "
            "improvements. For the trend alone, project the donor without excess_decay."
        )
        notices.append(Notice("excess_borrowed", detail))
    return notices
