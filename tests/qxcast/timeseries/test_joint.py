"""The joint process against its likelihood, written out year by year and maximised by SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from qxcast.errors import ConvergenceError
from qxcast.timeseries.joint import JointProcess

IS_WALK = (True, False, True, False)
COVARIANCE = np.array([[2.3, 0.4, 2.6, -0.5], [0.4, 0.9, 0.5, 0.5], [2.6, 0.5, 3.4, -0.6], [-0.5, 0.5, -0.6, 1.1]])
LABELS = np.arange(1970, 2020)


def history_of(seed, ar=0.9):
    """(50, 4). The deviations are seen from the fourteenth year."""
    shocks = np.random.default_rng(seed).multivariate_normal(np.zeros(4), COVARIANCE, 50)
    history = np.zeros((50, 4))
    for year in range(1, 50):
        history[year] = [-2, 0.2, -1.8, 0.4] + history[year - 1] * [1, ar, 1, ar] + shocks[year]
    history[:13, [1, 3]] = np.nan
    return history


def estimate(history, **options):
    return JointProcess(is_walk=IS_WALK, **options).estimate(history.reshape(50, 4, -1), LABELS)


def maximise_plainly(history, constant=True, max_persistence=None):
    """The constants, the two coefficients and the covariance."""

    def unpack(theta):
        root = np.zeros((4, 4))
        root[np.tril_indices(4)] = theta[6:]
        return theta[:4], theta[4:6], root @ root.T

    def loss(theta):
        constants, (first, second), covariance = unpack(theta)
        shocks = history[1:] - constants - history[:-1] * [1, first, 1, second]
        patterns = np.isfinite(shocks)
        total = 0
        for is_seen in {tuple(row) for row in patterns if row.any()}:
            rows = shocks[(patterns == is_seen).all(axis=1)][:, is_seen]
            part = covariance[np.ix_(is_seen, is_seen)]
            total += len(rows) * np.linalg.slogdet(part)[1] + np.sum(rows.T * np.linalg.solve(part, rows.T))
        return total / 2

    free = (None, None)
    bounds = [free, free if constant else (0, 0)] * 2 + [(None, max_persistence)] * 2 + [free] * 10
    start = [-2, 0, -2, 0, 0.5, 0.5, *np.linalg.cholesky(COVARIANCE)[np.tril_indices(4)]]
    return unpack(optimize.minimize(loss, start, method="SLSQP", bounds=bounds, tol=1e-12).x)


@pytest.mark.parametrize(
    ("ar", "options", "gap"),
    [
        (0.9, {}, []),
        (0.9, {"constant": False}, []),
        (0.9, {}, [5, 30, 31]),
        (1.03, {}, []),
        (1.03, {"max_persistence": 0.97}, []),
    ],
)
def test_the_estimates_maximise_the_likelihood(ar, options, gap):
    history = history_of(1, ar)
    history[gap] = np.nan
    constants, coefficients, covariance = maximise_plainly(history, **options)
    dynamics = estimate(history, **options)
    np.testing.assert_allclose(dynamics.covariance[0], covariance, atol=2e-4)
    np.testing.assert_allclose(dynamics.ar[0, [1, 3], 0], coefficients, atol=1e-5)
    summary = dynamics.summary()
    assert [entry.get("drift", entry.get("constant")) for entry in summary] == pytest.approx(constants, abs=1e-4)
    assert ("mean" in summary[3]) == (coefficients[1] < 1)

    expected = history[-1]
    for step in dynamics.expected(3):
        expected = constants + expected * [1, coefficients[0], 1, coefficients[1]]
        np.testing.assert_allclose(step, expected, atol=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([None, 0.8]))
def test_histories_estimated_together_get_their_own_estimates_wherever_their_zero_lies(seed, cap):
    histories = [history_of(seed), history_of(seed + 1)]
    together = estimate(np.stack(histories, axis=-1), max_persistence=cap)
    alone = estimate(histories[1] + 5, max_persistence=cap)
    np.testing.assert_allclose(together.covariance[1], alone.covariance[0], atol=1e-7)
    np.testing.assert_allclose(together.ar[..., 1], alone.ar[..., 0], atol=1e-7)


def test_parameter_uncertainty_adds_the_error_of_a_mean_of_the_steps():
    """After 30 years a walk has 30 shocks and 30 errors of its drift; an inverse Wishart has the mean 34 / 29."""
    dynamics = estimate(history_of(1))
    *_, last = dynamics.simulate(30, 20_000, True, np.random.default_rng(1))
    variances = dynamics.covariance[0].diagonal() * 34 / 29
    powers = dynamics.ar[0, 1, 0] ** np.arange(30)
    assert last[0].var() == pytest.approx(variances[0] * (30 + 30**2 / 49), rel=0.04)
    assert last[1].var() == pytest.approx(variances[1] * (np.sum(powers**2) + powers.sum() ** 2 / 36), rel=0.04)


@pytest.mark.parametrize(
    ("column", "values"), [(2, lambda history: history[:, 0]), (1, lambda history: 0 * history[:, 1])]
)
def test_an_index_without_shocks_of_its_own_is_refused(column, values):
    history = history_of(1)
    history[:, column] = values(history)
    with pytest.raises(ConvergenceError, match="shocks cannot be estimated"):
        estimate(history)
