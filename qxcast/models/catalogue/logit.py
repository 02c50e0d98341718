"""Regressions of logit q on age and a linear trend."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qxcast.arrays import TINY, Floats, Ints
from qxcast.models.base import Fit
from qxcast.models.estimation.sparse_data import ensure_enough_data
from qxcast.models.families.least_squares import LeastSquaresOption
from qxcast.models.families.regression import Block, RegressionModel, orthogonal_polynomials
from qxcast.models.likelihoods import Observations
from qxcast.models.residuals import dispersions
from qxcast.surface import Surface
from qxcast.values import Json

_YOUNGEST = 30
"""Below this age, infancy and the accidents of youth bend logit q away from a line."""
_LEVEL_TERMS = ["intercept", "age"]
_TREND_TERMS = {"linear": ["year"], "interaction": ["year", "age:year", "age^2:year"]}
_SPLINE_DEGREE = 3


class LogitGLM(RegressionModel):
    """logit q = c1 + c2 x + c3 t + c4 x t + c5 x^2 t, in plain age x and calendar year t."""

    name: Literal["logit_glm"] = "logit_glm"
    predictor: Literal["interaction", "linear"] = "interaction"
    """`linear` stops after c3. Either way the result has the F-test of one against the other."""

    reference: ClassVar[str] = "Binder (2014), chapter 4"
    least_ages: ClassVar[int] = 3

    def blocks(self, ages: Ints, years: Ints) -> list[Block]:
        age_powers = np.vander(ages.astype(float), 3, increasing=True)  # 1, x and x^2.
        trend_terms = _TREND_TERMS[self.predictor]
        return [
            Block("coefficients", _LEVEL_TERMS, age_powers[:, : len(_LEVEL_TERMS)]),
            Block("coefficients", trend_terms, age_powers[:, : len(trend_terms)], lambda t: t.astype(float)),
        ]

    def prepare(self, surface: Surface) -> Surface:
        if surface.ages[0] < _YOUNGEST:
            surface = surface.warning(
                "ages_unsuited",
                "logit_glm is close to a straight line in age, which misses infant and young adult "
                f"mortality. Start at age {_YOUNGEST} or above, or use logit_trend.",
            )
        return super().prepare(surface)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        data = self.distribution().observe(surface)
        linear = self.model_copy(update={"predictor": "linear"}).regress(surface, data)
        interaction = self.model_copy(update={"predictor": "interaction"}).regress(surface, data)
        f_test = _f_test(linear, interaction, data)
        fit = linear if self.predictor == "linear" else interaction
        return replace(fit, details={"dispersion": dispersions(fit), "f_test": f_test})


def _f_test(linear: Fit, interaction: Fit, data: Observations) -> Json:
    """F = (the fall in deviance / the terms added) / (the deviance left / its degrees of freedom)."""
    from scipy.special import fdtrc

    # Both deviances must be of one likelihood, and a negative binomial's differs between the fits.
    likelihood = interaction.likelihood
    linear_deviance = likelihood.unit_deviance(data, linear.mean).sum()
    interaction_deviance = likelihood.unit_deviance(data, interaction.mean).sum()

    n_terms = len(_LEVEL_TERMS) + len(_TREND_TERMS["interaction"])
    n_added = len(_TREND_TERMS["interaction"]) - len(_TREND_TERMS["linear"])
    residual_degrees = int(interaction.surface.usable.sum()) - n_terms

    fall_per_term = max(linear_deviance - interaction_deviance, 0) / n_added
    dispersion = max(interaction_deviance, TINY) / residual_degrees
    statistic = float(fall_per_term / dispersion)
    return {
        "statistic": statistic,
        "degrees_of_freedom": [n_added, residual_degrees],
        "p_value": float(fdtrc(n_added, residual_degrees, statistic)),
    }


class LogitTrend(LeastSquaresOption, RegressionModel):
    """logit q = a(x) + b(x) (t - mean t)."""

    name: Literal["logit_trend"] = "logit_trend"
    basis: Literal["age", "polynomial", "spline"] = "age"
    """a and b are free at each age, or polynomials, or cubic B-splines."""
    degree: Annotated[int, Field(ge=0, le=30)] = 6
    """Of the polynomials."""
    knot_spacing: Annotated[int, Field(ge=2, le=150)] = 5
    """The most years of age between two knots of the splines."""

    reference: ClassVar[str] = "Ekheden and Hössjer (2014), equations 13.13-13.22"

    def prepare(self, surface: Surface) -> Surface:
        surface = super().prepare(surface)
        return ensure_enough_data(surface, self.distribution(), "age", parameters=2)  # a and b.

    def blocks(self, ages: Ints, years: Ints) -> list[Block]:
        basis = self._basis(ages)
        labels = None
        if self.basis != "age":
            labels = [f"{self.basis}_{column}" for column in range(basis.shape[1])]
        return [Block("ax", labels, basis), Block("bx", labels, basis, lambda t: t - years.mean())]

    def _basis(self, ages: Ints) -> Floats:
        """(ages, functions): the functions of age that a and b are sums of."""
        if self.basis == "age":
            return np.eye(len(ages))
        if self.basis == "polynomial":
            return orthogonal_polynomials(ages, self.degree, ages).T
        return _spline_basis(ages, self.knot_spacing)


def _spline_basis(ages: Ints, knot_spacing: int) -> Floats:
    """(ages, splines): cubic B-splines on evenly spaced knots from the first age to the last."""
    from scipy.interpolate import BSpline

    n_intervals = math.ceil((len(ages) - 1) / knot_spacing)
    knots = np.linspace(ages[0], ages[-1], n_intervals + 1)
    with_repeated_ends = np.pad(knots, _SPLINE_DEGREE, "edge")
    return BSpline.design_matrix(ages.astype(float), with_repeated_ends, _SPLINE_DEGREE).toarray()
