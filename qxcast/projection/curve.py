"""What every method of closure has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice

CurveParameters = dict[str, Floats]
"""A curve's parameters by name, each (years, paths)."""


@dataclass(frozen=True)
class Curve(ABC):
    """A method of closure: a law of old-age mortality, estimated on some of the fitted ages."""

    fitted_ages: Ints
    max_age: int

    default_max_age: ClassVar[int]

    @property
    def least_max_age(self) -> int:
        """The lowest maximum age at which the curve can be estimated."""
        return int(self.fitted_ages[-1])

    @property
    def last_model_age(self) -> int:
        """The highest age at which the model's own rates stand. The curve gives those above it."""
        return int(self.fitted_ages[-1])

    @property
    @abstractmethod
    def window(self) -> Ints:
        """The fitted ages that the curve is estimated from."""

    @abstractmethod
    def estimate(self, mx: Floats) -> CurveParameters:
        """The parameters, from rates (window, years, paths)."""

    @abstractmethod
    def mx(self, parameters: CurveParameters, ages: Ints) -> Floats:
        """The curve's rates; `ages` broadcasts against the parameters."""

    def draw_errors(self, paths: int, seed: int) -> Floats | None:
        """(paths,): each path's draw of the curve's own error, or None if the paths take the curve as exact."""
        return None

    def error_factors(self, errors: Floats, ages: Ints) -> Floats:
        """What those draws multiply the curve's rates by; `ages` broadcasts against them."""
        return np.ones(1)

    def notices(self, years: Ints, mx: Floats, parameters: CurveParameters) -> list[Notice]:
        """What the user should know of the estimate from the central rates, (window, years, 1)."""
        return []
