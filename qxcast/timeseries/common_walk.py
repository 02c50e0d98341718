"""Many noisy indices that share one random walk, as the log rates of neighbouring ages do.

Each index alone is mostly noise, so its ARIMA model takes nearly every step back: its MA coefficient is near -1. The
small part of a step that lasts is the same for all of them. Correlating the innovations cannot bring it back, since
the MA terms take the shared part back too. It shows in the indices' mean, where the noise cancels.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.timeseries.dynamics import Dynamics
from qxcast.timeseries.random_walk import RandomWalk

_LEAST_VARIANCE = 1e-16
"""Keeps the weight of an index without noise finite."""


@dataclass(frozen=True)
class _WithCommonWalk(Dynamics):
    weights: Floats
    """(k,), summing to 1: the common level is this mean of the indices."""
    walk: Dynamics
    """Of the common level."""

    def simulate(self, steps: int, paths: int, uncertain: bool, rng: np.random.Generator) -> Iterator[Floats]:
        """Each path is shifted, in all indices alike, so that its level departs from the expected as the walk does."""
        own_paths = super().simulate(steps, paths, uncertain, rng)
        walk_paths = self.walk.simulate(steps, paths, uncertain, rng)
        expectations = zip(self.expected(steps), self.walk.expected(steps), strict=True)
        for own, walk, (own_expected, walk_expected) in zip(own_paths, walk_paths, expectations, strict=True):
            own_departure = self.weights @ (own - own_expected[:, None])
            walk_departure = walk - walk_expected
            yield own - own_departure + walk_departure


def with_common_walk(dynamics: Dynamics, history: Floats, labels: Ints) -> Dynamics:
    """The dynamics of one history (n, k, 1), with the same expected path, and a level that is a random walk.

    An index weighs in the level by the inverse of its innovations' variance, which leaves the least noise in it.
    """
    precision = 1 / np.maximum(dynamics.covariance[0].diagonal(), _LEAST_VARIANCE)
    weights = precision / precision.sum()
    level = history[..., 0] @ weights
    walk = RandomWalk().estimate(level[:, None, None], labels)
    return _WithCommonWalk(**vars(dynamics), weights=weights, walk=walk)
