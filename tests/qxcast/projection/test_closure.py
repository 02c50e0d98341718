"""Each closure against its formula in docs/closure.md."""

import math

import numpy as np
import pytest
from scipy import special

import qxcast
from qxcast.projection.closure import Closure, DenuitGoderniaux, Kannisto
from tests.qxcast.projection.tiny import assert_limits, codes

AGES = np.arange(70, 91)
YEARS = np.array([2000, 2001])


def old_age_mx(ages=AGES):
    """(ages, years): rising, with enough noise that another window would give another curve."""
    noise = np.random.default_rng(1).normal(0, 0.03, (len(ages), len(YEARS)))
    return np.exp(-10.5 + 0.1 * ages[:, None] + noise)


def table(mx, ages=AGES, **options):
    return Closure(**options).resolve(ages).table(ages, YEARS, mx)


def test_ages_above_the_plateau_keep_its_rate():
    rising = table(old_age_mx(), max_age=130)
    level = table(old_age_mx(), max_age=130, plateau_age=120)
    np.testing.assert_array_equal(level.qx[:51], rising.qx[:51])
    np.testing.assert_array_equal(level.qx[51:-1], [rising.qx[50]] * 9)
    assert (level.qx[-1] == 1).all()


@pytest.mark.parametrize(
    "options",
    [
        {"plateau_age": 120},
        {"plateau_age": 90},
        {"plateau_age": 110, "method": "relational"},
        {"plateau_age": 110, "method": "none"},
    ],
)
def test_a_plateau_that_would_do_nothing_is_refused(options):
    with pytest.raises(qxcast.InputError, match="plateau_age"):
        table(old_age_mx(), **options)


def test_kannisto_extends_the_logit_line_of_the_top_eleven_ages():
    mx = old_age_mx()
    closed = table(mx)
    assert closed.ages.tolist() == list(range(70, 121))
    assert closed.closure_parameters["years"] == [2000, 2001]
    assert closed.notices == []
    np.testing.assert_array_equal(closed.mx[:21], mx)
    for column in range(2):
        slope, intercept = np.polyfit(range(80, 91), special.logit(mx[10:, column]), 1)
        assert closed.closure_parameters["slope"][column] == pytest.approx(slope)
        assert closed.closure_parameters["intercept"][column] == pytest.approx(intercept)
        np.testing.assert_allclose(closed.mx[21:, column], special.expit(intercept + slope * np.arange(91, 121)))


def test_q_is_1_at_the_maximum_age_alone():
    closed = table(old_age_mx(), max_age=100)
    assert closed.qx[-1].tolist() == [1, 1]
    np.testing.assert_allclose(closed.qx[:-1], 1 - np.exp(-closed.mx[:-1]))


def test_kannisto_holds_a_falling_line_level_and_says_so():
    mx = old_age_mx()
    mx[:, 1] = mx[::-1, 1]
    closed = table(mx)
    assert closed.closure_parameters["slope"][1] == 0
    np.testing.assert_allclose(closed.mx[21:, 1], special.expit(special.logit(mx[10:, 1]).mean()))
    assert codes(closed.notices) == ["closure_capped"]
    assert closed.notices[0].detail.startswith("In 2001 the rates at the top fitted ages pass 0.99 or fall")


def test_kannisto_caps_m_at_099_in_its_regression_and_says_so():
    mx = old_age_mx()
    mx[-1, 0] = 0.99
    at_the_cap = table(mx)
    mx[-1, 0] = 1.5
    past_the_cap = table(mx)
    np.testing.assert_array_equal(past_the_cap.mx[21:], at_the_cap.mx[21:])
    assert past_the_cap.mx[20, 0] == 1.5
    assert at_the_cap.notices == []
    assert past_the_cap.notices[0].detail.startswith("In 2000 the")


def test_kannisto_does_not_overflow_on_a_wild_path():
    parameters = {"intercept": np.array([-1e4]), "slope": np.array([0.0])}
    mx = Kannisto(AGES, 120).mx(parameters, np.array([100]))
    assert np.log(mx) == pytest.approx(-600)


def test_denuit_goderniaux_is_fitted_from_75_and_replaces_the_ages_above_85():
    mx = old_age_mx()
    closed = table(mx, method="denuit_goderniaux")
    assert closed.ages.tolist() == list(range(70, 131))
    assert closed.notices == []
    np.testing.assert_array_equal(closed.mx[:16], mx[:16])
    np.testing.assert_array_equal(closed.mx[-1], closed.mx[-2])
    for column in range(2):
        numerator = 0.0
        denominator = 0.0
        for age in range(75, 91):
            numerator += (130 - age) ** 2 * math.log(1 - math.exp(-mx[age - 70, column]))
            denominator += (130 - age) ** 4
        theta = numerator / denominator
        assert closed.closure_parameters["theta"][column] == pytest.approx(theta)
        np.testing.assert_allclose(closed.qx[16:, column], np.exp(theta * (130 - np.arange(86, 131)) ** 2))


@pytest.mark.parametrize(("youngest", "oldest", "expected"), [(70, 90, 85), (70, 80, 80), (88, 95, 88)])
def test_denuit_goderniaux_keeps_the_model_up_to_the_fitted_age_nearest_85(youngest, oldest, expected):
    assert DenuitGoderniaux(np.arange(youngest, oldest + 1), 130).last_model_age == expected


def test_denuit_goderniaux_keeps_m_finite_where_q_would_be_1():
    mx = DenuitGoderniaux(AGES, 130).mx({"theta": np.array([0.0])}, np.array([100]))
    assert mx == pytest.approx(-math.log(1e-12), abs=1e-3)


@pytest.mark.parametrize(("method", "least"), [("kannisto", 90), ("denuit_goderniaux", 91)])
def test_a_maximum_age_within_the_fit_is_refused(method, least):
    assert table(old_age_mx(), method=method, max_age=least).ages[-1] == least
    with pytest.raises(qxcast.InputError, match=f"reach age 90: set closure.max_age to {least} or more"):
        Closure(method=method, max_age=least - 1).resolve(AGES)


@pytest.mark.parametrize(("method", "max_age"), [("kannisto", 120), ("denuit_goderniaux", 130), ("none", None)])
def test_the_maximum_age_is_filled_in(method, max_age):
    assert Closure(method=method).resolve(AGES).max_age == max_age


def test_a_maximum_age_needs_a_closure_and_has_limits():
    with pytest.raises(qxcast.InputError, match="leave max_age out"):
        Closure(method="none", max_age=110).resolve(AGES)
    assert_limits(Closure, "max_age", allowed=[75, 150], refused=[74, 151])


@pytest.mark.parametrize(("top_age", "last_age", "warnings"), [(74, 74, ["table_not_closed"]), (75, 120, [])])
def test_a_fit_that_stops_below_75_is_not_closed(top_age, last_age, warnings):
    ages = np.arange(60, top_age + 1)
    result = table(old_age_mx(ages), ages)
    assert result.ages[-1] == last_age
    assert codes(result.notices) == warnings


def test_without_a_closure_the_rates_stand_and_q_stays_below_1():
    mx = old_age_mx()
    mx[-1, 0] = 100
    result = table(mx, method="none")
    np.testing.assert_array_equal(result.mx, mx)
    np.testing.assert_allclose(result.qx, 1 - np.exp(-mx))
    assert result.qx[-1, 0] < 1
    assert result.closure_parameters == {}
    assert result.notices == []


@pytest.mark.parametrize("method", ["kannisto", "relational", "denuit_goderniaux"])
def test_a_maximum_age_that_many_reach_warns(method):
    assert [notice.code for notice in table(old_age_mx(), method=method, max_age=99).notices] == ["table_ends_early"]
    assert table(old_age_mx(), method=method, max_age=100).notices == []
