"""Poisson and negative binomial regression on polynomials in age and year, and forecasts of counts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Annotated, ClassVar, Literal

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

_EXPOSURE_DEGREES = 10, 3
_FORECAST_YEARS = 10
_LONGEST_FORECAST = 50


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
        return _blocks(ages, years, _range(self.age_degree)[0], _range(self.year_degree)[0])

    def prepare(self, surface: Surface) -> Surface:
        surface = super().prepare(surface)
        if _range(self.year_degree)[-1] >= surface.usable.any(axis=0).sum():
            raise InputError(
                "too_few_years",
                "year_degree must be below the number of years: lower it, or widen the years.",
                field="model.year_degree",
            )
        return surface

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        data, fits = self.distribution().observe(surface), {}
        ages = _range(self.age_degree)
        degrees = list(product(ages[: max(len(surface.ages) // 2 - ages[0] + 1, 1)], _range(self.year_degree)))
        for p, q in degrees:
            with suppress(*[ConvergenceError] * (len(degrees) > 1)):
                fits[p, q] = self.model_copy(update={"age_degree": p, "year_degree": q}).regress(surface, data)
        if not fits:
            raise ConvergenceError("not_converged", "No degree in the range converged: try lower ones.")
        (p, q), fit = min(fits.items(), key=lambda item: item[1].aic or 0.0)
        candidates = [
            {"age_degree": key[0], "year_degree": key[1], "aic": fits[key].aic if key in fits else None}
            for key in degrees
        ]
        details: Json = {"age_degree": p, "year_degree": q, "candidates": candidates}
        if self.likelihood == "negative_binomial":
            details["dispersion_test"] = _dispersion_test(fit)
        if q > 1:
            surface = surface.warning(
                "trend_diverges",
                f"A polynomial of degree {q} in the year runs away outside the data. Use it for a few years "
                "ahead only, or set year_degree to 1.",
            )
        return replace(fit, surface=surface, details=details)


def _range(degree: int | tuple[int, int]) -> range:
    return range(degree, degree + 1) if isinstance(degree, int) else range(degree[0], degree[1] + 1)


def _blocks(ages: Ints, years: Ints, age_degree: int, year_degree: int) -> list[Block]:
    def in_year(degree: int, at: Ints) -> Floats:
        return np.asarray(orthogonal_polynomials(years, degree, at)[-1])

    labels = ["intercept", *(f"age_{degree}" for degree in range(1, age_degree + 1))]
    return [Block("coefficients", labels, orthogonal_polynomials(ages, age_degree, ages).T)] + [
        Block("coefficients", [f"year_{degree}"], np.ones((len(ages), 1)), partial(in_year, degree))
        for degree in range(1, year_degree + 1)
    ]


def _dispersion_test(fit: Fit) -> Json:
    """The likelihood ratio against the Poisson. That lies on the boundary, so the chi-square tail halves."""
    from scipy.special import chdtrc

    assert isinstance(fit.model, PolynomialGLM)
    poisson = fit.model.model_copy(update={"likelihood": "poisson"}).regress(fit.surface, fit.observations)
    statistic = max(2 * ((fit.log_likelihood or 0.0) - (poisson.log_likelihood or 0.0)), 0.0)
    return {"statistic": statistic, "p_value": float(chdtrc(1, statistic)) / 2 if statistic > 1e-3 else 1.0}


def forecast_counts(fit: Fit, years: Sequence[int] | None = None) -> Table:
    """Exposures from a negative binomial regression of their own, and the deaths that go with them."""
    if not isinstance(fit.model, PolynomialGLM):
        detail = f"Only polynomial_glm forecasts exposures and deaths, and this fit is {fit.model.name}."
        raise InputError("not_available", f"{detail} Fit that model, or read rates from a projection.")
    surface, last = fit.surface, int(fit.surface.years[-1])
    reach = np.arange(surface.years[0], last + _LONGEST_FORECAST + 1)
    wanted = range(last + 1, last + _FORECAST_YEARS + 1) if years is None else years
    chosen = reach[positions(reach, wanted, "years", "the reach of a forecast of counts")]

    usable, (p, q) = surface.usable, _EXPOSURE_DEGREES
    p, q = min(p, len(surface.ages) - 1), min(q, int(usable.any(axis=0).sum()) - 1)
    blocks = _blocks(surface.ages, surface.years, p, q)
    data = Observations(np.where(usable, surface.counts()[1], 0.0), usable * 1.0)
    design, likelihood = Design(blocks, surface.years), NegativeBinomial()
    theta = design.estimate(likelihood, data, design.approach(likelihood, data))[0]
    exposure = np.exp(np.minimum(Design(blocks, chosen).predictor(theta), 50.0))

    cells = Cells(fit.parameters, surface.ages[:, None], chosen, surface.ages, surface.years)
    mx = to_mx(fit.likelihood.link, fit.model.predict(cells)[..., 0])
    caveat = Notice(
        "trend_diverges",
        f"Exposures follow a polynomial of degree {q} in the year, which holds for a few years ahead only.",
    )
    return Table.of_grid(
        surface.ages,
        chosen,
        {"exposure": exposure, "deaths": exposure * mx, "mx": mx},
        {"exposure": "central", "exposure_age_degree": p, "exposure_year_degree": q},
        (*surface.warnings, caveat),
    )
