"""The sieve's simulation, its stability and the three steps of docs/methods/bootstraps.md, by plain loops."""

from dataclasses import replace

import numpy as np
import pytest

from qxcast.bootstrapping.sieve import Sieve, stable_coefficients
from qxcast.bootstrapping.sieve_regression import Regression

POOL = np.array([-1.5, -0.25, 0.5, 1.25])
COEFFICIENTS = np.array([[0.5, 0, 0, 0, 0], [0.3, -0.2, 0.1, 0.4, 0.25], [0, 0, 0, -0.5, 0]])


def sieve_of(coefficients, n_years=4):
    ages = 60 + np.arange(len(coefficients))
    return Sieve(ages, n_years, coefficients != 0, shared=ages == 61, coefficients=coefficients, pool=POOL)


def run_system(coefficients, innovations):
    """(ages, years, ...): the errors that these innovations give."""
    errors = innovations.copy()
    for row, (*lags, age_below, cohort) in enumerate(coefficients):
        for year in range(errors.shape[1]):
            for lag, coefficient in enumerate(lags, start=1):
                if year >= lag:
                    errors[row, year] += coefficient * errors[row, year - lag]
            if row > 0:
                errors[row, year] += age_below * errors[row - 1, year]
            if row > 0 and year > 0:
                errors[row, year] += cohort * errors[row - 1, year - 1]
    return errors


def remove_means(errors):
    """What fitting a level to each age leaves."""
    return errors - errors.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(("coefficients", "burn_in"), [(COEFFICIENTS, 40), (0 * COEFFICIENTS, 0)])
@pytest.mark.parametrize("batches", [[2], [50, 3]])
def test_tables_are_the_system_run_on_innovations_drawn_cell_by_cell(coefficients, burn_in, batches):
    rng = np.random.default_rng(1)
    expected = []
    for n_tables in batches:
        by_age = [POOL[rng.integers(4, size=(n_tables, burn_in + 4))].T for _ in coefficients]
        errors = run_system(coefficients, np.array(by_age))
        expected.extend(errors[:, burn_in:, table] for table in range(n_tables))
    tables = list(sieve_of(coefficients).simulate(sum(batches), np.random.default_rng(1)))
    np.testing.assert_allclose(tables, expected, atol=1e-12)


def test_the_independent_pool_is_centred_and_gets_back_the_variance_that_fitting_took():
    residuals = np.array([[1.0, np.nan, 3.0], [2.0, 6.0, np.nan]])
    sieve = Sieve.independent(np.array([60, 61]), residuals, fitted_share=0.36)
    np.testing.assert_allclose(sieve.pool, np.array([-2, 0, -1, 3]) / 0.8)
    assert sieve.n_years == 3
    assert not sieve.coefficients.any()
    assert not sieve.chosen.any()
    assert not sieve.shared.any()


def test_with_no_terms_chosen_the_sieve_is_iid():
    residuals = np.random.default_rng(1).normal(size=(2, 9))
    sieve = Sieve.estimate(np.array([60, 61]), residuals, 0.36, remove_means)
    assert not sieve.chosen.any()
    np.testing.assert_allclose(sieve.pool, (residuals.ravel() - residuals.mean()) / 0.8)


def test_common_coefficients_are_corrected_for_bias_and_the_innovations_scaled():
    truth = np.array([[0.5, 0, 0, 0, 0]] * 11 + [[-0.7, 0, 0, 0, 0]])
    residuals = remove_means(run_system(truth, np.random.default_rng(2).normal(size=(12, 30))))
    ages = np.arange(12)
    regression = Regression(residuals)
    chosen, shared = regression.choose()
    least_squares = regression.coefficients(chosen, shared)
    innovations = regression.innovations(least_squares).ravel()
    uncorrected = Sieve(ages, 30, chosen, shared, least_squares, (innovations - innovations.mean()) / 0.8)

    def twenty_refits(sieve):
        return [remove_means(errors) for errors in sieve.simulate(20, np.random.default_rng(0))]

    bias = -least_squares
    for table in twenty_refits(uncorrected):
        bias += Regression(table).coefficients(chosen, shared) / 20
    assert 0 < shared.sum() < 12
    assert (bias[shared, 0] < 0).all()

    sieve = Sieve.estimate(ages, residuals, 0.36, remove_means)
    np.testing.assert_allclose(sieve.coefficients[shared], (least_squares - bias)[shared], atol=1e-12)
    np.testing.assert_allclose(sieve.coefficients[~shared], least_squares[~shared])
    assert np.corrcoef(sieve.pool, innovations)[0, 1] == pytest.approx(1)
    assert np.var(twenty_refits(sieve)) == pytest.approx(residuals.var())


def test_a_stable_system_is_left_alone():
    np.testing.assert_array_equal(stable_coefficients(COEFFICIENTS), COEFFICIENTS)


def test_the_largest_root_is_brought_down_to_097():
    stable = stable_coefficients(np.array([[1.2, 0, 0, 0, 0], [0.5, 0.4, 0.3, 0, 0]]))
    for row in stable:
        assert np.abs(np.roots([1, *-row[:3]])).max() == pytest.approx(0.97)


def test_an_age_inherits_at_most_fifty_times_the_variance_of_an_innovation():
    coefficients = np.array([[0.9, 0, 0, 0, 0], [0.3, -0.2, 0.1, 4, 2], [-0.4, 0, 0, 3, -1]])
    stable = stable_coefficients(coefficients)
    # A variance is the sum of the squared responses to one innovation at each age.
    impulses = np.zeros((3, 150, 3))
    impulses[:, 0] = np.eye(3)
    responses = run_system(stable, impulses)
    for row in (1, 2):
        assert np.sum(responses[row, :, :row] ** 2) == pytest.approx(50)
    np.testing.assert_allclose(stable[1:, 3] / stable[1:, 4], [2, -3])
    np.testing.assert_array_equal(stable[:, :3], coefficients[:, :3])


def test_the_summary_gives_each_age_its_terms():
    summary = sieve_of(COEFFICIENTS).summary()
    terms = ["lag_1", "lag_2", "lag_3", "age_below", "cohort"]
    assert summary["terms"] == terms
    assert [summary["share_of_ages"][term] for term in terms] == pytest.approx([2 / 3, 1 / 3, 1 / 3, 2 / 3, 1 / 3])
    assert [age["shared"] for age in summary["ages"]] == [False, True, False]
    coefficients = {"lag_1": 0, "lag_2": 0, "lag_3": 0, "age_below": -0.5, "cohort": 0}
    assert summary["ages"][2] == {"age": 62, "chosen": ["age_below"], "shared": False} | coefficients


def test_an_explosive_system_is_made_stationary():
    trending = np.cumsum(np.random.default_rng(1).normal(size=(30, 60)), axis=1) * 1.08 ** np.arange(60)
    sieve = Sieve.estimate(np.arange(30), trending, 0, lambda errors: errors)
    tables = np.array(list(replace(sieve, n_years=600).simulate(20, np.random.default_rng(2))))
    assert tables[..., -100:].std() < 1.5 * tables[..., 100:200].std()


def test_a_second_lag_acts_though_the_first_is_0():
    """As when every other year is observed."""
    rng = np.random.default_rng(1)
    independent = Sieve.independent(np.arange(1), rng.normal(size=(1, 4000)), 0.0)
    (errors,) = next(replace(independent, coefficients=np.array([[0, 0.6, 0, 0, 0]])).simulate(1, rng))
    assert np.corrcoef(errors[2:], errors[:-2])[0, 1] == pytest.approx(0.6, abs=0.05)
