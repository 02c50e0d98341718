"""The likelihood that least squares maximises."""

from dataclasses import replace
from typing import Self

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.likelihoods.base import Likelihood, Observations
from qxcast.models.likelihoods.links import Link, from_mx, to_mx
from qxcast.surface import Surface, mx_from_qx, qx_from_mx
from qxcast.values import spans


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
        kind = self.exposure_kind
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
