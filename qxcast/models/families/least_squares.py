"""The choice of estimator for models that are linear in logit q."""

from typing import Literal, Self

from pydantic import model_validator

from qxcast.models.base import Model
from qxcast.models.likelihoods import LIKELIHOODS, Gaussian, Likelihood, LikelihoodName


class LeastSquaresOption(Model):
    likelihood: LikelihoodName = "binomial"
    estimator: Literal["ml", "ols"] = "ml"
    """Maximum likelihood, or least squares on logit q."""

    @model_validator(mode="after")
    def _require_binomial_for_ols(self) -> Self:
        if self.estimator == "ols" and self.likelihood != "binomial":
            raise ValueError("likelihood applies to the estimator ml, not ols: leave one out")
        return self

    def distribution(self) -> Likelihood:
        if self.estimator == "ols":
            return Gaussian(link="logit_q")
        return LIKELIHOODS[self.likelihood]
