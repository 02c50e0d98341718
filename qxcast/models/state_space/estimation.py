"""From one series' counts to its smoothed rates and its last state.

A few passes of the filter settle three things together: the reference that the deaths are linearised around,
how rough the population is, and how large each shock year was.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.models.state_space.constants import Constants
from qxcast.models.state_space.counts import Counts, first_reference, linearise
from qxcast.models.state_space.kalman import Filter, Smoothed
from qxcast.models.state_space.roughness import next_roughness
from qxcast.models.state_space.shocks import ordinary_year, shock_year
from qxcast.models.state_space.system import Roughness, System
from qxcast.values import Record

_MOST_PASSES = 10
"""Two or three do for most data. Each pass is a valid fit, so the last one stands even if it has not settled."""
_SETTLED_ROUGHNESS = 0.03
"""The passes end when the roughness moves by less than this share, and no log rate by more than the next."""
_SETTLED_RATES = 0.1
"""Newton's method squares and halves the error in each pass, so the rates are then within 0.5% of the mode."""
_LARGEST_MOVE = 1.0
"""Of the reference in one pass. Newton's method overshoots where many die and few were expected to."""


class Prior(NamedTuple):
    constants: Constants
    usual_roughness: Roughness


class Estimate(Record):
    """What the last pass used and found. It holds its constants, so a stored fit needs no others."""

    constants: dict[str, Floats]
    roughness: dict[str, float]
    is_shock: Bools
    """(years,)"""
    excess: Floats
    """(years, ages): the own level in the first pass. Only that of shock years is used."""
    observed: Floats
    """(years, ages): the linearised log rates."""
    weight: Floats
    """(years, ages): their precision."""
    mean: Floats
    """(state,): in the last year."""
    covariance: Floats
    """(state, state)"""

    def system(self, ages: Ints) -> System:
        return System(Constants(**self.constants), ages, Roughness(**self.roughness))

    def filter(self, ages: Ints) -> Filter:
        return _filter(self.system(ages), self.weight, self.is_shock, self.excess)


class LastPass(NamedTuple):
    estimate: Estimate
    filter: Filter
    smoothed: Smoothed
    passes: int


def estimate_state(prior: Prior, ages: Ints, counts: Counts, is_shock: Bools) -> LastPass:
    """`is_shock` (years,) marks the years whose own level may be far larger than usual."""
    system = System(prior.constants, ages, prior.usual_roughness)
    reference = first_reference(counts, system.observe(system.start_mean())[:, 0])
    # The first pass believes nothing of a shock year, which measures its excess. To measure it again in later passes
    # would feed on itself: the more is believed, the smaller the excess, and so the more is believed.
    excess = np.ones_like(reference)
    for passes in range(1, _MOST_PASSES + 1):
        observations = linearise(counts, reference)
        kalman = _filter(system, observations.weight, is_shock, excess)
        smoothed = kalman.smooth(observations.log_mx[..., None])

        move = smoothed.log_mx[..., 0] + smoothed.cell_noise[..., 0] - reference
        roughness = next_roughness(prior.usual_roughness, kalman, smoothed.errors[..., 0], is_shock)
        if passes > 1 and _has_settled(move[observations.weight > 0], roughness, system.roughness):
            break
        reference = reference + np.clip(move, -_LARGEST_MOVE, _LARGEST_MOVE)
        if passes == 1:
            excess = smoothed.own_level[..., 0]
        system = System(prior.constants, ages, roughness)

    estimate = Estimate(
        constants=prior.constants._asdict(),
        roughness=kalman.system.roughness._asdict(),
        is_shock=is_shock,
        excess=excess,
        observed=observations.log_mx,
        weight=observations.weight,
        mean=smoothed.state[:, 0],
        covariance=kalman.updates[-1].covariance,
    )
    return LastPass(estimate, kalman, smoothed, passes)


def _filter(system: System, weight: Floats, is_shock: Bools, excess: Floats) -> Filter:
    disturbances = [ordinary_year(system)] * len(weight)
    for year in np.flatnonzero(is_shock):
        disturbances[year] = shock_year(system, excess[year])
    return Filter(system, weight, disturbances)


def _has_settled(move: Floats, roughness: Roughness, last_roughness: Roughness) -> bool:
    roughness_change = np.abs(np.divide(roughness, last_roughness) - 1)
    return bool(np.abs(move).max() < _SETTLED_RATES and roughness_change.max() < _SETTLED_ROUGHNESS)
