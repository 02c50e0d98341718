"""`auto`, version 1: a fixed mixture of catalogue models and fitting windows.

Its log rates are the members' weighted mean, and each member supplies its share of the paths.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.errors import ConvergenceError, Notice, QxcastError
from qxcast.models.base import Fit, Member, Model
from qxcast.models.catalogue.apc import APC, APCI, Plat, Smoothing
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.models.likelihoods import Gaussian, Likelihood, Poisson
from qxcast.observed.implied_counts import with_implied_counts
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima, is_estimable
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Json

_ALL_YEARS = 10_000
"""A window longer than any series."""
_INDEX_ORDER = (1, 1, 0)
_LEAST_YEARS_FOR_ARIMA = 10
"""Fewer give too few steps to estimate their correlation."""
_MAX_INDEX_PERSISTENCE = 0.5
"""Noise in a year's level gives steps a correlation of -0.5 at most; more would make the forecast zigzag."""
_MAX_COHORT_PERSISTENCE = 0.95
"""Keeps the effects of cohorts yet to come returning to their mean."""
_LEAST_DEATHS_FOR_LEE_CARTER = 50
"""Lee-Carter gives each age its own trend, which is noise where deaths are few."""
_WEIGHT_DECIMALS = 12
"""Drops the rounding error of rescaling from the published weights."""


class Ingredient(NamedTuple):
    weight: float
    model: Model
    years: int
    """How many of the last usable years it is fitted to."""
    least_deaths: float = 0
    """It sits out if some age has fewer deaths in those years."""


class _Window(NamedTuple):
    """A model, and the year from which it is fitted."""

    model: Model
    first_year: int


_SMOOTH_APCI = APCI(smoothing=Smoothing(bx=1e9, gc=1e4))
_LEE_CARTER_SVD = LeeCarter(estimator="svd")

_RECIPE_FOR_COUNTS = (
    Ingredient(weight=0.25, model=APC(), years=12),
    Ingredient(weight=0.25, model=APC(), years=20),
    Ingredient(weight=0.10, model=Plat(), years=20),
    Ingredient(weight=0.10, model=_SMOOTH_APCI, years=30),
    Ingredient(weight=0.10, model=_SMOOTH_APCI, years=_ALL_YEARS),
    Ingredient(weight=0.10, model=LeeCarter(), years=12, least_deaths=_LEAST_DEATHS_FOR_LEE_CARTER),
    Ingredient(weight=0.10, model=LeeCarter(), years=30, least_deaths=_LEAST_DEATHS_FOR_LEE_CARTER),
)
_RECIPE_FOR_RATES = (
    Ingredient(weight=1 / 3, model=_LEE_CARTER_SVD, years=12),
    Ingredient(weight=1 / 3, model=_LEE_CARTER_SVD, years=20),
    Ingredient(weight=1 / 3, model=_LEE_CARTER_SVD, years=_ALL_YEARS),
)


def fit_mixture(model: Model, surface: Surface) -> Fit:
    members, notices = _fit_members(surface, _weights_by_window(surface))
    if not members:
        raise ConvergenceError("not_converged", f"No member could be fitted. {notices[-1].detail}")

    # One notice of each kind will do: the members' would differ only in their counts.
    notice_by_code = {notice.code: notice for notice in notices}
    warnings = (*surface.warnings, *notice_by_code.values())
    first_year = min(int(member.fit.surface.years[0]) for member in members)
    mixture = Fit(
        model=model,
        surface=replace(_from_year(surface, first_year), warnings=warnings),
        likelihood=_scoring_likelihood(surface),
        parameters={},
        members=_normalise_weights(members),
    )
    fitted_by_no_member = np.isnan(mixture.predictor)
    return replace(mixture, surface=mixture.surface.excluding(fitted_by_no_member)).scored()


def projection_defaults(fit: Fit) -> Json:
    index_model: Arima | RandomWalk = RandomWalk()
    n_fitted_years = fit.surface.usable.any(axis=0).sum()
    has_runs = all(is_estimable(_INDEX_ORDER, member.fit.surface.usable.any(axis=0)) for member in fit.members)
    if n_fitted_years >= _LEAST_YEARS_FOR_ARIMA and has_runs:
        # A year's level is partly noise, such as a bad winter, which the autoregression takes back out.
        index_model = Arima(order=_INDEX_ORDER, max_persistence=_MAX_INDEX_PERSISTENCE)

    cohort_model = None
    if any(member.fit.names_on("cohort") for member in fit.members):
        cohort_model = Arima(order=(1, 0, 0), max_persistence=_MAX_COHORT_PERSISTENCE)

    return {
        "jump_off": "smoothed",
        "index_model": index_model,
        "cohort_model": cohort_model,
        "age_coherence": {},
    }


def count_zero_rates(surface: Surface) -> Surface:
    """Rates with zeros have no logarithms, so they are fitted as the counts that they imply."""
    n_zeros = np.count_nonzero(surface.usable & (surface.mx == 0))
    if surface.has_counts or not n_zeros:
        return surface
    counted = with_implied_counts(surface)
    _, exposure = counted.counts()
    return counted.warning(
        "counts_implied",
        f"{n_zeros} rates are 0. To count them as observations, the rates are fitted as deaths among the lives that "
        f"their scatter implies: about {np.median(exposure):,.0f} at a typical age. Upload deaths and exposures to "
        "fit the true counts.",
    )


def _weights_by_window(surface: Surface) -> dict[_Window, float]:
    """The recipe as it applies to these data. In a short series windows coincide, and their weights add up."""
    recipe = _RECIPE_FOR_COUNTS if surface.has_counts else _RECIPE_FOR_RATES
    weights: dict[_Window, float] = {}
    for ingredient in recipe:
        first_year = _first_year_of_window(surface, ingredient.years)
        if ingredient.least_deaths > 0 and _fewest_deaths(surface, first_year) < ingredient.least_deaths:
            continue
        window = _Window(ingredient.model, first_year)
        weights[window] = weights.get(window, 0) + ingredient.weight
    return weights


def _first_year_of_window(surface: Surface, length: int) -> int:
    usable_years = surface.years[surface.usable.any(axis=0)]
    if length < len(usable_years):
        return int(usable_years[-length])
    return int(surface.years[0])


def _fewest_deaths(surface: Surface, first_year: int) -> float:
    """The deaths from `first_year` on, at the age that has the fewest."""
    deaths, _ = surface.counts()
    in_window = surface.usable & (surface.years >= first_year)
    deaths_by_age = np.where(in_window, deaths, 0).sum(axis=1)
    return float(deaths_by_age.min())


def _fit_members(surface: Surface, weights: dict[_Window, float]) -> tuple[list[Member], list[Notice]]:
    """The members that could be fitted; and their warnings, with a notice for each that could not."""
    members: list[Member] = []
    notices: list[Notice] = []
    for (model, first_year), weight in weights.items():
        recent = replace(_from_year(surface, first_year), warnings=())
        try:
            fit = model.estimate(model.prepare(recent))
        except QxcastError as error:
            notices.append(Notice("member_left_out", f"{model.name} from {first_year} is left out. {error.detail}"))
        else:
            members.append(Member(weight, fit))
            notices.extend(fit.warnings)
    return members, notices


def _from_year(surface: Surface, first_year: int) -> Surface:
    return surface.select(years=(first_year, int(surface.years[-1])))


def _normalise_weights(members: list[Member]) -> tuple[Member, ...]:
    """The same members with weights that sum to 1, since some of the recipe may have been left out."""
    total = sum(member.weight for member in members)
    return tuple(Member(round(member.weight / total, _WEIGHT_DECIMALS), member.fit) for member in members)


def _scoring_likelihood(surface: Surface) -> Likelihood:
    """For the mixture's deviance and residuals. Nothing is estimated by it."""
    if surface.has_counts:
        return Poisson()
    return Gaussian()
