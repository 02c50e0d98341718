"""Nolfi's curve against finite differences and SciPy, and its sampling errors against refits to fresh noise."""

import numpy as np
import pytest
from scipy import optimize

import qxcast
from qxcast.models.catalogue.nolfi import Nolfi
from qxcast.models.catalogue.nolfi_curve import ALPHA, DECAY, POWER, draw_curves, evaluate, exponential_curve, fit_curve

TIME = np.linspace(0, 1, 30)
CURVE = np.array([[2.0, 0.3, 1.4]])


def ratio(decay, alpha, power):
    return alpha + (1 - alpha) * np.exp(-decay * TIME**power)


def test_the_slopes_are_the_derivatives():
    values = evaluate(CURVE, TIME)
    np.testing.assert_allclose(values.ratio[0], ratio(*CURVE[0]))
    for column, nudge in enumerate(1e-6 * np.eye(3)):
        difference = ratio(*CURVE[0] + nudge) - ratio(*CURVE[0] - nudge)
        np.testing.assert_allclose(values.slopes[0, :, column], difference / 2e-6, atol=1e-8)


@pytest.mark.parametrize("true_alpha", [0.3, -0.1], ids=["inside", "on the bound"])
def test_the_fit_is_scipys_bounded_least_squares(true_alpha):
    observed = ratio(2, true_alpha, 1.4) + np.random.default_rng(1).normal(0, 0.01, len(TIME))
    weight = np.ones(len(TIME))
    weight[7] = 0
    observed[7] = 50

    def misses(parameters):
        return weight * (ratio(*parameters) - observed)

    best = optimize.least_squares(misses, CURVE[0], bounds=([0, 0, 0.1], [30, 1, 5]), ftol=1e-14, gtol=1e-14)
    start = exponential_curve(np.ones(1))
    curve, _ = fit_curve(start, [DECAY, ALPHA, POWER], TIME, observed[None], weight[None])
    np.testing.assert_allclose(curve[0], best.x, atol=1e-4)


def draws_with_large_errors(curve):
    """(3, draws)"""
    draws = draw_curves(
        curve,
        [DECAY, ALPHA, POWER],
        TIME,
        weight=np.ones((1, len(TIME))),
        noise_sd=np.ones((1, 1)),
        log_q0_errors=np.zeros((1, 200)),
        rng=np.random.default_rng(2),
    )
    return draws[0]


def test_large_errors_stay_within_the_bounds():
    draws = draws_with_large_errors(CURVE)
    assert (draws.min(axis=1) >= np.array([0, 0, 0.1]) - 1e-12).all()
    assert (draws.max(axis=1) <= [30, 1, 5]).all()


def test_a_parameter_on_its_bound_stays_there_while_the_others_vary():
    draws = draws_with_large_errors(np.array([[2.0, 0.0, 1.4]]))
    assert (draws[ALPHA] == 0).all()
    assert draws[DECAY].std() > 0.1


@pytest.mark.parametrize(
    ("variant", "alpha", "power"), [("generalized", 0, 1), ("marginal", 0.3, 1), ("extrapolation", 0, 1.4)]
)
def test_asymptotic_draws_spread_as_the_estimates_do(variant, alpha, power):
    """Every age has the same true curve, so the ages are so many repeats of one experiment."""
    rng = np.random.default_rng(3)
    ages = np.arange(400)
    qx = 0.01 * ratio(2, alpha, power) * np.exp(rng.normal(0, 0.01, (len(ages), len(TIME))))
    surface = qxcast.Surface(ages, np.arange(1980, 2010), given_mx=-np.log(1 - qx))
    model = Nolfi(variant=variant)
    fit = model.estimate(surface)
    for name, draws in model.asymptotic_draws(fit, 50, rng).items():
        errors = draws - fit.vectors[name][:, None]
        assert errors.std() == pytest.approx(fit.vectors[name].std(), rel=0.15), name
