"""The Kalman filter and smoother.

Covariances do not depend on the observed values, only on their weights. So `Filter` works them out once, and
then smooths any observations with those weights, as a bootstrap needs, at the cost of a few products a year.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.state_space.system import System


class Update(NamedTuple):
    """What one year's observations do to the state. H observes it, P is its covariance and S the forecast error's."""

    cross: Floats
    """(ages, state): H P"""
    precision: Floats
    """(ages, ages): the inverse of S. It is 0 for a cell with no weight."""
    gain: Floats
    """(state, ages): P H' S^-1"""
    covariance: Floats
    """(state, state): P afterwards."""


def update(system: System, covariance: Floats, noise: Floats, weight: Floats) -> Update:
    """`noise` is the covariance of what one year alone has, and `weight` (ages,) the precision of each cell.

    S^-1 = W^1/2 (I + W^1/2 (H P H' + noise) W^1/2)^-1 W^1/2 needs no special case for a weight of 0.
    """
    xp = system.xp
    cross = system.observe(covariance)
    root = xp.sqrt(weight)
    scale = root[:, None] * root
    scaled = np.eye(len(root)) + scale * (system.observe(cross.T) + noise)
    precision = scale * xp.linalg.inv(scaled)
    gain = cross.T @ precision
    remaining = covariance - gain @ cross
    return Update(cross, precision, gain, (remaining + remaining.T) / 2)


class Smoothed(NamedTuple):
    """The expected values given all the years. Arrays are (years, ages, n), for n sets of observations."""

    trend: Floats
    """log m without the year's own level."""
    own_level: Floats
    cell_noise: Floats
    errors: Floats
    """Each observation less its forecast from the years before."""
    state: Floats
    """(state, n): in the last year."""

    @property
    def log_mx(self) -> Floats:
        """The fitted log rates."""
        return self.trend + self.own_level


class Filter:
    def __init__(self, system: System, weight: Floats, own_levels: list[Floats]) -> None:
        """`weight` is (years, ages). `own_levels` has the covariance of each year's own level."""
        self.system = system
        self._own_levels = own_levels
        identity = np.eye(system.blocks.entrants.stop)
        self._transition = system.advance(identity)
        self._observation = system.observe(identity)
        self.updates: list[Update] = []
        covariance = system.start_covariance()
        for year_weight, own_level in zip(weight, own_levels, strict=True):
            self.updates.append(update(system, covariance, own_level + system.cell_noise, year_weight))
            covariance = system.advance_covariance(self.updates[-1].covariance)

    def smooth(self, observed: Floats) -> Smoothed:
        """Of log rates (years, ages, n)."""
        return self._smooth(observed, self.system.start_mean())

    def response(self, changes: Floats) -> Smoothed:
        """How all that `smooth` gives moves when the log rates change by (years, ages, n). It is linear in them."""
        return self._smooth(changes, np.zeros_like(self.system.start_mean()))

    def _smooth(self, observed: Floats, start: Floats) -> Smoothed:
        """Forwards through the years, and then back by Durbin and Koopman's recursion."""
        forecasts = np.empty_like(observed)
        predicted = start
        for year, step in enumerate(self.updates):
            forecasts[year] = self._observation @ predicted
            state = predicted + step.gain @ (observed[year] - forecasts[year])
            predicted = self._transition @ state
        errors = observed - forecasts

        trend = np.empty_like(observed)
        own_level = np.empty_like(observed)
        cell_noise = np.empty_like(observed)
        later = np.zeros_like(state)  # What the later years say of this year's state.
        for year, step in reversed(list(enumerate(self.updates))):
            surprise = step.precision @ errors[year] - step.gain.T @ later
            later = later + self._observation.T @ surprise
            trend[year] = forecasts[year] + step.cross @ later
            own_level[year] = self._own_levels[year] @ surprise
            cell_noise[year] = self.system.cell_noise.diagonal()[:, None] * surprise
            later = self._transition.T @ later
        return Smoothed(trend, own_level, cell_noise, errors, state)
