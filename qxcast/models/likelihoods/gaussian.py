"""The likelihood that least squares maximises."""

from dataclasses import replace
from typing import Self

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.likelihoods.base import Likelihood, Observations
from qxcast.models.likelihoods.links import Link, from_mx, to_mx
from qxcast.surface import Surface, mx_from_qx, qx_from_mx
from qxcast.values import spans

_HALF_A_LIFE = 0.5
"""Stands for no deaths, or for no survivors, where a logarithm is needed."""

_LEAST_SIGMA = 1e-8
"""Keeps the likelihood of an exact fit finite."""

_REMEDY_FOR_ZEROS = "The model auto counts a zero as an observation."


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
            surface.counts()  # Refuses a series of rates alone.
        is_empty = surface.usable & (surface.mx == 0)
        if not is_empty.any():
            return surface
        ages = surface.ages[is_empty.any(axis=1)]
        finding = f"{is_empty.sum()} cells at ages {spans(ages)} have no deaths"
        if self.weighted:
            detail = f"{finding}, and so no weight. Leaving zeros out overstates the rates there. {_REMEDY_FOR_ZEROS}"
            return surface.excluding(is_empty).warning("no_deaths_left_out", detail)
        rule = "half a death" if surface.has_counts else "half the lowest positive rate of its age"
        effect = _effect_of_filling(surface)
        detail = f"{finding}; to take logarithms, each was given {rule}. {effect} {_REMEDY_FOR_ZEROS}"
        return surface.warning("no_deaths_filled", detail)

    def observe(self, surface: Surface) -> Observations:
        positive_mx = _fill_zero_rates(surface, self._observed_mx(surface))
        mx = np.where(surface.usable, positive_mx, 1.0)  # Any rate that has a logarithm will do.
        response = np.where(surface.usable, from_mx(self.link, mx), 0.0)
        if self.weighted:
            deaths, _ = surface.counts()
            weight = np.where(surface.usable, deaths, 0.0)
        else:
            weight = np.where(surface.usable, 1.0, 0.0)
        return Observations(response, weight)

    def _observed_mx(self, surface: Surface) -> Floats:
        if self.link == "log_m" or not surface.has_counts:
            return surface.mx
        # Models of q take it as deaths over lives, with at least half a life surviving.
        deaths, lives = surface.counts("initial")
        lives = np.maximum(lives, deaths + _HALF_A_LIFE)
        qx = deaths / np.where(surface.usable, lives, np.nan)
        return mx_from_qx(qx)

    def surface_with(self, surface: Surface, response: Floats) -> Surface:
        mx = to_mx(self.link, response)
        if not surface.has_counts:
            return replace(surface, given_mx=mx)
        kind = self.exposure_kind
        rate = mx if kind == "central" else qx_from_mx(mx)
        _, exposure = surface.counts(kind)
        return replace(surface, deaths=rate * exposure, exposure=exposure, exposure_kind=kind)

    def mean(self, predictor: Floats, size: Floats) -> Floats:
        return np.where(size > 0, predictor, 0.0)

    def variance(self, mean: Floats, size: Floats) -> Floats:
        """sigma^2 / weight, and 0 in the cells that are not fitted."""
        return self.sigma**2 / np.where(size > 0, size, np.inf)

    def crude(self, data: Observations) -> Floats:
        return data.response

    def derivatives(self, data: Observations, predictor: Floats) -> tuple[Floats, Floats]:
        """The information is weight / sigma^2, and the score is that times the error."""
        information = data.size / self.sigma**2
        score = information * (data.response - predictor)
        return score, information

    def loss(self, data: Observations, predictor: Floats) -> float:
        """The weighted sum of squares, over 2 sigma^2."""
        sum_of_squares = float(self.unit_deviance(data, predictor).sum())
        return sum_of_squares / (2 * self.sigma**2)

    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        """weight (response - mean)^2"""
        return data.size * (data.response - mean) ** 2

    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        """The sum of -log(2 pi variance) / 2 - error^2 / (2 variance)."""
        variance = self.variance(mean, data.size)[data.size > 0]
        constant = -np.log(2 * np.pi * variance).sum() / 2
        return float(constant - self.loss(data, mean))

    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(mean, np.sqrt(self.variance(mean, size)))

    def with_dispersion(self, data: Observations, mean: Floats) -> Self:
        """With the sigma of maximum likelihood: the root of the mean weighted square."""
        mean_square = self.unit_deviance(data, mean).sum() / np.count_nonzero(data.size)
        sigma = float(np.sqrt(mean_square))
        return replace(self, sigma=max(sigma, _LEAST_SIGMA))

    @property
    def dispersion(self) -> dict[str, float]:
        return {"sigma": self.sigma}


def _fill_zero_rates(surface: Surface, mx: Floats) -> Floats:
    """`mx`, with half a death for each 0; without counts, with half the lowest positive rate of its age."""
    is_zero = mx == 0
    if not is_zero.any():
        return mx
    if surface.has_counts:
        _, exposure = surface.counts()
        # Over less than a year of exposure, half a death would be a huge rate.
        return np.where(is_zero, _HALF_A_LIFE / np.maximum(exposure, 1.0), mx)
    lowest = np.where(mx > 0, mx, np.inf).min(axis=1, keepdims=True)
    # An age with no positive rate takes the lowest of any age.
    lowest = np.where(lowest < np.inf, lowest, lowest.min())
    return np.where(is_zero, lowest / 2, mx)


def _effect_of_filling(surface: Surface) -> str:
    """A sentence on how far the level that least squares fits, the mean log rate, lies above the mean observed rate."""
    has_zeros = (surface.usable & (surface.mx == 0)).any(axis=1)
    usable = surface.usable[has_zeros]
    filled_mx = _fill_zero_rates(surface, surface.mx)[has_zeros]
    fitted_level = np.exp(np.log(filled_mx).mean(axis=1, where=usable))
    observed_level = surface.mx[has_zeros].mean(axis=1, where=usable)

    is_overstated = fitted_level > observed_level
    if not is_overstated.any():
        return "Filling overstates rates where zeros are common; here they are too rare for that."
    ages = spans(surface.ages[has_zeros][is_overstated])
    observed_share = (observed_level / fitted_level)[is_overstated].mean()
    if observed_share == 0:
        return f"That overstates the rates at ages {ages}, where nobody died."
    return f"That overstates the rates at ages {ages}, by about {1 / observed_share - 1:.0%}."
