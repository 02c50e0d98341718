"""Estimating a process from plain series, and simulating it."""

import numpy as np
from statsmodels.tsa.arima_process import arma_generate_sample


def estimate(process, series):
    """From one history, (n,) or (n, k), of the years 0, 1, 2 and so on."""
    history = np.reshape(series, (len(series), -1, 1)).astype(float)
    return process.estimate(history, np.arange(len(series)))


def simulate(dynamics, steps, uncertain, paths=40_000):
    """(steps, k, paths)"""
    return np.array(list(dynamics.simulate(steps, paths, uncertain, np.random.default_rng(1))))


def arma_series(n, seed, ar=(), ma=()):
    """With mean 0, and innovations of variance 1."""
    noise = np.random.default_rng(seed).standard_normal
    return arma_generate_sample([1, *np.negative(ar)], [1, *ma], n, distrvs=noise)
