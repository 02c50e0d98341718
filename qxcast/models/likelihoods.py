"""How observations scatter around a model's predictor.

Every method takes and returns arrays that broadcast to (ages, years).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy.special import betaln, expit, gammaln, xlogy

from qxcast.arrays import Floats
from qxcast.surface import ExposureKind, Surface, mx_from_qx, qx_from_mx
from qxcast.values import Record, spans

Link = Literal["log_m", "logit_q", "log_q"]
LikelihoodName = Literal["poisson", "binomial", "negative_binomial"]

# Far outside any real rate, but they keep a wild simulated path finite.
_LOWEST, _HIGHEST = -60.0, 5.0
_TINY = 1e-200
_NEARLY_ONE = 1 - 1e-9


def to_mx(link: Link, predictor: Floats) -> Floats:
    rate = np.clip(predictor, _LOWEST, _HIGHEST)
    np.exp(rate, out=rate)
    if link == "log_q":
        return mx_from_qx(np.minimum(rate, _NEARLY_ONE))
    return np.log1p(rate) if link == "logit_q" else rate


def from_mx(link: Link, mx: Floats) -> Floats:
    if link == "log_q":
        return np.log(qx_from_mx(mx))
    return np.log(np.expm1(mx) if link == "logit_q" else mx)


class Observations(NamedTuple):
    """What a likelihood sees. Both arrays are 0 in the cells that are not fitted."""

    response: Floats
    """Deaths, or rates on the scale of the link."""
    size: Floats
    """Exposure, or weight."""

    @staticmethod
    def stacked(samples: Sequence["Observations"]) -> "Observations":
        """Several series as (series, ages, years); a single one as it is."""
        return samples[0] if len(samples) == 1 else Observations(*map(np.stack, zip(*samples, strict=True)))


class Likelihood(Record, ABC):
    link: Link

    def prepare(self, surface: Surface) -> Surface:
        """Refuse data that this likelihood cannot use, and warn of what `observe` will alter."""
        return surface

    @abstractmethod
    def observe(self, surface: Surface) -> Observations: ...

    @abstractmethod
    def surface_with(self, surface: Surface, response: Floats) -> Surface:
        """The inverse of `observe`: the same population with another outcome."""

    def with_deaths(self, surface: Surface, size: Floats, deaths: Floats) -> Observations:
        """What `observe`, which gave `size`, would give had there been these deaths."""
        return self.observe(replace(surface, deaths=deaths))

    @abstractmethod
    def mean(self, predictor: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def crude(self, data: Observations) -> Floats:
        """A finite predictor close to each cell's own observation, to start a fit from."""

    @abstractmethod
    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        """Each cell's score and expected information, with respect to its predictor."""

    @abstractmethod
    def loss(self, data: Observations, predictor: Floats) -> float:
        """Half the deviance, up to a constant."""

    @abstractmethod
    def unit_deviance(self, data: Observations, mean: Floats) -> Floats: ...

    @abstractmethod
    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        """With all its constants."""

    @abstractmethod
    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats: ...

    def with_dispersion(self, data: Observations, mean: Floats) -> Self:
        """This likelihood with its own parameter, if it has one, estimated at `mean`."""
        return self

    @property
    def dispersion(self) -> dict[str, float]:
        """That parameter, by name."""
        return {}


class CountLikelihood(Likelihood):
    """The response is deaths. A model of m is scaled by central exposure, a model of q by lives."""

    @property
    def exposure_kind(self) -> ExposureKind:
        return "central" if self.link == "log_m" else "initial"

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


class Gaussian(Likelihood):
    """Least squares on the scale of the link, with equal weights or weighted by deaths.

    A cell with no deaths has no logarithm. It is given half a death, or where there are no counts
    half the lowest positive rate of its age. Weighting by deaths leaves it out instead.
    """

    link: Link = "log_m"
    weighted: bool = False
    sigma: float = 1.0

    def prepare(self, surface: Surface) -> Surface:
        if self.weighted:
            surface.counts()
        empty = surface.usable & (surface.mx == 0)
        if not empty.any():
            return surface
        cells = f"{empty.sum()} cells at ages {spans(surface.ages[empty.any(axis=1)])} have no deaths"
        if self.weighted:
            return surface.excluding(empty).warning("no_deaths_left_out", f"{cells}, and so no weight.")
        rule = "half a death" if surface.has_counts else "half the lowest positive rate of its age"
        return surface.warning("no_deaths_filled", f"{cells}; to take logarithms, each was given {rule}.")

    def observe(self, surface: Surface) -> Observations:
        mx = np.where(surface.usable, self._positive_mx(surface), 1.0)
        weight = np.where(surface.usable, surface.counts()[0] if self.weighted else 1.0, 0.0)
        return Observations(from_mx(self.link, mx) * surface.usable, weight)

    def _positive_mx(self, surface: Surface) -> Floats:
        mx = surface.mx
        if self.link != "log_m" and surface.has_counts:
            # Models of q take it as deaths over lives, with at least half a life surviving.
            deaths, lives = surface.counts("initial")
            mx = mx_from_qx(deaths / np.where(surface.usable, np.maximum(lives, deaths + 0.5), np.nan))
        if not (mx == 0).any():
            return mx
        if surface.has_counts:
            return np.where(mx == 0, 0.5 / np.maximum(surface.counts()[1], 1.0), mx)
        lowest = np.where(mx > 0, mx, np.inf).min(axis=1, keepdims=True)
        return np.where(mx == 0, np.where(lowest < np.inf, lowest, lowest.min()) / 2, mx)

    def surface_with(self, surface: Surface, response: Floats) -> Surface:
        mx = to_mx(self.link, response)
        if not surface.has_counts:
            return replace(surface, given_mx=mx)
        kind: ExposureKind = "central" if self.link == "log_m" else "initial"
        rate = mx if kind == "central" else qx_from_mx(mx)
        exposure = surface.counts(kind)[1]
        return replace(surface, deaths=rate * exposure, exposure=exposure, exposure_kind=kind)

    def mean(self, predictor: Floats, size: Floats) -> Floats:
        return np.where(size > 0, predictor, 0.0)

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return self.sigma**2 / np.where(size > 0, size, np.inf)

    def crude(self, data: Observations) -> Floats:
        return data.response

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        weight = data.size / self.sigma**2
        return weight * (data.response - predictor), weight

    def loss(self, data: Observations, predictor: Floats) -> float:
        return float(self.unit_deviance(data, predictor).sum()) / (2 * self.sigma**2)

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        return data.size * (data.response - mean) ** 2

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        variance = self.variance(mean, data.size)[data.size > 0]
        return float(-np.log(2 * np.pi * variance).sum() / 2 - self.loss(data, mean))

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(mean, np.sqrt(self.variance(mean, size)))

    def with_dispersion(self, data: Observations, mean: Floats) -> Self:
        squares = self.unit_deviance(data, mean).sum() / np.count_nonzero(data.size)
        # The floor keeps the likelihood of an exact fit finite.
        return replace(self, sigma=max(float(np.sqrt(squares)), 1e-8))

    @property
    def dispersion(self) -> dict[str, float]:
        return {"sigma": self.sigma}


LIKELIHOODS: dict[LikelihoodName, Likelihood] = {
    "poisson": Poisson(),
    "binomial": Binomial(),
    "negative_binomial": NegativeBinomial(),
}


def _log_ratio(observed: Floats, expected: Floats) -> Floats:
    """observed * log(observed / expected), which is 0 where nothing was observed."""
    return observed * np.log((observed + _TINY) / (expected + _TINY))
