"""What a family of models must do for one-year capital: simulate next year's deaths, and be fitted to them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.models.base import Fit
from qxcast.surface import Surface
from qxcast.valuation.one_year.population import next_lives

_CHANCE_STREAM = 1_000_000
"""The random streams of a model's indices are numbered from 0, and never get this far."""


class Forecasts(NamedTuple):
    """What the model makes of next year on each path."""

    surfaces: Sequence[Surface]
    """For each path, the data with its year appended."""
    log_mx: Floats
    """(paths, fitted ages, years): the refitted model's own rates, with every index on its expected path."""
    failed: Bools
    """(paths,): where the refit failed. The rates there mean nothing."""


class Refitter(ABC):
    """Next year for one plain fit. What the paths share is worked out once."""

    def __init__(self, fit: Fit, data: Surface) -> None:
        """`data` are the cells that `fit` was given, before its model masked or filled any."""
        self.fit = fit
        self.data = data
        self.lives = next_lives(data)
        self.next_year = int(data.years[-1]) + 1

    @abstractmethod
    def todays_forecast(self, years: Ints) -> Floats:
        """(fitted ages, years): the model's own log rates as it was fitted, from its first year on."""

    @abstractmethod
    def simulate(self, scale: Floats, paths: int, seed: Sequence[int]) -> Floats:
        """(populations, ages, paths): next year's deaths. The series' own come last, after those of any pool.

        `scale` (ages,) takes the model's own rates in that year to the projection's. Series with one `seed` share
        their shocks, as in a projection, but not their chance deaths.
        """

    @abstractmethod
    def refit(self, deaths: Floats, years: Ints) -> Forecasts:
        """From what `simulate` returned, for `years` from the first fitted one on."""

    @abstractmethod
    def work(self) -> int:
        """Of one path, in cells refitted."""


def chance_stream(fit: Fit, seed: Sequence[int]) -> np.random.Generator:
    """For what is a population's own. Two projections of one fit have the same deaths."""
    return np.random.default_rng([*seed, _CHANCE_STREAM, fit.fingerprint])
