"""ARIMA against statsmodels and against theory."""

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

import qxcast
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.random_walk import RandomWalk
from tests.qxcast.timeseries.histories import arma_series, estimate, simulate


def test_the_order_0_1_0_is_the_random_walk_on_every_path():
    series = np.cumsum(np.random.default_rng(0).normal(-1, 2, (12, 2)), axis=0)
    arima = simulate(estimate(Arima(order=(0, 1, 0)), series), 5, uncertain=True, paths=20)
    walk = simulate(estimate(RandomWalk(), series), 5, uncertain=True, paths=20)
    np.testing.assert_allclose(arima, walk)


def test_an_uncertain_drift_widens_the_paths_as_the_formula_says():
    n_steps = 30
    horizon = 30
    series = np.cumsum(arma_series(n_steps + 1, seed=1, ar=[0.5]) - 1)
    dynamics = estimate(Arima(order=(1, 1, 0)), series)
    ar = dynamics.ar.item()
    degrees_of_freedom = n_steps - 2
    variance = np.nansum(dynamics.innovations**2) / degrees_of_freedom
    assert dynamics.covariance.item() == pytest.approx(variance)

    # An innovation moves the index by 1 + ar + ar^2 + ..., and an error in the drift acts on every step.
    responses = np.cumsum(ar ** np.arange(horizon))
    drift_variance = 1 / ((1 - ar) ** 2 * n_steps)
    drift_response = (1 - ar) * responses.sum()
    posterior_variance = variance * degrees_of_freedom / (degrees_of_freedom - 2)
    expected = posterior_variance * ((responses**2).sum() + drift_variance * drift_response**2)
    assert simulate(dynamics, horizon, uncertain=True)[-1].var() == pytest.approx(expected, rel=0.03)


def test_a_persistent_series_is_capped_and_its_mean_no_less_sure_than_one_value():
    dynamics = estimate(Arima(order=(1, 0, 0), max_persistence=0.9), np.linspace(0, 1, 8) ** 2)
    assert dynamics.ar.item() == pytest.approx(0.9)
    assert dynamics.mean_error.item() == pytest.approx(np.sqrt(1 / (1 - 0.9)))


@pytest.mark.parametrize(("order", "least_years"), [((0, 1, 0), 4), ((2, 0, 0), 7), ((1, 1, 1), 7)], ids=str)
def test_a_series_that_is_too_short_for_its_order_is_refused(order, least_years):
    series = arma_series(least_years, seed=0)
    estimate(Arima(order=order), series)
    with pytest.raises(qxcast.InputError, match=f"with {least_years - 1} values is too short"):
        estimate(Arima(order=order), series[1:])


def test_the_mean_and_each_coefficient_take_a_degree_of_freedom():
    dynamics = estimate(Arima(order=(1, 0, 1)), arma_series(20, seed=0))
    assert dynamics.degrees_of_freedom == 20 - 3


def test_bic_needs_five_steps_for_each_parameter():
    zigzag = np.tile([0.0, 5.0], 6) + arma_series(12, seed=0) / 5
    assert estimate(Arima(), zigzag[:5]).orders == [(0, 1, 0)]
    assert estimate(Arima(), zigzag[:10]).orders == [(0, 1, 0)]
    assert estimate(Arima(), zigzag[:11]).orders == [(1, 1, 0)]


def test_replicates_keep_the_order_that_was_chosen_for_each_index():
    zigzag = np.tile([0.0, 5.0], 6) + arma_series(12, seed=0) / 5
    walk = np.cumsum(arma_series(12, seed=2))
    dynamics = estimate(Arima(), np.column_stack([walk, zigzag]))
    assert dynamics.orders == [(0, 1, 0), (1, 1, 0)]
    assert dynamics.degrees_of_freedom == 11 - 2
    assert ["ar1" in summary for summary in dynamics.summary()] == [False, True]
    zigzag_alone = estimate(Arima(order=(1, 1, 0)), zigzag)
    np.testing.assert_allclose(dynamics.expected(3)[:, 1], zigzag_alone.expected(3)[:, 0])
    swapped = estimate(Arima().with_fixed_orders(dynamics), np.column_stack([zigzag, walk]))
    assert swapped.orders == dynamics.orders


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(1, 1, 0), (2, 0, 0), (3, 1, 0), (0, 1, 1), (1, 1, 1), (1, 2, 0)], ids=str)
def test_arima_forecasts_are_statsmodels(order):
    p, d, q = order
    series = 0.3 + arma_series(150, seed=2, ar=[0.5], ma=[0.3])
    for _ in range(d):
        series = np.cumsum(series)
    dynamics = estimate(Arima(order=order), series)

    expected = ARIMA(np.diff(series, d), order=(p, 0, q), trend="c").fit(cov_type="approx")
    forecast = expected.forecast(10)
    responses = expected.impulse_responses(9)
    for depth in reversed(range(d)):
        forecast = np.diff(series, depth)[-1] + np.cumsum(forecast)
        responses = np.cumsum(responses)
    np.testing.assert_allclose(dynamics.expected(10)[:, 0], forecast, atol=0.01)

    variance = expected.params[-1]
    ends = simulate(dynamics, 10, uncertain=False)[-1]
    assert ends.var() == pytest.approx(variance * (responses**2).sum(), rel=0.05)
    assert dynamics.mean_error.item() * np.sqrt(variance) == pytest.approx(expected.bse[0], rel=0.02)


def test_bic_chooses_the_true_order():
    steps_by_order = {
        (0, 1, 0): arma_series(300, seed=3),
        (1, 1, 0): arma_series(300, seed=3, ar=[0.7]),
        (0, 1, 1): arma_series(300, seed=3, ma=[-0.7]),
        (2, 1, 0): arma_series(300, seed=3, ar=[0.5, -0.6]),
    }
    for order, steps in steps_by_order.items():
        assert estimate(Arima(), np.cumsum(steps)).orders == [order]
