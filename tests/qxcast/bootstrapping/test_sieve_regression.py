"""The sieve's regression and its BIC, against rows built one by one and `numpy.linalg.lstsq`."""

import math
from itertools import product

import numpy as np
import pytest

from qxcast.bootstrapping.sieve_regression import Regression

CANDIDATES = [
    [order >= 1, order >= 2, order >= 3, age_below, cohort]
    for order, age_below, cohort in product(range(4), (False, True), (False, True))
]
STEPS_BACK = [(0, 1), (0, 2), (0, 3), (1, 0), (1, 1)]
"""For each term, how many ages and years back its neighbour lies."""


def neighbours(residuals, row, column):
    values = []
    for ages_back, years_back in STEPS_BACK:
        is_inside = row >= ages_back and column >= years_back
        value = residuals[row - ages_back, column - years_back] if is_inside else math.nan
        values.append(0.0 if math.isnan(value) else value)
    return np.array(values)


def correlated(coefficients, seed, shape=(4, 25)):
    residuals = np.random.default_rng(seed).normal(size=shape)
    for row, column in np.ndindex(shape):
        residuals[row, column] += neighbours(residuals, row, column) @ coefficients
    return residuals


def with_gaps():
    """Of its ages, one has a gap, one 9 residuals and one 10."""
    residuals = correlated([0.5, 0, 0, 0.4, 0], seed=1)
    residuals[1, 7] = np.nan
    residuals[2, 9:] = np.nan
    residuals[3, 10:] = np.nan
    return residuals


def design(residuals):
    """For each age, its regressors and its known residuals."""
    ages = []
    for row in range(len(residuals)):
        columns = np.flatnonzero(np.isfinite(residuals[row]))
        regressors = np.array([neighbours(residuals, row, column) for column in columns])
        ages.append((regressors, residuals[row, columns]))
    return ages


def least_squares(ages, terms):
    regressors = np.vstack([x for x, _ in ages])
    responses = np.concatenate([y for _, y in ages])
    return np.linalg.lstsq(regressors * terms, responses)[0]


def criteria(residuals):
    """Each (candidates, ages): the BIC with coefficients of each age's own, and with common ones."""
    ages = design(residuals)
    total_cells = sum(len(y) for _, y in ages)
    separate = np.full((len(CANDIDATES), len(ages)), np.inf)
    common = separate.copy()
    for number, terms in enumerate(CANDIDATES):
        common_coefficients = least_squares(ages, terms)
        for row, (x, y) in enumerate(ages):
            rss = np.sum((y - x @ common_coefficients) ** 2)
            common[number, row] = len(y) * math.log(rss) + sum(terms) * math.log(total_cells) / len(ages)
            if len(y) >= 10 or not any(terms):
                rss = np.sum((y - x @ least_squares([(x, y)], terms)) ** 2)
                separate[number, row] = len(y) * math.log(rss) + sum(terms) * math.log(len(y))
    return separate, common


def test_shared_ages_are_fitted_together_and_the_others_alone():
    ages = design(with_gaps())
    shared_terms = [True, False, False, False, True]
    chosen = np.array([CANDIDATES[-1], shared_terms, CANDIDATES[10], shared_terms])
    coefficients = Regression(with_gaps()).coefficients(chosen, shared=np.array([False, True, False, True]))
    common = least_squares([ages[1], ages[3]], shared_terms)
    expected = [least_squares([ages[0]], chosen[0]), common, least_squares([ages[2]], chosen[2]), common]
    np.testing.assert_allclose(coefficients, expected, atol=1e-8)


def test_collinear_neighbours_share_their_coefficient():
    residuals = np.array([[1.0, 2.0, 4.0, 8.0], [1.0, 2.0, 4.0, 8.0]])
    lag_and_cohort = np.array([[True, False, False, False, True]] * 2)
    coefficients = Regression(residuals).coefficients(lag_and_cohort, shared=np.array([False, False]))
    np.testing.assert_allclose(coefficients, [[2, 0, 0, 0, 0], [1, 0, 0, 0, 1]], atol=1e-4)


def test_innovations_are_what_the_neighbours_leave():
    residuals = with_gaps()
    coefficients = np.random.default_rng(2).normal(size=(4, 5))
    expected = residuals.copy()
    for row, column in np.ndindex(residuals.shape):
        expected[row, column] -= neighbours(residuals, row, column) @ coefficients[row]
    np.testing.assert_allclose(Regression(residuals).innovations(coefficients), expected)


def test_the_two_criteria():
    separate, common = criteria(with_gaps())
    np.testing.assert_allclose(Regression(with_gaps()).separate_bic(), separate)
    np.testing.assert_allclose(Regression(with_gaps()).common_bic(), common)


def test_residuals_of_an_exact_fit_get_no_terms():
    chosen, shared = Regression(np.zeros((3, 12))).choose()
    assert not chosen.any()
    assert not shared.any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "coefficients",
    [[0, 0, 0, 0, 0], [0.3, 0, 0, 0.3, 0], [0.3, 0.5, 0, 0, 0], [0, 0, 0, 0, 0.4], [0.2, 0, 0.6, 0.5, 0]],
)
def test_an_age_takes_the_best_common_first_order_system_unless_terms_of_its_own_are_better(coefficients, seed):
    residuals = correlated(coefficients, seed)
    separate, common = criteria(residuals)
    first_order = range(8)
    best_common = min(first_order, key=lambda number: sum(common[number]))

    chosen, shared = Regression(residuals).choose()
    for row in range(len(residuals)):
        is_shared = best_common != 0 and common[best_common, row] < min(separate[1:, row])
        expected = CANDIDATES[best_common if is_shared else separate[:, row].argmin()]
        if row == 0:
            expected = [*expected[:3], False, False]
        assert shared[row] == is_shared
        assert chosen[row].tolist() == expected
