"""From one series' counts to its smoothed rates and its last state.

A few passes of the filter settle three things together: the reference that the deaths are linearised around,
how rough the population is, and how large each shock year was.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.models.state_space.constants import Constants
from qxcast.models.state_space.counts import Counts, Linearised, first_reference, linearise
from qxcast.models.state_space.kalman import Filter, Smoothed
from qxcast.models.state_space.system import Roughness, System, matern
from qxcast.values import Record

_MOST_PASSES = 10
"""Two or three do for most data. Each pass is a valid fit, so the last one stands even if it has not settled."""
_SETTLED_ROUGHNESS = 0.03
"""The passes end when the roughness moves by less than this share, and no log rate by more than the next."""
_SETTLED_RATES = 0.1
"""Newton's method squares and halves the error in each pass, so the rates are then within 0.5% of the mode."""
_LARGEST_MOVE = 1.0
"""Of the reference in one pass. Newton's method overshoots where many die and few were expected to."""

_PRIOR_SHOCKS = 150
"""The belief that a population has the usual roughness counts as this many observed shocks."""
_PRIOR_YIELD = 8
"""That count falls as this power of the roughness: most populations are usual, and the others may be anything."""
_LEAST_PRIOR_SHOCKS = 5
"""Keeps the few shocks that thin data reveal from overturning that belief."""
_USUAL_SURPLUS = Roughness(wide=0.2, narrow=0.0)
"""In the countries that the constants were learnt from, the shocks' mean square is 1 plus this. The constants suit
forecasts years ahead, and so are a little calm for the errors of one year."""
_LEAST_ROUGHNESS = Roughness(wide=0.9, narrow=0.7)
"""As shares of the usual. A calm past does not rule out the changes of trend that other countries have had."""

_LEAST_SHOCK_SD = 0.01
_DOUBTED_SHARE = 0.16
"""A shock year's own level gains this share of its excess as a standard deviation. It was set with hindsight, so
that fits up to 2022 expect the deaths of 2023."""
_SHOCK_LENGTH = 30.0
"""A war or a pandemic strikes some ages and spares others, unlike a bad winter."""


class Prior(NamedTuple):
    constants: Constants
    usual_roughness: Roughness


class Estimate(Record):
    """What the last pass used and found. It holds its constants, so a stored fit needs no others."""

    constants: dict[str, Floats]
    roughness: tuple[float, float]
    shock_sd: Floats
    """(years, ages): of the own level that a shock year has beyond the usual; 0 in other years."""
    observed: Floats
    """(years, ages): the linearised log rates."""
    weight: Floats
    """(years, ages): their precision."""
    mean: Floats
    """(state,): in the last year."""
    covariance: Floats
    """(state, state)"""

    def system(self, ages: Ints) -> System:
        return System(Constants(**self.constants), ages, Roughness(*self.roughness))

    def filter(self, ages: Ints) -> Filter:
        return _filter(self.system(ages), self.weight, self.shock_sd)


class LastPass(NamedTuple):
    estimate: Estimate
    filter: Filter
    smoothed: Smoothed
    passes: int


def estimate_state(prior: Prior, ages: Ints, counts: Counts, is_shock: Bools) -> LastPass:
    """`is_shock` (years,) marks the years whose own level may be far larger than usual."""
    system = System(prior.constants, ages, prior.usual_roughness)
    reference = first_reference(counts, system.observe(system.start_mean())[:, 0])
    # The first pass believes nothing of a shock year, which measures its excess.
    excess = np.ones_like(reference)
    for passes in range(1, _MOST_PASSES + 1):
        observations = linearise(counts, reference)
        shock_sd = _shock_sd(excess) * is_shock[:, None]
        kalman = _filter(system, observations.weight, shock_sd)
        smoothed = kalman.smooth(observations.log_mx[..., None])

        move = smoothed.log_mx[..., 0] + smoothed.cell_noise[..., 0] - reference
        roughness = _roughness(prior, kalman, smoothed.errors[..., 0], is_shock)
        if passes > 1 and _has_settled(move[observations.weight > 0], roughness, system.roughness):
            break
        reference = reference + np.clip(move, -_LARGEST_MOVE, _LARGEST_MOVE)
        excess = smoothed.own_level[..., 0]
        system = System(prior.constants, ages, roughness)
    return LastPass(_estimate(kalman, observations, shock_sd, smoothed), kalman, smoothed, passes)


def _estimate(kalman: Filter, observations: Linearised, shock_sd: Floats, smoothed: Smoothed) -> Estimate:
    return Estimate(
        constants=kalman.system.constants._asdict(),
        roughness=(kalman.system.roughness.wide, kalman.system.roughness.narrow),
        shock_sd=shock_sd,
        observed=observations.log_mx,
        weight=observations.weight,
        mean=smoothed.state[:, 0],
        covariance=kalman.updates[-1].covariance,
    )


def _filter(system: System, weight: Floats, shock_sd: Floats) -> Filter:
    correlation = matern(system.ages, np.array(_SHOCK_LENGTH))
    return Filter(system, weight, [system.own_level + np.outer(sd, sd) * correlation for sd in shock_sd])


def _shock_sd(excess: Floats) -> Floats:
    """The square of the excess takes over for a war, of which next to nothing is believed."""
    return np.asarray(np.sqrt(_LEAST_SHOCK_SD**2 + (_DOUBTED_SHARE * excess) ** 2 + excess**4))


def _has_settled(move: Floats, roughness: Roughness, last_roughness: Roughness) -> bool:
    roughness_change = np.abs(np.divide(roughness, last_roughness) - 1)
    return bool(np.abs(move).max() < _SETTLED_RATES and roughness_change.max() < _SETTLED_ROUGHNESS)


def _roughness(prior: Prior, kalman: Filter, errors: Floats, is_shock: Bools) -> Roughness:
    """Each kind of shock is scaled by how much of it the forecast errors (years, ages) show.

    With v a year's errors, S their covariance and A the kind's part of S, v' S^-1 A S^-1 v has the mean tr(S^-1 A)
    if the model is right. That trace also counts how many shocks the year reveals, which is few in thin data.
    """
    system = kalman.system
    kinds = system.wide_shock + system.own_level, system.narrow_shock + system.cell_noise
    # The first year's error is the distance from the standard, and no shock.
    precisions = {year: step.precision for year, step in enumerate(kalman.updates) if year and not is_shock[year]}
    surprises = [precision @ errors[year] for year, precision in precisions.items()]
    scales = []
    for number, kind in enumerate(kinds):
        seen = sum(surprise @ kind @ surprise for surprise in surprises)
        expected = sum(float(np.vdot(precision, kind)) for precision in precisions.values())
        usual = prior.usual_roughness[number]
        squares = (system.roughness[number] / usual) ** 2 * seen
        squares = max(squares - _USUAL_SURPLUS[number] * expected, 0.0)
        scales.append(usual * max(_shrunk_scale(squares, expected), _LEAST_ROUGHNESS[number]))
    return Roughness(*scales)


def _shrunk_scale(squares: float, n_shocks: float) -> float:
    """The root mean square of the shocks that were seen, in usual units, and of the prior's."""
    cautious = np.sqrt((squares + _LEAST_PRIOR_SHOCKS) / (n_shocks + _LEAST_PRIOR_SHOCKS))
    n_prior = _PRIOR_SHOCKS / max(cautious, 1.0) ** _PRIOR_YIELD
    return float(np.sqrt((squares + n_prior) / (n_shocks + n_prior)))
