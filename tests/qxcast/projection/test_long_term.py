"""The long-term rate against docs/methods/projection.md, by plain loops."""

import math

import numpy as np
import pytest

from qxcast.projection.long_term import AgeRate, LongTermRate
from tests.qxcast.projection.tiny import assert_limits, codes

AGES = np.arange(60, 64)
FLAT = [{"age": 0, "rate": 0.01}]


def weight(share):
    return 1 - 3 * share**2 + 2 * share**3 if share < 1 else 0


def mx_with(improvements):
    """(ages, 1 + steps): rates whose q starts at 0.02 and has these yearly improvements at every age."""
    qx = [0.02]
    for improvement in improvements:
        qx.append(qx[-1] * (1 - improvement))
    return np.tile(-np.log1p(-np.array(qx)), (len(AGES), 1))


def test_improvements_are_the_mean_of_a_blend_along_years_and_one_along_cohorts():
    def goal(age):
        return 0.02 - 0.002 * (min(max(age, 61), 66) - 61)

    initial = {60: 0.03, 61: -0.01, 62: 0.04, 63: 0.0}
    rates = [{"age": 66, "rate": 0.01}, {"age": 61, "rate": 0.02}]
    view = LongTermRate(rates=rates, period_years=3, cohort_years=5)
    result = view.improvements(AGES, np.array(list(initial.values())), 7)
    assert result.shape == (4, 7)
    for age in AGES:
        for k in range(1, 8):
            along_years = goal(age) + (initial[age] - goal(age)) * weight(k / 3)
            arrival = goal(age - k + 5) if k <= 5 else goal(age)
            along_cohorts = arrival + (initial[max(age - k, 60)] - arrival) * weight(k / 5)
            assert result[age - 60, k - 1] == pytest.approx((along_years + along_cohorts) / 2)


@pytest.mark.parametrize(
    ("start", "past", "initial"),
    [
        ("last", [0.01, 0.02, 0.03], 0.03),
        ("trend", [0.01, 0.02, 0.03], 1 - (0.99 * 0.98 * 0.97) ** (1 / 3)),
        ("trend", [0.5, 0.2, *[0.02] * 9], 1 - (0.8 * 0.98**9) ** (1 / 10)),
    ],
)
def test_q_compounds_from_the_jump_off_with_improvements_that_start_as_asked(start, past, initial):
    jump_off_mx = np.array([0.01, 0.02, 0.03, 0.04])
    log_mx, _ = LongTermRate(rates=FLAT, start=start).future_log_mx(AGES, mx_with(past), jump_off_mx, 3)
    for row, mx in enumerate(jump_off_mx):
        qx = 1 - math.exp(-mx)
        for k in range(1, 4):
            qx *= 1 - (0.01 + (initial - 0.01) * (weight(k / 10) + weight(k / 20)) / 2)
            assert log_mx[row, k - 1] == pytest.approx(math.log(-math.log(1 - qx)), rel=1e-12)


@pytest.mark.parametrize(
    ("start", "last", "warnings"),
    [
        ("last", 0.029, []),
        ("last", 0.031, ["unusual_last_improvements"]),
        ("last", 0.009, ["unusual_last_improvements"]),
        ("trend", 0.1, []),
    ],
)
def test_a_start_over_half_a_point_from_the_trend_is_warned_of(start, last, warnings):
    fitted_mx = mx_with([0.02, last])  # The trend lies about halfway between the two.
    _, notices = LongTermRate(rates=FLAT, start=start).future_log_mx(AGES, fitted_mx, fitted_mx[:, -1], 1)
    assert codes(notices) == warnings


@pytest.mark.parametrize(("rate", "final_mx"), [(0.1, 1e-26), (-0.1, -math.log(1e-9))])
def test_centuries_of_change_leave_log_m_finite(rate, final_mx):
    fitted_mx = mx_with([0.0])
    log_mx, _ = LongTermRate(rates=[{"age": 0, "rate": rate}]).future_log_mx(AGES, fitted_mx, fitted_mx[:, -1], 700)
    np.testing.assert_allclose(log_mx[:, -1], math.log(final_mx))


def test_the_limits_of_the_options():
    def rates(count):
        return [{"age": age, "rate": 0.01} for age in range(count)]

    assert_limits(AgeRate, "rate", allowed=[-0.1, 0.1], refused=[-0.11, 0.11], age=60)
    assert_limits(LongTermRate, "rates", allowed=[rates(1), rates(151)], refused=[[], rates(152), FLAT + FLAT])
    assert_limits(LongTermRate, "period_years", allowed=[1, 200], refused=[0, 201], rates=FLAT)
    assert_limits(LongTermRate, "cohort_years", allowed=[1, 200], refused=[0, 201], rates=FLAT)
