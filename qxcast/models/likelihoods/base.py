"""What a likelihood must answer. Every method takes and returns arrays that broadcast to (ages, years)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.likelihoods.links import Link
from qxcast.surface import ExposureKind, Surface
from qxcast.values import Record


class Observations(NamedTuple):
    """What a likelihood sees. Both arrays are 0 in the cells that are not fitted."""

    response: Floats
    """Deaths, or rates on the scale of the link."""
    size: Floats
    """Exposure, or weight."""

    @staticmethod
    def stack(samples: Sequence["Observations"]) -> "Observations":
        """Several series as (series, ages, years); a single one as it is."""
        if len(samples) == 1:
            return samples[0]
        response = np.stack([sample.response for sample in samples])
        size = np.stack([sample.size for sample in samples])
        return Observations(response, size)


class Likelihood(Record, ABC):
    """The distribution of each cell's response, given a predictor on the scale of `link`."""

    link: Link

    @property
    def exposure_kind(self) -> ExposureKind:
        """A model of m goes with years lived, a model of q with lives at the start of the year."""
        return "central" if self.link == "log_m" else "initial"

    def prepare(self, surface: Surface) -> Surface:
        """Refuse data that this likelihood cannot use, and warn of what `observe` will alter."""
        return surface

    @abstractmethod
    def observe(self, surface: Surface) -> Observations:
        """The response and the size of each usable cell."""

    @abstractmethod
    def surface_with(self, surface: Surface, response: Floats) -> Surface:
        """The inverse of `observe`: the same population with another outcome."""

    def with_deaths(self, surface: Surface, size: Floats, deaths: Floats) -> Observations:
        """What `observe`, which gave `size`, would give had there been these deaths."""
        return self.observe(replace(surface, deaths=deaths))

    @abstractmethod
    def mean(self, predictor: Floats, size: Floats) -> Floats:
        """The expected response."""

    @abstractmethod
    def variance(self, mean: Floats, size: Floats) -> Floats:
        """The variance of the response."""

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
    def unit_deviance(self, data: Observations, mean: Floats) -> Floats:
        """Each cell's part of the deviance."""

    @abstractmethod
    def log_likelihood(self, data: Observations, mean: Floats) -> float:
        """With all its constants."""

    @abstractmethod
    def draw(self, mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        """A random response for each cell."""

    def with_dispersion(self, data: Observations, mean: Floats) -> Self:
        """This likelihood with its own parameter, if it has one, estimated at `mean`."""
        return self

    @property
    def dispersion(self) -> dict[str, float]:
        """That parameter, by name."""
        return {}
