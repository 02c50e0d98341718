"""The future of one layer, as a few indices that can be simulated and stored.

The future is Gaussian, but has too many cells to store on each path. So a few weighted means of log m are
simulated, exactly and jointly over all the years. A cell is its regression on that year's indices, plus the rest
of its variance times a profile by age that each path keeps. Every cell and every index so has its exact variance.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.models.state_space.estimation import Estimate
from qxcast.models.state_space.system import System

_BAND_DENSITY = ([0, 45, 145], [0, 45, 295])
"""From age to a scale on which the bands are evenly spaced. They lie closer at the ages that prices rest on."""
_LEAST_AGES_PER_BAND = 4
_PROFILE_STEP = 9
"""The profile has the correlations that are left over ten years ahead."""
_JITTER = 1e-12
"""Keeps a covariance that is singular but for rounding positive definite."""


class Forecast(NamedTuple):
    """For `steps` years after the last that was fitted."""

    states: Floats
    """(state, steps): the expected state."""
    index_covariance: Floats
    """(steps * indices, steps * indices), by year and then by index. Only its lower triangle is filled in."""
    loadings: Floats
    """(ages, steps, indices)"""
    remaining_sd: Floats
    """(ages, steps)"""
    profile_correlation: Floats
    """(ages, ages)"""


def band_weights(ages: Ints, most_bands: int) -> dict[int, Floats]:
    """By its central age, each band's weights (ages,), which fall in a straight line to the next band's centre."""
    n_bands = min(most_bands, len(ages) // _LEAST_AGES_PER_BAND)
    if n_bands < 2:
        return {}
    first, last = np.interp(ages[[0, -1]], *_BAND_DENSITY)
    centres = np.round(np.interp(np.linspace(first, last, n_bands), *_BAND_DENSITY[::-1]))
    bands = {}
    for centre, unit in zip(centres, np.eye(n_bands), strict=True):
        weights = np.interp(ages, centres, unit)
        bands[int(centre)] = weights / weights.sum()
    return bands


def forecast(system: System, estimate: Estimate, weights: Floats, steps: int, known: Ints) -> Forecast:
    """`weights` (indices, ages) define the indices. The state's entries at the positions `known` are taken as exact."""
    n_indices, n_ages = weights.shape
    one_year = system.own_level + system.cell_noise
    reaches = _reaches(system, weights, steps)
    states = np.empty((len(estimate.mean), steps))
    index_covariance = np.zeros((steps * n_indices, steps * n_indices))
    loadings = np.empty((n_ages, steps, n_indices))
    remaining_sd = np.empty((n_ages, steps))

    state: Floats = estimate.mean[:, None]
    covariance = _given(estimate.covariance + system.long_run_doubt(), known)
    for step in range(steps):
        state = system.advance(state)
        covariance = system.advance_covariance(covariance)
        states[:, step] = state[:, 0]

        rates_with_state = system.observe(covariance)
        rates = system.observe(rates_with_state.T) + one_year
        rates_with_indices = rates @ weights.T
        indices = weights @ rates_with_indices + _JITTER * np.eye(n_indices)
        now = slice(step * n_indices, (step + 1) * n_indices)
        index_covariance[now.start :, now] = reaches[: len(reaches) - now.start] @ (weights @ rates_with_state).T
        index_covariance[now, now] = indices

        loadings[:, step] = np.linalg.solve(indices, rates_with_indices.T).T
        remaining = rates - loadings[:, step] @ rates_with_indices.T + _JITTER * np.eye(n_ages)
        remaining_sd[:, step] = np.sqrt(remaining.diagonal())
        if step <= _PROFILE_STEP:
            profile_correlation = remaining / np.outer(remaining_sd[:, step], remaining_sd[:, step])
    return Forecast(states, index_covariance, loadings, remaining_sd, profile_correlation)


def _given(covariance: Floats, known: Ints) -> Floats:
    """The covariance conditional on those entries."""
    if not len(known):
        return covariance
    with_known = covariance[:, known]
    precision = np.linalg.pinv(with_known[known], hermitian=True)
    return np.asarray(covariance - with_known @ precision @ with_known.T)


def _reaches(system: System, weights: Floats, steps: int) -> Floats:
    """(steps * indices, state): what reads the expected indices 0, 1, 2 and so on years later off a state."""
    identity = np.eye(system.blocks.entrants.stop)
    transition = system.advance(identity)
    reaches = [weights @ system.observe(identity)]
    for _ in range(steps - 1):
        reaches.append(reaches[-1] @ transition)
    return np.concatenate(reaches)


def draw(covariance: Floats, paths: int, rng: np.random.Generator) -> Floats:
    """(n, paths). The root is triangular, so a longer horizon leaves the earlier years' draws as they were."""
    root = np.linalg.cholesky(covariance).astype(np.float32)
    return root @ rng.standard_normal((len(root), paths), dtype=np.float32)
