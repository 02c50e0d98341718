"""Synthetic populations that follow the model itself, and the model as one joint normal distribution."""

import numpy as np

import qxcast
from qxcast.models.state_space.constants import learnt_constants
from qxcast.models.state_space.system import Roughness, System

USUAL = Roughness()


def system_of(first_age, last_age, roughness=USUAL):
    return System(learnt_constants(), np.arange(first_age, last_age + 1), roughness)


def matrices(system):
    identity = np.eye(len(system.shocks))
    return system.advance(identity), system.observe(identity)


def joint_normal(system, n_years, mean, covariance):
    """The mean and covariance of the trend in all cells, by year and then by age, from the first year's state."""
    transition, observation = matrices(system)
    powers = [np.linalg.matrix_power(transition, power) for power in range(n_years)]
    nothing = np.zeros_like(observation)
    # Each year's cells are a linear function of the first state and of the shocks since.
    design = np.block(
        [
            [observation @ powers[year - source] if source <= year else nothing for source in range(n_years)]
            for year in range(n_years)
        ]
    )
    sources = np.kron(np.diag([0] + [1] * (n_years - 1)), system.shocks)
    sources[: len(covariance), : len(covariance)] = covariance
    return design[:, : len(covariance)] @ mean.ravel(), design @ sources @ design.T


def root_of(covariance):
    """The symmetric one. Any other depends on the signs of the eigenvectors, which differ between processors."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def population(system, n_years, exposure, rng):
    """Its deaths from 1950 on, and its true log rates."""
    shock_root = root_of(system.shocks)
    noise_root = root_of(system.own_level + system.cell_noise)
    state = system.start_mean() + root_of(system.start_covariance()) @ rng.normal(size=(len(shock_root), 1))
    log_mx = []
    for _ in range(n_years):
        log_mx.append(system.observe(state)[:, 0] + noise_root @ rng.normal(size=len(system.ages)))
        state = system.advance(state) + shock_root @ rng.normal(size=state.shape)
    log_mx = np.transpose(log_mx)
    exposures = np.full(log_mx.shape, float(exposure))
    deaths = rng.poisson(exposures * np.exp(log_mx)).astype(float)
    return qxcast.Surface(system.ages, 1950 + np.arange(n_years), deaths, exposures), log_mx
