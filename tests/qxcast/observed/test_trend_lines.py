"""Each age's line, against NumPy and against the likelihood equations."""

import numpy as np
from scipy.special import logit

from qxcast.observed.trend_lines import least_squares_lines, logistic_lines

YEARS = np.arange(2000, 2008)


def test_weighted_lines_are_numpys():
    rng = np.random.default_rng(1)
    values = rng.normal(size=(2, 8))
    weight = rng.uniform(size=(2, 8))
    time = np.arange(8.0)
    lines = least_squares_lines(values, weight, time)
    for age in range(2):
        coefficients = np.polyfit(time, values[age], 1, w=np.sqrt(weight[age]))
        np.testing.assert_allclose(lines[age], np.polyval(coefficients, time))


def test_logistic_lines_solve_the_likelihood_equations_of_the_usable_cells():
    deaths = np.array([[30.0, 22, 25, 90, 14, 17, 9, 11]])
    lives = np.full((1, 8), 200.0)
    usable = deaths != 90
    qx = logistic_lines(deaths, lives, usable, YEARS)
    misses = (deaths - lives * qx)[usable]
    np.testing.assert_allclose([misses.sum(), misses @ YEARS[usable[0]]], 0, atol=1e-7)
    np.testing.assert_allclose(np.diff(logit(qx), 2), 0, atol=1e-12)
