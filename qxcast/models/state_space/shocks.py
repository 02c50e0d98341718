"""What a shock year adds to the model. Its own level grows with its excess, in log m."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.state_space.system import System, matern

_LEAST_PASSING_SD = 0.01
_PASSING_SHARE = 0.25
_LASTING_SD = 0.025
"""These three were set with hindsight, so that fits up to 2022 expect the deaths of 2023."""
_LENGTH = 30.0
"""A war or a pandemic strikes some ages and spares others, unlike a bad winter."""


class Disturbance(NamedTuple):
    """One year's covariances, each (ages, ages)."""

    own_level: Floats
    """Of what the year alone has."""
    level_jump: Floats
    """Of what it adds to the level for good, beyond the usual shocks. Without it, the part of an excess that is
    believed would be read as a change of trend."""


def ordinary_year(system: System) -> Disturbance:
    return Disturbance(system.own_level, np.zeros_like(system.own_level))


def shock_year(system: System, excess: Floats) -> Disturbance:
    """The squares of `excess` (ages,) take over in a war, of which next to nothing is believed at any age.

    A war has sharp edges, as at the age of conscription, so each age may then depart on its own too.
    """
    correlation = matern(system.ages, np.array(_LENGTH))
    mean_square = np.mean(excess**2)
    sd = np.sqrt(_LEAST_PASSING_SD**2 + _PASSING_SHARE**2 * mean_square + excess**4 + mean_square**2)
    own_level = system.own_level + np.outer(sd, sd) * correlation + mean_square**2 * np.eye(len(excess))
    return Disturbance(own_level, _LASTING_SD**2 * correlation)
