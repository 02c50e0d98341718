"""The Kalman filter and smoother.

Covariances do not depend on the observed values, only on their weights. So `Filter` works them out once, and
then smooths any observations with those weights, as a bootstrap needs, at the cost of a few products a year.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.state_space.shocks import Disturbance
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
    def __init__(self, system: System, weight: Floats, disturbances: list[Disturbance]) -> None:
        """`weight` is (years, ages). There is a disturbance for each year."""
        self.system = system
        self._disturbances = disturbances
        identity = np.eye(system.blocks.entrants.stop)
        self.transition = system.advance(identity)
        self.observation = system.observe(identity)
        self.updates: list[Update] = []
        covariance = system.start_covariance()
        for year_weight, disturbance in zip(weight, disturbances, strict=True):
            covariance[system.blocks.level, system.blocks.level] += disturbance.level_jump
            self.updates.append(update(system, covariance, disturbance.own_level + system.cell_noise, year_weight))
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
            forecasts[year] = self.observation @ predicted
            state = predicted + step.gain @ (observed[year] - forecasts[year])
            predicted = self.transition @ state
        errors = observed - forecasts

        trend = np.empty_like(observed)
        own_level = np.empty_like(observed)
        cell_noise = np.empty_like(observed)
        later = np.zeros_like(state)  # What the later years say of this year's state.
        for year, step in reversed(list(enumerate(self.updates))):
            surprise = step.precision @ errors[year] - step.gain.T @ later
            later = later + self.observation.T @ surprise
            trend[year] = forecasts[year] + step.cross @ later
            own_level[year] = self._disturbances[year].own_level @ surprise
            cell_noise[year] = self.system.cell_noise.diagonal()[:, None] * surprise
            later = self.transition.T @ later
        return Smoothed(trend, own_level, cell_noise, errors, state)
