"""Regressions of logit q on age and a linear trend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.models.base import Fit
from qxcast.models.estimation.sparse_data import support
from qxcast.models.families.least_squares import LeastSquaresOption
from qxcast.models.families.regression import Block, RegressionModel, orthogonal_polynomials
from qxcast.models.residuals import dispersions
from qxcast.surface import Surface


class LogitGLM(RegressionModel):
    """logit q = c1 + c2 x + c3 t + c4 x t + c5 x^2 t, in plain age x and calendar year t."""

    name: Literal["logit_glm"] = "logit_glm"
    predictor: Literal["interaction", "linear"] = "interaction"
    """`linear` stops after c3. Either way the result has the F-test of one against the other."""

    reference: ClassVar[str] = "Binder (2014), chapter 4"
    least_ages: ClassVar[int] = 3

    def blocks(self, ages: Ints, years: Ints) -> list[Block]:
        powers = np.vander(ages.astype(float), 3, increasing=True)
        trend = ["year", "age:year", "age^2:year"][: 3 if self.predictor == "interaction" else 1]
        return [
            Block("coefficients", ["intercept", "age"], powers[:, :2]),
            Block("coefficients", trend, powers[:, : len(trend)], lambda years: years.astype(float)),
        ]

    def prepare(self, surface: Surface) -> Surface:
        if surface.ages[0] < 30:
            surface = surface.warning(
                "ages_unsuited",
                "logit_glm is close to a straight line in age, which misses infant and young adult "
                "mortality. Start at age 30 or above, or use logit_trend.",
            )
        return super().prepare(surface)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        from scipy.special import fdtrc

        data = self.distribution().observe(surface)
        fits = {
            predictor: self.model_copy(update={"predictor": predictor}).regress(surface, data)
            for predictor in ("linear", "interaction")
        }
        # Both deviances must be of one likelihood, and a negative binomial's differs between the fits.
        small, large = (fits["interaction"].likelihood.unit_deviance(data, one.mean).sum() for one in fits.values())
        degrees = int(surface.usable.sum()) - 5
        statistic = float(max(small - large, 0) / 2 / (max(large, 1e-300) / degrees))
        f_test = {
            "statistic": statistic,
            "degrees_of_freedom": [2, degrees],
            "p_value": float(fdtrc(2, degrees, statistic)),
        }
        fit = fits[self.predictor]
        return replace(fit, details={"dispersion": dispersions(fit), "f_test": f_test})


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
        return support(super().prepare(surface), self.distribution(), "age", parameters=2)

    def blocks(self, ages: Ints, years: Ints) -> list[Block]:
        basis = self._basis(ages)
        labels = None if self.basis == "age" else [f"{self.basis}_{j}" for j in range(basis.shape[1])]
        return [Block("ax", labels, basis), Block("bx", labels, basis, lambda t: t - years.mean())]

    def _basis(self, ages: Ints) -> Floats:
        if self.basis == "age":
            return np.eye(len(ages))
        if self.basis == "polynomial":
            return orthogonal_polynomials(ages, self.degree, ages).T
        from scipy.interpolate import BSpline

        knots = np.linspace(ages[0], ages[-1], -(-(len(ages) - 1) // self.knot_spacing) + 1)
        return BSpline.design_matrix(ages.astype(float), np.pad(knots, 3, "edge"), 3).toarray()
