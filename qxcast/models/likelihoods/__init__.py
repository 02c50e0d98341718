"""How observations scatter around a model's predictor."""

from qxcast.models.likelihoods.base import Likelihood, Observations
from qxcast.models.likelihoods.counts import (
    LIKELIHOODS,
    Binomial,
    CountLikelihood,
    LikelihoodName,
    NegativeBinomial,
    Poisson,
)
from qxcast.models.likelihoods.gaussian import Gaussian
from qxcast.models.likelihoods.links import Link, to_mx

__all__ = [
    "LIKELIHOODS",
    "Binomial",
    "CountLikelihood",
    "Gaussian",
    "Likelihood",
    "LikelihoodName",
    "Link",
    "NegativeBinomial",
    "Observations",
    "Poisson",
    "to_mx",
]
