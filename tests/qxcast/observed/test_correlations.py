"""The correlations of yearly increments, against NumPy and statsmodels."""

import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from qxcast.observed.correlations import increment_correlations

AGES = np.arange(60, 66)
YEARS = np.arange(2000, 2012)


def test_neighbours_are_the_varying_ages_up_to_two_away():
    values = np.random.default_rng(1).normal(size=(len(AGES), len(YEARS)))
    values[1] = 3
    found = increment_correlations(values, AGES, YEARS)

    increments = np.diff(values)
    expected = np.mean([np.corrcoef(increments[2], increments[other])[0, 1] for other in (0, 3, 4)])
    assert found.neighbour[2] == pytest.approx(expected)
    assert found.lag_1[2] == pytest.approx(acf(increments[2], nlags=1)[1])
    assert np.isnan([found.neighbour[1], found.lag_1[1]]).all()


def test_a_step_across_missing_years_is_no_increment():
    """The steps are 1, -1, a gap, 1 and -1: two products of -1, over four squares of 1."""
    values = np.array([[0.0, 1, 0, 50, 51, 50]])
    found = increment_correlations(values, AGES[:1], np.array([2000, 2001, 2002, 2010, 2011, 2012]))
    assert found.lag_1 == pytest.approx([-0.5])
    assert np.isnan(found.neighbour).all()
