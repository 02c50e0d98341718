"""Likelihoods of death counts. The formulas use d for deaths, E for exposure or lives, and mu for the mean."""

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

_TINY_COUNT = 1e-200
"""Keeps a count above zero under a logarithm. Unlike `TINY`, it can divide any count without overflow."""

_LEAST_THETA = 1e-3
_MOST_THETA = 1e6
"""The negative binomial's theta is sought between these. Above the upper end, rounding drowns its score."""


class CountLikelihood(Likelihood):
    """The response is deaths. A model of m is scaled by central exposure, a model of q by lives."""

    def prepare(self, surface: Surface) -> Surface:
        surface.counts()  # Refuses a series of rates alone.
        return surface

    def observe(self, surface: Surface) -> Observations:
        deaths, exposure = surface.counts(self.exposure_kind)
        response = np.where(surface.usable, deaths, 0.0)
        size = np.where(surface.usable, exposure, 0.0)
        return Observations(response, size)

    def surface_with(self, surface: Surface, response: Floats) -> Surface:
        _, exposure = surface.counts(self.exposure_kind)
        return replace(surface, deaths=response, exposure=exposure, exposure_kind=self.exposure_kind)

    def with_deaths(self, surface: Surface, size: Floats, deaths: Floats) -> Observations:
        if self.link == "logit_q":  # No more can die than live.
            deaths = np.minimum(deaths, size)
        return Observations(deaths, size)

    @abstractmethod
    def curvature(self, size: Floats) -> Floats | float:
        """c in: variance = mu + c mu^2."""

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return mean * (1 + self.curvature(size) * mean)

    def mean(self, predictor: Floats, size: Floats) -> Floats:
        """mu = E exp(predictor)"""
        return size * np.exp(predictor)

    def crude(self, data: Observations) -> Floats:
        """log((d + 1/2) / (E + 1)), which is finite in an empty cell too."""
        return np.log((data.response + 0.5) / (data.size + 1.0))


class Poisson(CountLikelihood):
    """Variance mu."""

    link: Link = "log_m"

    def curvature(self, size: Floats) -> float:
        return 0.0

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        """The score is d - mu, and the information mu."""
        mean = self.mean(predictor, data.size)
        return data.response - mean, mean

    def loss(self, data: Observations, predictor: Floats) -> float:
        """The sum of mu - d predictor."""
        expected_deaths = np.vdot(data.size, np.exp(predictor))
        return float(expected_deaths - np.vdot(data.response, predictor))

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        """2 (d log(d / mu) - d + mu)"""
        return 2 * (_count_times_log_ratio(data.response, mean) - data.response + mean)

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        """The sum of d log mu - mu - log d!"""
        deaths = data.response
        log_mean = np.log(mean + _TINY_COUNT)
        log_factorials = gammaln(deaths + 1)
        return float(np.vdot(deaths, log_mean) - mean.sum() - log_factorials.sum())

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(mean).astype(float)


class Binomial(CountLikelihood):
    """Each of E lives dies with chance q: variance mu (1 - q)."""

    link: Link = "logit_q"

    def prepare(self, surface: Surface) -> Surface:
        deaths, lives = surface.counts("initial")
        n_capped = np.count_nonzero(surface.usable & (deaths > lives))
        if not n_capped:
            return surface
        detail = f"{n_capped} cells have more deaths than lives; the binomial fit caps them at the lives."
        return surface.warning("deaths_capped", detail)

    def observe(self, surface: Surface) -> Observations:
        deaths, lives = super().observe(surface)
        return Observations(np.minimum(deaths, lives), lives)

    def mean(self, predictor: Floats, size: Floats) -> Floats:
        """mu = E q, where q = 1 / (1 + exp(-predictor))."""
        return size * expit(predictor)

    def curvature(self, size: Floats) -> Floats:
        return -1 / _as_divisor(size)

    def crude(self, data: Observations) -> Floats:
        """The empirical logit, log((d + 1/2) / (E - d + 1/2))."""
        survivors = data.size - data.response
        return np.log((data.response + 0.5) / (survivors + 0.5))

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        """The score is d - mu, and the information mu (1 - q)."""
        qx = expit(predictor)
        mean = data.size * qx
        return data.response - mean, mean * (1 - qx)

    def loss(self, data: Observations, predictor: Floats) -> float:
        """The sum of E m - d predictor, where m = -log(1 - q)."""
        mx = np.log1p(np.exp(predictor))
        return float(np.vdot(data.size, mx) - np.vdot(data.response, predictor))

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        """2 (d log(d / mu) + (E - d) log((E - d) / (E - mu)))"""
        deaths, lives = data
        survivors = np.maximum(lives - deaths, 0)
        expected_survivors = np.maximum(lives - mean, 0)
        return 2 * (_count_times_log_ratio(deaths, mean) + _count_times_log_ratio(survivors, expected_survivors))

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        """The sum of d log q + (E - d) log(1 - q) + log(E choose d), the last on rounded counts."""
        deaths, lives = data
        qx = mean / _as_divisor(lives)
        log_chance = xlogy(deaths, qx) + xlogy(lives - deaths, 1 - qx)
        whole_lives = np.round(lives)
        whole_deaths = np.round(deaths)
        log_choices = gammaln(whole_lives + 1) - gammaln(whole_deaths + 1) - gammaln(whole_lives - whole_deaths + 1)
        return float(np.sum(log_chance + log_choices))

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        # Lives are fractional: draw the share that dies among a whole number of them.
        whole_lives = np.maximum(np.round(size), 1)
        qx = mean / _as_divisor(size)
        whole_deaths = rng.binomial(whole_lives.astype(int), qx)
        return whole_deaths * size / whole_lives


class NegativeBinomial(CountLikelihood):
    """Variance mu + mu^2 / theta. At the default theta it is the Poisson in all but name."""

    link: Link = "log_m"
    theta: float = 1e8

    def curvature(self, size: Floats) -> float:
        return 1 / self.theta

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        """The Poisson's, each divided by variance / mu."""
        mean = self.mean(predictor, data.size)
        inflation = 1 + mean / self.theta
        score = (data.response - mean) / inflation
        return score, mean / inflation

    def loss(self, data: Observations, predictor: Floats) -> float:
        """The sum of (d + theta) log(1 + mu / theta) - d predictor."""
        mean = self.mean(predictor, data.size)
        log_inflation = np.log1p(mean / self.theta)
        return float(np.vdot(data.response + self.theta, log_inflation) - np.vdot(data.response, predictor))

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        """2 (d log(d / mu) - (d + theta) log((d + theta) / (mu + theta)))"""
        deaths = data.response
        log_ratio = np.log1p((deaths - mean) / (mean + self.theta))  # In this form, a large theta loses no digits.
        return np.asarray(2 * (_count_times_log_ratio(deaths, mean) - (deaths + self.theta) * log_ratio))

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        """The sum of log(d + theta - 1 choose d) + d log(mu / (mu + theta)) - theta log(1 + mu / theta)."""
        deaths = data.response
        log_choices = -betaln(self.theta, deaths + 1) - np.log(self.theta + deaths)
        log_chance = xlogy(deaths, mean / (mean + self.theta)) - self.theta * np.log1p(mean / self.theta)
        by_cell = log_choices + log_chance
        return float(np.sum(by_cell[data.size > 0]))

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        """A Poisson count, whose own mean is drawn from a gamma distribution."""
        poisson_mean = rng.gamma(self.theta, mean / self.theta)
        return rng.poisson(poisson_mean).astype(float)

    def with_dispersion(self, data: Observations, mean: Floats) -> Self:
        """With the theta of maximum likelihood, or the default where the data are not overdispersed."""
        from scipy.optimize import brentq
        from scipy.special import digamma

        is_fitted = data.size > 0
        deaths = data.response[is_fitted]
        expected = mean[is_fitted]

        def score(log_theta: float) -> float:
            """The derivative of the log-likelihood with respect to theta."""
            theta = np.exp(log_theta)
            from_choices = digamma(deaths + theta) - digamma(theta)
            by_cell = from_choices - np.log1p(expected / theta) + (expected - deaths) / (expected + theta)
            return float(np.sum(by_cell))

        lowest = np.log(_LEAST_THETA)
        highest = np.log(_MOST_THETA)
        if score(highest) >= 0:
            return type(self)(link=self.link)
        if score(lowest) <= 0:
            return replace(self, theta=float(np.exp(lowest)))
        log_theta = brentq(score, lowest, highest)
        return replace(self, theta=float(np.exp(log_theta)))

    @property
    def dispersion(self) -> dict[str, float]:
        return {"theta": self.theta}


LIKELIHOODS: dict[LikelihoodName, Likelihood] = {
    "poisson": Poisson(),
    "binomial": Binomial(),
    "negative_binomial": NegativeBinomial(),
}


def _count_times_log_ratio(observed: Floats, expected: Floats) -> Floats:
    """observed * log(observed / expected), which is 0 where nothing was observed."""
    return observed * np.log((observed + _TINY_COUNT) / (expected + _TINY_COUNT))


def _as_divisor(lives: Floats) -> Floats:
    """The lives, with 1 in the cells that have none."""
    return np.where(lives > 0, lives, 1.0)
