"""A series' table as it may be a year from now: the refitted model, projected by the same settings as today."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qxcast.actuarial.rates import Rates, path_rates
from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.models.base import Fit
from qxcast.models.likelihoods import CountLikelihood
from qxcast.models.state_space.fitting import StateSpaceFit
from qxcast.projection.borrowed_paths import BorrowedSimulation
from qxcast.projection.central import Centre, central_rates
from qxcast.projection.projecting import ProjectionSettings
from qxcast.projection.projection import Projection
from qxcast.projection.simulation import Simulation, Trajectories
from qxcast.surface import Surface, span_of
from qxcast.timeseries.state_space import StateSpace
from qxcast.valuation.one_year.carrying import base_year, layers_of, on_trend
from qxcast.valuation.one_year.likelihood import LikelihoodRefitter
from qxcast.valuation.one_year.refit import Refitter
from qxcast.valuation.one_year.state_space import StateSpaceRefitter

_SAME_RATES = 1e-4
"""A table that is made again from its fit may differ by this share, since optimisers round differently elsewhere."""

_SUITED_MODELS = "auto, lee_carter, cbd or a cohort model"

_FEWEST_YEARLY_DEATHS = 5000
"""With D deaths a year, chance moves the level of mortality by sqrt(2 / D) from one year to the next. Below this,
that passes the 2% or so by which a large nation's level really moves."""


class RevisedTables(NamedTuple):
    rates: Rates
    failed: Bools
    """(paths,): where the refit failed. Those paths have today's rates."""


class _Tabulated(Trajectories):
    """Paths whose rates have been worked out already."""

    first_year: int
    tables: Floats
    """(fitted ages, years, paths)"""

    def mx(self, ages: Ints, years: Ints, paths: slice | None) -> Floats:
        return self.tables[ages - self.fitted_ages[0], years - self.first_year, paths]


class Reviser:
    """Next year's tables of one series. Making one is quick, and refuses what cannot be revised."""

    def __init__(self, series: str, projection: Projection, fit: Fit | None) -> None:
        """`fit` is the one that the projection takes its trend from."""
        self.series = series
        self.projection = projection
        self._layers = layers_of(projection.simulation)
        if projection.is_first_order:
            detail = "It is a first-order table, whose margin is fixed. Value on the best estimate that it came from."
            raise self._error("no_model_to_refit", detail)
        if not self._layers or not isinstance(self._layers[-1], Simulation):
            detail = "It rests on a finished table, which has no model to fit again. Value on a projection of a fit."
            raise self._error("no_model_to_refit", detail)
        self._trend = self._layers[-1]
        if fit is None:
            detail = f'Give the fit that it was made from, as fits={{"{series}": fit}}.'
            raise self._error("fit_needed", detail, field="fits")
        self._fit = fit
        about = projection.about.get("borrowed_trend", {}).get("settings", projection.about)
        given = {name: about[name] for name in ProjectionSettings.model_fields if name in about}
        self.settings = ProjectionSettings.model_validate(given)
        self.refitter = self._choose_refitter()
        if self._years[-1] <= self.refitter.next_year:
            raise self._error("horizon_too_short", "It ends with next year: project with a longer horizon.")

    def simulate(self, paths: int, seed: Sequence[int]) -> Floats:
        """(populations, ages, paths): next year's deaths, around the projection's own central rates."""
        scale = self._today.scales[0][:, self.refitter.next_year - self._years[0]]
        return self.refitter.simulate(scale, paths, seed)

    def revise(self, deaths: Floats, first_year: int, last_year: int) -> RevisedTables:
        """The tables that these deaths lead to, which hold from `first_year` to `last_year`."""
        base_years = self._base_years
        years = self._years[self._years <= max([last_year, self.refitter.next_year + 1, *base_years])]
        is_kept = years >= min([first_year, *base_years])
        forecasts = self.refitter.refit(deaths, years)
        assumptions = self.settings.assumptions()
        member = self.refitter.fit

        log_mx = np.empty((len(forecasts.failed), len(member.surface.ages), is_kept.sum()), np.float32)
        for path, surface in enumerate(forecasts.surfaces):
            if forecasts.failed[path]:
                centre = self._today
            else:  # The central rates take only the data from a fit.
                centre = central_rates(replace(member, surface=surface), years, [forecasts.log_mx[path]], assumptions)
            log_mx[path] = centre.log_mx[:, : len(years)][:, is_kept]
        tables = np.exp(np.moveaxis(log_mx, 0, -1), order="C")
        return RevisedTables(self._rates(tables, int(years[is_kept][0])), forecasts.failed)

    def notices(self, valuation_year: int) -> list[Notice]:
        next_year = self.refitter.next_year
        notices: list[Notice] = []
        if next_year < valuation_year:
            detail = (
                f"The fit of {self.series} ends in {next_year - 1}, so one_year simulates {next_year}, the next year "
                f"of data to arrive. It does not cover the news of the later years up to {valuation_year}."
            )
            notices.append(Notice("one_year_data_lag", detail))
        years_of_news = next_year - self._fit.last_fitted_year
        if years_of_news > 1:
            detail = (
                f"The fit of {self.series} leaves out the years after {self._fit.last_fitted_year}, so {next_year} "
                f"brings the news of {years_of_news} years at once, and the capital is higher than one year's. To "
                f"compare, fit the years up to {self._fit.last_fitted_year}."
            )
            notices.append(Notice("one_year_after_gap", detail))
        long_term_rate = self.settings.long_term_rate
        if long_term_rate and long_term_rate.start == "last" and isinstance(self.refitter, LikelihoodRefitter):
            detail = (
                f"The long_term_rate of {self.series} starts from the last year's improvement, so one good winter "
                "lasts for decades, which can multiply the capital. Project with long_term_rate.start set to trend."
            )
            notices.append(Notice("one_year_from_last_improvement", detail))
        if len(self._layers) > 1:
            detail = (
                f"one_year revises the trend that the table of {self.series} is built on, and keeps its own level as "
                "it is. That a new study or base table may change the level is not in the capital."
            )
            if max(self._base_years, default=0) >= next_year:
                detail += (
                    f" Its own rates run to {max(self._base_years)}, so the deaths of {next_year} change only the "
                    "improvements after that, and the capital may be under half of that on the donor itself."
                )
            notices.append(Notice("one_year_level_fixed", detail))
        return [*notices, *self._chance_notices()]

    def _chance_notices(self) -> list[Notice]:
        """A time index takes each year's chance deaths for a step of the trend. `auto` tells the two apart."""
        if not isinstance(self.refitter, LikelihoodRefitter):
            return []
        data = self.refitter.data
        deaths, _ = data.counts()
        by_year = np.where(data.usable, deaths, 0).sum(axis=0)
        # The harmonic mean, since the variance of chance goes by 1 / D.
        yearly_deaths = 1 / np.mean(1 / by_year[by_year > 0])
        if yearly_deaths >= _FEWEST_YEARLY_DEATHS:
            return []
        detail = (
            f"The fit of {self.series} has about {yearly_deaths:,.0f} deaths a year, so chance alone moves its level "
            f"by {np.sqrt(2 / yearly_deaths):.0%} a year. {self._fit.model.name} takes that for trend, and the capital "
            "may be many times too high. Fit auto, or value on a study's basis against a larger population."
        )
        return [Notice("one_year_chance_as_trend", detail)]

    @property
    def _base_years(self) -> list[int]:
        """Of the tables that borrow the trend: the last year with their own rates."""
        return [base_year(layer) for layer in self._layers if isinstance(layer, BorrowedSimulation)]

    @cached_property
    def _years(self) -> Ints:
        """Those of the trend's own table."""
        return np.asarray(self._trend.first_year + np.arange(self._trend.scales[0].shape[1]))

    @cached_property
    def _today(self) -> Centre:
        """The trend's central rates, made again from the fit. That they agree shows that it is the right one."""
        member = self._trend.members[0]
        surface = self._fit.surface
        if np.array_equal(member.fitted_ages, surface.ages) and np.array_equal(member.fitted_years, surface.years):
            forecast = self.refitter.todays_forecast(self._years)
            centre = central_rates(self._fit, self._years, [forecast], self.settings.assumptions())
            stored_log_mx = member.expected_log_mx(self._years) + np.log(self._trend.scales[0])
            if np.allclose(centre.log_mx, stored_log_mx, rtol=0, atol=_SAME_RATES):
                return centre
        raise self._error("other_fit", "It was not made from this fit: give its own.", field="fits")

    def _rates(self, tables: Floats, first_year: int) -> Rates:
        """From the trend's rates (fitted ages, years, paths), closed as a projection's paths are, with no error."""
        member = self._trend.members[0]
        paths = tables.shape[-1]
        tabulated = _Tabulated(
            member.model, member.link, {}, member.fitted_ages, member.fitted_years, first_year, tables
        )
        trend = replace(
            self._trend,
            members=(tabulated,),
            scales=(np.ones_like(self._trend.scales[0]),),
            owners=np.zeros(paths, np.int16),
            closure_errors=None,
        )
        simulation = on_trend(self._layers[0], self.projection.mx, trend)
        return path_rates(replace(self.projection, paths=paths, simulation=simulation))

    def _choose_refitter(self) -> Refitter:
        fit = self._fit
        member = fit.parts[0].fit
        settings = self.settings
        if not fit.surface.has_counts:
            detail = (
                "It was fitted to rates alone, so next year's deaths cannot be simulated. Fit deaths and exposures."
            )
            raise self._error("counts_needed", detail)
        if isinstance(member, StateSpaceFit):
            if not (isinstance(settings.index_model, StateSpace) and isinstance(settings.cohort_model, StateSpace)):
                detail = "auto is revised by its own dynamics. Project it without index_model and cohort_model."
                raise self._error("model_not_suited", detail)
            return StateSpaceRefitter(member, fit.surface, fit.companions)

        cause = _why_unsuited(fit)
        if cause is not None:
            raise self._error("model_not_suited", f"{cause} Fit {_SUITED_MODELS}, with its default options.")
        groups = fit.model.processes(fit, settings.index_model, settings.cohort_model)
        return LikelihoodRefitter(fit, _unprepared_data(fit), groups)

    def _error(self, code: str, detail: str, field: str | None = None) -> InputError:
        detail = f"one_year cannot be worked out on the projection of {self.series}. {detail}"
        return InputError(code, detail, field=field or f"projections.{self.series}")


def _why_unsuited(fit: Fit) -> str | None:
    name = fit.model.name
    if fit.members:
        return f"This version of {name} is a mixture, which would choose its members anew."
    if not isinstance(fit.likelihood, CountLikelihood):
        return f"This {name} fit has no likelihood of deaths."
    if not fit.names_on("year"):
        return f"{name} has no time index, so next year would hold no trend risk."
    if fit.companions:
        return f"{name} rests on other series too, whose next year is not simulated."
    return None


def _unprepared_data(fit: Fit) -> Surface:
    """The fit's window of its series, less the excluded years. Cohorts that were clipped may be fitted next year."""
    surface = fit.surface
    window = (fit.population or surface).select(span_of(surface.ages), span_of(surface.years))
    excluded_years = surface.years[~surface.usable.any(axis=0)].tolist()
    return window.excluding_years(excluded_years) if excluded_years else window
