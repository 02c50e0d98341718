"""Run-offs, payment by payment."""

import numpy as np
import pytest

from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.runoff import DistinctLives, run_off
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, numbered

# Lives aged 60 and 70, on two paths, with the same rates each year.
QX = np.array([[0.19, 0.36], [0.51, 0.75]])
COUPLE = ANNUITY | {"reversion": 0.6, "spouse_series": "male", "spouse_age": 70}


def run(policies, years, **options):
    portfolio = Portfolio.of(numbered(*policies))
    lives = DistinctLives.of(portfolio)
    return run_off(portfolio, lives, np.array(years), lambda _: (-np.log(1 - QX), QX), lambda t: 0.8**t, **options)


def test_distinct_lives_are_sorted_by_series_and_age():
    lives = DistinctLives.of(Portfolio.of(numbered(ANNUITY | {"age": 150}, COUPLE, ANNUITY | {"series": "female"})))
    assert lives.series.tolist() == [0, 0, 0, 1]
    assert lives.ages.tolist() == [60, 70, 150, 60]
    assert lives.of_policy.tolist() == [[2, 0, 3], [2, 1, 3]]


def test_three_patterns_of_payment_by_hand():
    policies = [
        COUPLE | {"frequency": 2, "deferment": 1, "escalation": 0.1},
        COUPLE | {"timing": "advance", "age": 70, "spouse_age": 60},
        INSURANCE,
        COUPLE | {"amount": 10},
    ]
    result = run(policies, [3, 2, 2, 2], by_policy=True)

    def with_reversion(time, life, spouse):
        alive = (1 - QX) ** time
        return alive[life] + 0.6 * alive[spouse] * (1 - alive[life])

    payments = [  # The policy, the year, the time, and the expected amount on each path.
        (0, 1, 1.5, 500 * with_reversion(1.5, 0, 1)),
        (0, 1, 2.0, 500 * with_reversion(2.0, 0, 1)),
        (0, 2, 2.5, 550 * with_reversion(2.5, 0, 1)),
        (0, 2, 3.0, 550 * with_reversion(3.0, 0, 1)),
        (1, 0, 0.0, 1000 * with_reversion(0.0, 1, 0)),
        (1, 1, 1.0, 1000 * with_reversion(1.0, 1, 0)),
        (2, 0, 1.0, 1000 * QX[0]),
        (2, 1, 2.0, 1000 * (1 - QX[0]) * QX[0]),
        (3, 0, 1.0, 10 * with_reversion(1.0, 0, 1)),
        (3, 1, 2.0, 10 * with_reversion(2.0, 0, 1)),
    ]
    cash_flows = np.zeros((3, 2))
    present_values = np.zeros((3, 2))
    policy_values = np.zeros(4)
    for policy, year, time, amount in payments:
        cash_flows[year] += amount
        present_values[year] += amount * 0.8**time
        policy_values[policy] += amount[0] * 0.8**time
    np.testing.assert_allclose(result.cash_flows, cash_flows)
    np.testing.assert_allclose(result.present_values, present_values)
    np.testing.assert_allclose(result.policy_values, policy_values)


def test_policies_are_valued_only_if_asked():
    assert run([COUPLE], [2]).policy_values == pytest.approx([0])


def test_a_portfolio_with_nothing_due_has_one_empty_year():
    assert run([COUPLE], [0]).cash_flows.tolist() == [[0, 0]]
