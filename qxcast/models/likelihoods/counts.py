"""Likelihoods of death counts."""

from abc import abstractmethod
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from scipy.special import betaln, expit, gammaln, xlogy

from qxcast.arrays import Floats
from qxcast.models.likelihoods.base import Likelihood, Observations
from qxcast.models.likelihoods.links import Link
from qxcast.surface import Surface

LikelihoodName = Literal["poisson", "binomial", "negative_binomial"]

_TINY = 1e-200


class CountLikelihood(Likelihood):
    """The response is deaths. A model of m is scaled by central exposure, a model of q by lives."""

    def prepare(self, surface: Surface) -> Surface:
        surface.counts()
        return surface

    def observe(self, surface: Surface) -> Observations:
        deaths, exposure = surface.counts(self.exposure_kind)
        return Observations(np.where(surface.usable, deaths, 0.0), np.where(surface.usable, exposure, 0.0))

    def surface_with(self, surface: Surface, response: Floats) -> Surface:
        exposure = surface.counts(self.exposure_kind)[1]
        return replace(surface, deaths=response, exposure=exposure, exposure_kind=self.exposure_kind)

    def with_deaths(self, surface: Surface, size: Floats, deaths: Floats) -> Observations:
        return Observations(np.minimum(deaths, size) if self.link == "logit_q" else deaths, size)

    @abstractmethod
    def curvature(self, size: Floats) -> Floats | float:
        """c in: variance = mean + c mean^2."""

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return mean * (1 + self.curvature(size) * mean)

    def mean(self, predictor: Floats, size: Floats) -> Floats:
        return size * np.exp(predictor)

    def crude(self, data: Observations) -> Floats:
        return np.log((data.response + 0.5) / (data.size + 1.0))


class Poisson(CountLikelihood):
    link: Link = "log_m"

    def curvature(self, size: Floats) -> float:
        return 0.0

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(predictor, data.size)
        return data.response - mean, mean

    def loss(self, data: Observations, predictor: Floats) -> float:
        return float(np.vdot(data.size, np.exp(predictor)) - np.vdot(data.response, predictor))

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        return 2 * (_log_ratio(data.response, mean) - data.response + mean)

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        return float(np.vdot(data.response, np.log(mean + _TINY)) - mean.sum() - gammaln(data.response + 1).sum())

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(mean).astype(float)


class Binomial(CountLikelihood):
    link: Link = "logit_q"

    def prepare(self, surface: Surface) -> Surface:
        deaths, lives = surface.counts("initial")
        if count := int(np.sum(surface.usable & (deaths > lives))):
            detail = f"{count} cells have more deaths than lives; the binomial fit caps them at the lives."
            return surface.warning("deaths_capped", detail)
        return surface

    def observe(self, surface: Surface) -> Observations:
        deaths, lives = super().observe(surface)
        return Observations(np.minimum(deaths, lives), lives)

    def mean(self, predictor: Floats, size: Floats) -> Floats:
        return size * expit(predictor)

    def curvature(self, size: Floats) -> Floats:
        return -1 / np.where(size > 0, size, 1.0)

    def crude(self, data: Observations) -> Floats:
        return np.log((data.response + 0.5) / (data.size - data.response + 0.5))

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        qx = expit(predictor)
        mean = data.size * qx
        return data.response - mean, mean * (1 - qx)

    def loss(self, data: Observations, predictor: Floats) -> float:
        return float(np.vdot(data.size, np.log1p(np.exp(predictor))) - np.vdot(data.response, predictor))

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        deaths, lives = data
        return 2 * (_log_ratio(deaths, mean) + _log_ratio(np.maximum(lives - deaths, 0), np.maximum(lives - mean, 0)))

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        deaths, lives = data
        qx = mean / np.where(lives > 0, lives, 1.0)
        n, k = np.round(lives), np.round(deaths)
        choices = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        return float(np.sum(xlogy(deaths, qx) + xlogy(lives - deaths, 1 - qx) + choices))

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        # Lives are fractional: draw the share that dies among a whole number of them.
        whole = np.maximum(np.round(size), 1)
        return rng.binomial(whole.astype(int), mean / np.where(size > 0, size, 1.0)) * size / whole


class NegativeBinomial(CountLikelihood):
    """Variance mean + mean^2 / theta. At the largest theta it is the Poisson in all but name."""

    link: Link = "log_m"
    theta: float = 1e8

    def curvature(self, size: Floats) -> float:
        return 1 / self.theta

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        mean = self.mean(predictor, data.size)
        inflation = 1 + mean / self.theta
        return (data.response - mean) / inflation, mean / inflation

    def loss(self, data: Observations, predictor: Floats) -> float:
        inflation = np.log1p(self.mean(predictor, data.size) / self.theta)
        return float(np.vdot(data.response + self.theta, inflation) - np.vdot(data.response, predictor))

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        deaths = data.response
        spread = (deaths + self.theta) * np.log1p((deaths - mean) / (mean + self.theta))
        return np.asarray(2 * (_log_ratio(deaths, mean) - spread))

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        deaths = data.response
        choices = -betaln(self.theta, deaths + 1) - np.log(self.theta + deaths)
        chance = xlogy(deaths, mean / (mean + self.theta)) - self.theta * np.log1p(mean / self.theta)
        return float(np.sum((choices + chance)[data.size > 0]))

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(rng.gamma(self.theta, mean / self.theta)).astype(float)

    def with_dispersion(self, data: Observations, mean: Floats) -> Self:
        from scipy.optimize import brentq
        from scipy.special import digamma

        deaths, expected = data.response[data.size > 0], mean[data.size > 0]

        def score(log_theta: float) -> float:
            theta = np.exp(log_theta)
            gain = digamma(deaths + theta) - digamma(theta) - np.log1p(expected / theta)
            return float(np.sum(gain + (expected - deaths) / (expected + theta)))

        # Above the upper end, rounding drowns the score.
        low, high = np.log(1e-3), np.log(1e6)
        if score(high) >= 0:
            return type(self)(self.link)
        return replace(self, theta=float(np.exp(low if score(low) <= 0 else brentq(score, low, high))))

    @property
    def dispersion(self) -> dict[str, float]:
        return {"theta": self.theta}


LIKELIHOODS: dict[LikelihoodName, Likelihood] = {
    "poisson": Poisson(),
    "binomial": Binomial(),
    "negative_binomial": NegativeBinomial(),
}


def _log_ratio(observed: Floats, expected: Floats) -> Floats:
    """observed * log(observed / expected), which is 0 where nothing was observed."""
    return observed * np.log((observed + _TINY) / (expected + _TINY))
