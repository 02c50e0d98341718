"""Age coherence against docs/methods/projection.md, by plain loops."""

import numpy as np
import pytest
from scipy import special

from qxcast.projection.age_coherence import AgeCoherence, converge_improvements, rising_rates
from qxcast.projection.closure import Kannisto
from tests.qxcast.projection.tiny import assert_limits


def log_mx_with(changes):
    """(ages, 1 + steps), from -5 in the jump-off year."""
    start = np.full((len(changes), 1), -5.0)
    return np.cumsum(np.hstack([start, changes]), axis=1)


def test_improvements_converge_to_the_bounded_and_tapered_mean_of_ages_50_to_85():
    ages = np.arange(45, 116)
    # The mean change is within its bounds in two years, below them in one and above them in one.
    changes = np.random.default_rng(1).normal([-0.01, -0.04, 0.02, -0.015], 0.01, (len(ages), 4))
    expected = np.empty_like(changes)
    for step in range(4):
        mean = np.mean([changes[age - 45, step] for age in range(50, 86)])
        bounded = min(max(mean, -0.025), 0)
        for row, age in enumerate(ages):
            taper = min(max((110 - age) / 25, 0), 1)
            common = bounded * taper
            expected[row, step] = common + (changes[row, step] - common) * 0.5 ** (step / 3)
    np.testing.assert_allclose(converge_improvements(ages, log_mx_with(changes), half_life=3), log_mx_with(expected))


def test_with_no_age_from_50_to_85_the_mean_is_of_all_ages():
    changes = np.array([[-0.03, -0.03], [-0.01, -0.01]])
    converged = converge_improvements(np.array([20, 21]), log_mx_with(changes), half_life=1)
    np.testing.assert_allclose(np.diff(converged), [[-0.03, -0.025], [-0.01, -0.015]])


def test_rates_that_fall_with_age_are_pooled_into_a_rise_of_a_thousandth():
    ages = np.arange(28, 34)
    falling = [-4.0, -4.5, -5.0, -5.2, -4.0, -3.0]
    nearly_level = [-4.0, -4.5, -5.0, -4.0, -3.9992, -3.0]
    rising = [-4.0, -4.5, -5.0, -4.9, -4.0, -3.0]
    result = rising_rates(ages, np.column_stack([falling, nearly_level, rising]), rising_from=30, curve=None)
    np.testing.assert_allclose(result[:, 0], [-4.0, -4.5, -5.1005, -5.0995, -4.0, -3.0])
    np.testing.assert_allclose(result[:, 1], [-4.0, -4.5, -5.0, -4.0001, -3.9991, -3.0])
    np.testing.assert_array_equal(result[:, 2], rising)


def test_rates_that_fall_at_every_age_are_mended_too():
    result = rising_rates(np.arange(30, 33), np.array([[-4.0], [-4.1], [-4.2]]), rising_from=30, curve=None)
    np.testing.assert_allclose(result[:, 0], [-4.101, -4.1, -4.099])


@pytest.mark.parametrize("rising_from", [30, 79, 80, 81])
def test_top_ages_that_lie_above_the_closure_are_lowered_to_rise_into_it(rising_from):
    ages = np.arange(68, 81)
    smooth = -3 + 0.05 * (ages - 68)
    high_at_the_top = smooth.copy()
    high_at_the_top[-3:] += [0.9, 1.0, 1.5]

    expected = high_at_the_top.copy()
    while rising_from <= 80:
        line = np.polyfit(ages[2:], special.logit(np.exp(expected[2:])), 1)
        at_81 = np.log(special.expit(np.polyval(line, 81)))
        if expected[-1] < at_81:
            break
        for age in range(max(rising_from, 68), 81):
            expected[age - 68] = min(expected[age - 68], at_81 - 0.02 * (81 - age))

    result = rising_rates(ages, np.column_stack([high_at_the_top, smooth]), rising_from, Kannisto(ages, 120))
    np.testing.assert_allclose(result[:, 0], expected)
    np.testing.assert_array_equal(result[:, 1], smooth)


class FlatCurve(Kannisto):
    """Closes at log m = -3 whatever the rates, and leaves the model only the ages up to 78."""

    last_model_age = 78

    def mx(self, parameters, ages):
        return np.full_like(parameters["slope"], np.exp(-3))


def test_ages_that_the_closure_replaces_are_not_lowered():
    ages = np.arange(76, 81)
    log_mx = np.array([[-3.5], [-2.9], [-2.8], [-2.7], [-2.6]])
    result = rising_rates(ages, log_mx, 30, FlatCurve(ages, 120))
    np.testing.assert_allclose(result[:, 0], [-3.5, -3.04, -3.02, -2.7, -2.6])


def test_the_defaults_and_limits():
    assert AgeCoherence().model_dump() == {"half_life": 20, "rising_from": 30}
    assert_limits(AgeCoherence, "half_life", allowed=[1, 1000], refused=[0.99, 1000.5])
