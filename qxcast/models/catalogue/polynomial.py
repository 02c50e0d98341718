"""Poisson and negative binomial regression on polynomials in age and year, and forecasts of counts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import ConvergenceError, InputError, Notice
from qxcast.models.base import Fit
from qxcast.models.families.regression import Block, Design, RegressionModel, orthogonal_polynomials
from qxcast.models.likelihoods import LikelihoodName, NegativeBinomial, Observations, to_mx
from qxcast.models.parameters import Cells
from qxcast.surface import Surface, positions
from qxcast.table import Table
from qxcast.values import Json, ordered

AgeDegree = Annotated[int, Field(ge=1, le=30)]
YearDegree = Annotated[int, Field(ge=1, le=6)]


class _Degrees(NamedTuple):
    age: int
    year: int


_EXPOSURE_DEGREES = _Degrees(age=10, year=3)
"""Of the regression that forecasts exposures, where the data have enough ages and years."""
_GREATEST_LOG_EXPOSURE = 50.0
"""Keeps an exposure finite where its polynomial runs away."""
_DEFAULT_FORECAST_YEARS = 10
_LONGEST_FORECAST_YEARS = 50
_NEGLIGIBLE_LIKELIHOOD_RATIO = 1e-3
"""A statistic up to this is taken as 0: the negative binomial has come to rest on the Poisson."""


class PolynomialGLM(RegressionModel):
    """log m = a polynomial in age plus a polynomial in the year, both orthogonal."""

    name: Literal["polynomial_glm"] = "polynomial_glm"
    likelihood: LikelihoodName = "negative_binomial"
    age_degree: AgeDegree | Annotated[tuple[AgeDegree, AgeDegree], AfterValidator(ordered)] = (1, 25)
    """A degree, or a range to choose from by AIC. A range stops at half the number of ages."""
    year_degree: YearDegree | Annotated[tuple[YearDegree, YearDegree], AfterValidator(ordered)] = 1
    """A degree, or a range to choose from by AIC. Above 1, long projections diverge."""

    reference: ClassVar[str] = "Coffie (2015), chapters 2 and 4"

    def blocks(self, ages: Ints, years: Ints) -> list[Block]:
        """At the lowest degrees; a fit holds the model with the degrees that were chosen."""
        lowest = _Degrees(age=_degree_range(self.age_degree)[0], year=_degree_range(self.year_degree)[0])
        return _polynomial_blocks(ages, years, lowest)

    def prepare(self, surface: Surface) -> Surface:
        surface = super().prepare(surface)
        highest_year_degree = _degree_range(self.year_degree)[-1]
        if highest_year_degree >= _count_fitted_years(surface):
            raise InputError(
                "too_few_years",
                "year_degree must be below the number of years: lower it, or widen the years.",
                field="model.year_degree",
            )
        return surface

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        candidates = self._candidate_degrees(len(surface.ages))
        fits = self._fit_candidates(surface, candidates)
        chosen = min(fits, key=lambda degrees: fits[degrees].aic or 0.0)
        fit = fits[chosen]

        details: Json = {
            "age_degree": chosen.age,
            "year_degree": chosen.year,
            "candidates": [_candidate_summary(degrees, fits.get(degrees)) for degrees in candidates],
        }
        if self.likelihood == "negative_binomial":
            details["dispersion_test"] = _dispersion_test(fit)
        if chosen.year > 1:
            surface = surface.warning(
                "trend_diverges",
                f"A polynomial of degree {chosen.year} in the year runs away outside the data. Use it for a few "
                "years ahead only, or set year_degree to 1.",
            )
        return replace(fit, surface=surface, details=details)

    def _candidate_degrees(self, n_ages: int) -> list[_Degrees]:
        """Age degrees stop at half the number of ages, but the lowest that was asked for is always tried."""
        asked = _degree_range(self.age_degree)
        highest = max(n_ages // 2, asked[0])
        age_degrees = [degree for degree in asked if degree <= highest]
        year_degrees = _degree_range(self.year_degree)
        return [_Degrees(age, year) for age, year in product(age_degrees, year_degrees)]

    def _fit_candidates(self, surface: Surface, candidates: list[_Degrees]) -> dict[_Degrees, Fit]:
        """Those that converge. A lone candidate that does not fails with its own error."""
        data = self.distribution().observe(surface)
        fits: dict[_Degrees, Fit] = {}
        for degrees in candidates:
            model = self.model_copy(update={"age_degree": degrees.age, "year_degree": degrees.year})
            try:
                fits[degrees] = model.regress(surface, data)
            except ConvergenceError:
                if len(candidates) == 1:
                    raise
        if not fits:
            raise ConvergenceError("not_converged", "No degree in the range converged: try lower ones.")
        return fits


def _degree_range(option: int | tuple[int, int]) -> range:
    if isinstance(option, int):
        return range(option, option + 1)
    lowest, highest = option
    return range(lowest, highest + 1)


def _count_fitted_years(surface: Surface) -> int:
    return int(surface.usable.any(axis=0).sum())


def _candidate_summary(degrees: _Degrees, fit: Fit | None) -> Json:
    aic = None if fit is None else fit.aic
    return {"age_degree": degrees.age, "year_degree": degrees.year, "aic": aic}


def _polynomial_blocks(ages: Ints, years: Ints, degrees: _Degrees) -> list[Block]:
    """One block for the intercept and the polynomials in age, and one for each polynomial in the year."""

    def year_polynomial(degree: int, at: Ints) -> Floats:
        return np.asarray(orthogonal_polynomials(years, degree, at)[-1])

    age_labels = [f"age_{degree}" for degree in range(1, degrees.age + 1)]
    age_polynomials = orthogonal_polynomials(ages, degrees.age, ages).T
    blocks = [Block("coefficients", ["intercept", *age_labels], age_polynomials)]

    same_at_all_ages = np.ones((len(ages), 1))
    for degree in range(1, degrees.year + 1):
        blocks.append(Block("coefficients", [f"year_{degree}"], same_at_all_ages, partial(year_polynomial, degree)))
    return blocks


def _dispersion_test(fit: Fit) -> Json:
    """The likelihood ratio against the Poisson. That lies on the boundary, so the chi-square tail halves."""
    from scipy.special import chdtrc

    assert isinstance(fit.model, PolynomialGLM)
    poisson_model = fit.model.model_copy(update={"likelihood": "poisson"})
    poisson_fit = poisson_model.regress(fit.surface, fit.observations)
    gain = (fit.log_likelihood or 0.0) - (poisson_fit.log_likelihood or 0.0)
    statistic = max(2 * gain, 0.0)
    p_value = 1.0
    if statistic > _NEGLIGIBLE_LIKELIHOOD_RATIO:
        p_value = float(chdtrc(1, statistic)) / 2
    return {"statistic": statistic, "p_value": p_value}


def forecast_counts(fit: Fit, years: Sequence[int] | None = None) -> Table:
    """Exposures from a negative binomial regression of their own, and the deaths that go with them."""
    if not isinstance(fit.model, PolynomialGLM):
        raise InputError(
            "not_available",
            f"Only polynomial_glm forecasts exposures and deaths, and this fit is {fit.model.name}. "
            "Fit that model, or read rates from a projection.",
        )
    surface = fit.surface
    forecast_years = _forecast_years(surface, years)
    degrees = _Degrees(
        age=min(_EXPOSURE_DEGREES.age, len(surface.ages) - 1),
        year=min(_EXPOSURE_DEGREES.year, _count_fitted_years(surface) - 1),
    )
    exposure = _forecast_exposure(surface, degrees, forecast_years)

    cells = Cells(
        parameters=fit.parameters,
        ages=surface.ages[:, None],
        years=forecast_years,
        fitted_ages=surface.ages,
        fitted_years=surface.years,
    )
    mx = to_mx(fit.likelihood.link, fit.model.predict(cells)[..., 0])

    grids = {"exposure": exposure, "deaths": exposure * mx, "mx": mx}
    about = {"exposure": "central", "exposure_age_degree": degrees.age, "exposure_year_degree": degrees.year}
    caveat = Notice(
        "trend_diverges",
        f"Exposures follow a polynomial of degree {degrees.year} in the year, which holds for a few years ahead only.",
    )
    return Table.of_grid(surface.ages, forecast_years, grids, about, (*surface.warnings, caveat))


def _forecast_years(surface: Surface, wanted: Sequence[int] | None) -> Ints:
    last_year = int(surface.years[-1])
    if wanted is None:
        wanted = range(last_year + 1, last_year + _DEFAULT_FORECAST_YEARS + 1)
    reach = np.arange(surface.years[0], last_year + _LONGEST_FORECAST_YEARS + 1)
    return reach[positions(reach, wanted, "years", "the reach of a forecast of counts")]


def _forecast_exposure(surface: Surface, degrees: _Degrees, years: Ints) -> Floats:
    """(ages, years): log exposure = a polynomial in age plus a polynomial in the year."""
    _, exposure = surface.counts()
    data = Observations(response=np.where(surface.usable, exposure, 0.0), size=surface.usable.astype(float))
    blocks = _polynomial_blocks(surface.ages, surface.years, degrees)
    design = Design(blocks, surface.years)
    likelihood = NegativeBinomial()
    start = design.least_squares_start(likelihood, data)
    theta, _ = design.estimate(likelihood, data, start)

    log_exposure = Design(blocks, years).predictor(theta)
    return np.exp(np.minimum(log_exposure, _GREATEST_LOG_EXPOSURE))
