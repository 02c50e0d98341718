"""From a portfolio's values a year on to the capital, and its Monte Carlo error."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from qxcast.arrays import Floats

LEVEL = 0.995
"""Solvency II's confidence over one year."""


class Capital(NamedTuple):
    capital: float | None
    """quantile / mean - 1. None unless the mean is positive."""
    standard_error: float | None
    amount: float
    """quantile - mean"""
    amount_standard_error: float
    mean: float
    sd: float
    quantile: float


def estimate_capital(values: Floats) -> Capital:
    """The quantile is Harrell and Davis's, and the standard errors are the jackknife's."""
    ordered = np.sort(values)
    n = len(ordered)
    mean = float(ordered.mean())
    excess = ordered - mean
    amount = float(_weights(n) @ excess)

    # With one value left out, those below it keep their rank, and those above it move down by one.
    weights = _weights(n - 1)
    from_below = np.concatenate([[0], np.cumsum(weights * excess[:-1])])
    from_above = np.concatenate([np.cumsum((weights * excess[1:])[::-1])[::-1], [0]])
    mean_changes = -excess / (n - 1)
    amounts = from_below + from_above - mean_changes
    return Capital(
        capital=amount / mean if mean > 0 else None,
        standard_error=_jackknife_error(amounts / (mean + mean_changes)) if mean > 0 else None,
        amount=amount,
        amount_standard_error=_jackknife_error(amounts),
        mean=mean,
        sd=float(ordered.std(ddof=1)),
        quantile=mean + amount,
    )


def _weights(n: int) -> Floats:
    """(n,): I(i / n) - I((i - 1) / n), where I is the distribution function of Beta((n + 1) p, (n + 1) (1 - p))."""
    return np.diff(betainc((n + 1) * LEVEL, (n + 1) * (1 - LEVEL), np.arange(n + 1) / n))


def _jackknife_error(estimates: Floats) -> float:
    """From the estimates that each leave one value out."""
    return float(np.sqrt(len(estimates) - 1) * estimates.std())
