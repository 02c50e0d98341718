"""A finished table that borrows the improvements and the paths of a fitted projection, its donor.

After the year T from which it borrows, q(x, t) = q(x, T) donor q(x, t) / donor q(x, T), centrally and on each path.
"""

from typing import Self

import numpy as np

from qxcast.arrays import Ints
from qxcast.errors import InputError, Notice, distinct
from qxcast.projection.adjusted import AdjustedProjection
from qxcast.projection.borrowed_paths import BorrowedSimulation, improved_mx
from qxcast.projection.borrowing_notices import borrowing_notices
from qxcast.projection.checks import with_checks
from qxcast.projection.projection import Projection
from qxcast.projection.simulation import Simulation
from qxcast.projection.traits import is_static, shocks_of
from qxcast.surface import qx_from_mx
from qxcast.values import Json, Label, Options, spans

_CHECK_REMEDY = (
    "If the table or the donor fails this check too, mend that one. Otherwise check from_year, and that the donor was "
    "fitted at the table's ages."
)


class BorrowedTrend(Options):
    """Gives a finished table the improvements and the paths of a fitted projection."""

    from_year: Label | None = None
    """The last year with the table's own rates; the donor's improvements apply from the year after. Unless given, the
    `base_year` of a table that has no improvements of its own."""

    def resolve(self, table: Projection) -> Self:
        """These settings with the year filled in."""
        return self.model_copy(update={"from_year": self._year(table)})

    def run(self, table: Projection, donor: Projection) -> Projection:
        """A projection with the table's ages and selection, and the donor's paths and last year.

        Args:
            table: A finished best-estimate table, as `ImportSettings.run` returns it.
            donor: A projection of a fit, with its paths.
        """
        _require_finished_best_estimate(table)
        donor_paths = _paths_of(donor)
        year = self._year(table)
        _require_year_in_both(table, donor, year)
        donor_ages = _donor_ages(table, donor)

        own_years = _own_years(table, year)
        later_years = donor.years[donor.years > year]
        own_mx = table.mx[:, own_years - table.years[0]]
        own_qx = table.qx[:, own_years - table.years[0]]
        base_qx = own_qx[:, -1:]
        donor_mx = donor.mx[donor_ages - donor.ages[0], year - donor.years[0] :]
        later_mx = improved_mx(own_mx[:, -1:], base_qx, donor_mx[:, :1], donor_mx[:, 1:])
        later_qx = np.where(base_qx < 1, qx_from_mx(later_mx), 1.0)

        base_years = np.full(len(donor_ages), year)
        donor_base_mx = [donor_paths.mx(donor_ages, base_years, paths) for paths in donor_paths.blocks(len(donor_ages))]
        simulation = BorrowedSimulation(
            donor=donor_paths,
            donor_ages=donor_ages,
            donor_base_mx=np.hstack(donor_base_mx, dtype=float),
            first_age=int(table.ages[0]),
            first_year=int(own_years[0]),
            own_mx=own_mx,
            base_qx=base_qx[:, 0],
        )

        description = _description(donor, year)
        donor_indices = {"indices": donor.details.get("indices", {})}
        own_details = {name: value for name, value in table.details.items() if name != "closure"}
        notices = [
            *_lasting_notices(table),
            *(Notice(notice.code, f"Of the donor: {notice.detail}") for notice in donor.warnings),
            *borrowing_notices(table, donor, year),
        ]
        borrowed = AdjustedProjection(
            ages=table.ages,
            years=np.concatenate([own_years, later_years]),
            mx=np.hstack([own_mx, later_mx]),
            qx=np.hstack([own_qx, later_qx]),
            fitted_ages=table.fitted_ages,
            jump_off_year=max(year, donor.jump_off_year),
            horizon=min(len(later_years), donor.horizon),
            about=table.about | {"paths": donor.paths, "borrowed_trend": description},
            details=own_details | {"borrowed_trend": description | donor_indices},
            warnings=distinct(notices),
            population=donor.population,
            paths=donor.paths,
            simulation=simulation,
            selection=table.selection,
            source_settings=donor.source_settings,
            at_national_level=None,  # The table's level is not the nation's, so a study leaves shock years out.
            shock_years=tuple(shocks_of(donor)),
        )
        return with_checks(borrowed, remedy=_CHECK_REMEDY)

    def _year(self, table: Projection) -> int:
        if self.from_year is not None:
            return self.from_year
        base_year: int | None = table.about.get("base_year")
        if base_year is not None and is_static(table):
            return base_year
        if is_static(table):
            detail = "The table was imported without base_year: set from_year to the year that its rates are for."
        else:
            detail = f"The table has rates of its own for {spans(table.years)}: set from_year to the last one to keep."
        raise InputError("from_year_needed", detail, field="from_year")


def _require_finished_best_estimate(table: Projection) -> None:
    if table.is_first_order:
        detail = (
            "This is a first-order table, and with a best-estimate trend it would be neither prudent nor a best "
            "estimate. Let its best-estimate table borrow, and then load that to first order."
        )
        raise InputError("already_first_order", detail)
    if table.paths:
        detail = "This projection has paths of its own. Only an imported table borrows: give this one as the donor."
        raise InputError("not_a_finished_table", detail)


def _paths_of(donor: Projection) -> Simulation:
    if isinstance(donor.simulation, Simulation):
        return donor.simulation
    if donor.is_first_order:
        cause = "The donor is a first-order table, which has no paths"
        remedy = "Borrow from its best estimate, and then load the result to first order"
    elif donor.paths:
        cause = "The donor has its trend from another projection"
        remedy = "Borrow from that one, which its provenance names"
    else:
        cause = "The donor is a finished table, which has no paths"
        remedy = "Give a projection of a fit, or import the table with these improvements as a scale"
    raise InputError("invalid_donor", f"{cause}. {remedy}.", field="donor")


def _require_year_in_both(table: Projection, donor: Projection, year: int) -> None:
    first_year = int(donor.years[0])
    if year not in table.years:
        detail = f"The table has rates for {spans(table.years)}: set from_year to one of those years."
    elif year < first_year:
        detail = (
            f"The donor starts in {first_year}, so it has no improvements from {year}. Fit it to earlier years, or "
            f"import the table with improvements up to {first_year} and set from_year to that."
        )
    elif year >= donor.years[-1]:
        detail = f"The donor ends in {donor.years[-1]}: set from_year earlier, or project it with a longer horizon."
    else:
        return
    raise InputError("invalid_from_year", detail, field="from_year")


def _donor_ages(table: Projection, donor: Projection) -> Ints:
    """(ages,): the nearest that the donor has. Its closing age has a q of 1, and so no improvements to lend."""
    youngest, oldest = donor.fitted_ages
    if oldest < table.ages[0] or youngest > table.ages[-1]:
        detail = (
            f"The donor was fitted at ages {youngest}-{oldest}, and the table has ages {spans(table.ages)}: fit the "
            "donor at the table's ages."
        )
        raise InputError("invalid_donor", detail, field="donor")
    living_ages = donor.ages[:-1] if donor.is_closed else donor.ages
    return np.asarray(np.clip(table.ages, living_ages[0], living_ages[-1]))


def _own_years(table: Projection, year: int) -> Ints:
    """A table by age that names no year is taken to be this one's, and says nothing of earlier ones."""
    if is_static(table) and table.about.get("base_year") is None:
        return np.array([year])
    return table.years[table.years <= year]


def _lasting_notices(table: Projection) -> list[Notice]:
    """The table's warnings, less those that no longer hold. The result is checked afresh."""
    outdated = {"static_table", *(f"implausible_{check.name}" for check in table.checks)}
    return [notice for notice in table.warnings if notice.code not in outdated]


def _description(donor: Projection, year: int) -> Json:
    return {
        "from_year": year,
        "model": donor.about["model"],
        "series": donor.about["series"],
        "fitted_ages": list(donor.fitted_ages),
        "jump_off_year": donor.jump_off_year,
        "horizon": donor.horizon,
        "settings": donor.about,
    }
