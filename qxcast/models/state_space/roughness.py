"""How large a population's shocks are, from how much of each kind the smoother finds.

The smoother estimates a disturbance with the covariance Q as Q r. If the model is right, r has a known covariance N,
and r' Q r has the mean tr(N Q). That trace also counts how many shocks the data reveal, which is few in thin data.
Where the two are equal the likelihood is at its maximum (Koopman and Shephard, 1992).
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats
from qxcast.models.state_space.kalman import Filter
from qxcast.models.state_space.system import Roughness, System


class _Belief(NamedTuple):
    """What is believed of one kind of shock before any data."""

    n_shocks: float
    """The belief that a population has the usual roughness counts as this many observed shocks."""
    surplus: float
    """In the countries that the constants were learnt from, the shocks' mean square is 1 plus this. The constants
    suit forecasts years ahead, and so are a little calm for the errors of one year."""
    least: float
    """As a share of the usual. A calm past does not rule out the changes that other countries have had."""


_BELIEFS = {
    "wide": _Belief(n_shocks=100, surplus=0.15, least=0.9),
    "narrow": _Belief(n_shocks=150, surplus=0.0, least=0.7),
    "yearly": _Belief(n_shocks=50, surplus=0.1, least=0.7),
    "trend": _Belief(n_shocks=300, surplus=0.6, least=0.9),
}
_BELIEF_YIELD = 8
"""A belief's count falls as this power of the roughness: most populations are usual, and the others may be anything."""
_LEAST_BELIEVED_SHOCKS = 5
"""Keeps the few shocks that thin data reveal from overturning a belief."""


def next_roughness(usual: Roughness, kalman: Filter, errors: Floats, is_shock: Bools) -> Roughness:
    """A step from the filter's roughness towards the likeliest, given its forecast errors (years, ages)."""
    # The first year's error is the distance from the standard, and no shock.
    is_counted = ~is_shock & (np.arange(len(is_shock)) > 0)
    seen, expected = evidence(kalman, errors, is_counted)
    scales = {}
    for kind, belief in _BELIEFS.items():
        usual_scale = getattr(usual, kind)
        squares = (getattr(kalman.system.roughness, kind) / usual_scale) ** 2 * seen[kind]
        squares = max(squares - belief.surplus * expected[kind], 0.0)
        scale = _shrunk_scale(squares, expected[kind], belief)
        scales[kind] = usual_scale * max(scale, belief.least)
    return Roughness(**scales)


def evidence(kalman: Filter, errors: Floats, is_counted: Bools) -> tuple[dict[str, float], dict[str, float]]:
    """By kind: r' Q r and tr(N Q), summed over the counted years, by Durbin and Koopman's backward recursion."""
    observation = kalman.observation
    seen = dict.fromkeys(_BELIEFS, 0.0)
    expected = dict.fromkeys(_BELIEFS, 0.0)
    pull = np.zeros(observation.shape[1])  # r
    pull_covariance = np.zeros((len(pull), len(pull)))  # N
    for year, step in reversed(list(enumerate(kalman.updates))):
        surprise = step.precision @ errors[year] - step.gain.T @ pull
        weighted_gain = pull_covariance @ step.gain
        surprise_covariance = step.precision + step.gain.T @ weighted_gain
        pull = pull + observation.T @ surprise
        half_change = (observation.T @ surprise_covariance / 2 - weighted_gain) @ observation
        pull_covariance = pull_covariance + half_change + half_change.T

        if is_counted[year]:
            _add(seen, _by_kind(kalman.system, np.outer(pull, pull), np.outer(surprise, surprise)))
            _add(expected, _by_kind(kalman.system, pull_covariance, surprise_covariance))
        if year == 0:
            seen["trend"] += _in_first_trend(kalman.system, np.outer(pull, pull))
            expected["trend"] += _in_first_trend(kalman.system, pull_covariance)

        pull = kalman.transition.T @ pull
        pull_covariance = kalman.transition.T @ pull_covariance @ kalman.transition
    return seen, expected


def _add(totals: dict[str, float], amounts: dict[str, float]) -> None:
    for kind, amount in amounts.items():
        totals[kind] += amount


def _by_kind(system: System, of_state: Floats, of_cells: Floats) -> dict[str, float]:
    """tr(A Q) for each kind's Q, where A is `of_state` (state, state) or `of_cells` (ages, ages)."""
    level = system.blocks.level
    passing = system.blocks.passing
    return {
        "wide": _trace(of_state[level, level], system.wide_shock),
        "narrow": _trace(of_state[level, level], system.narrow_shock) + _trace(of_cells, system.cell_noise),
        "yearly": _trace(of_cells, system.own_level),
        "trend": _trace(of_state[passing, passing], system.shocks[passing, passing]),
    }


def _in_first_trend(system: System, of_state: Floats) -> float:
    """The same for the improvements that the population started with."""
    passing = system.blocks.passing
    lasting = system.blocks.lasting
    of_passing = _trace(of_state[passing, passing], system.passing)
    return of_passing + _trace(of_state[lasting, lasting], system.lasting_spread)


def _trace(first: Floats, second: Floats) -> float:
    """Of the product of two symmetric matrices."""
    return float(np.vdot(first, second))


def _shrunk_scale(squares: float, n_shocks: float, belief: _Belief) -> float:
    """The root mean square of the shocks that were seen, in usual units, and of those that the belief counts as."""
    cautious = np.sqrt((squares + _LEAST_BELIEVED_SHOCKS) / (n_shocks + _LEAST_BELIEVED_SHOCKS))
    n_believed = belief.n_shocks / max(cautious, 1.0) ** _BELIEF_YIELD
    return float(np.sqrt((squares + n_believed) / (n_shocks + n_believed)))
