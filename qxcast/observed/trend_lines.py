"""A straight line over the years for each age. All arrays but `time` and `years` are (ages, years)."""

import numpy as np
from scipy.special import expit, logit

from qxcast.arrays import TINY, Bools, Floats, Ints

_LEAST_TIME_VARIANCE = 1e-9
"""Gives a level line, not a division by 0, where an age has only one point in time."""
_LOGISTIC_STEPS = 6
"""Enough from the observed rates, for a line that only has to seed simulations."""
_LOGIT_RANGE = (-20, 5)
"""Keeps q off 0 and 1 at an age where nobody dies, or everybody does."""


def least_squares_lines(values: Floats, weight: Floats, time: Floats) -> Floats:
    """The fitted values of each age's weighted regression on `time`, which is (years,)."""
    share = weight / np.maximum(weight.sum(axis=1, keepdims=True), TINY)
    mean_value = (share * values).sum(axis=1, keepdims=True)
    centred_time = time - (share * time).sum(axis=1, keepdims=True)
    time_variance = (share * centred_time**2).sum(axis=1, keepdims=True)
    covariance = (share * centred_time * values).sum(axis=1, keepdims=True)
    slope = covariance / np.maximum(time_variance, _LEAST_TIME_VARIANCE)
    return np.asarray(mean_value + slope * centred_time)


def logistic_lines(deaths: Floats, lives: Floats, usable: Bools, years: Ints) -> Floats:
    """q from each age's logistic regression on the year, by iteratively reweighted least squares."""
    time = years - years.mean()
    # Half a death and half a survivor more give every cell a logit to start from.
    qx = (np.minimum(deaths, lives) + 0.5) / (lives + 1)
    for _ in range(_LOGISTIC_STEPS):
        information = lives * qx * (1 - qx)
        working_logits = logit(qx) + (deaths - lives * qx) / information
        logits = least_squares_lines(working_logits, usable * information, time)
        qx = expit(np.clip(logits, *_LOGIT_RANGE))
    return qx
