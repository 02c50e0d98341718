"""Central rates, and the paths' place around them, from fits whose indices are straight lines."""

import math

import numpy as np
import pytest

import qxcast
from tests.qxcast.projection.tiny import AGES, codes, lee_carter, level, mixture, straight_line

LEVEL = level(AGES)[:, None]
FALLING = straight_line(-0.02)
RATIOS = np.array([[1.1], [1.0], [1.2], [1.15]])


def assumed(projection):
    """Its warnings, less those of the checks, which these tiny fits do not try to pass."""
    return tuple(notice for notice in projection.warnings if not notice.code.startswith("implausible_"))


def project(fit, horizon=3, paths=1, **settings):
    return qxcast.project(fit, horizon=horizon, paths=paths, closure={"method": "none"}, **settings)


def log_mx_on_paths(projection, age, year):
    return np.log(projection.simulation.mx(np.array([age]), np.array([year]))[0])


def test_with_no_assumptions_the_centre_is_the_models_own_forecast():
    projection = project(lee_carter(FALLING, observed_ratio=RATIOS))
    np.testing.assert_allclose(np.log(projection.mx), LEVEL - 0.02 * np.arange(-5, 4))
    assert assumed(projection) == ()


def test_the_jump_off_moves_the_future_and_its_paths_and_not_the_fitted_years():
    projection = project(lee_carter(FALLING, observed_ratio=RATIOS), jump_off="observed")
    np.testing.assert_allclose(np.log(projection.mx[:, :6]), LEVEL + FALLING)
    np.testing.assert_allclose(projection.mx[:, 6:], RATIOS * np.exp(LEVEL + np.array([-0.02, -0.04, -0.06])))
    assert log_mx_on_paths(projection, 60, 2006) == pytest.approx([level(60) - 0.02 + math.log(1.1)])
    assert assumed(projection) == ()


@pytest.fixture
def two_trends():
    """Three parts that fall by 0.02 a year from 2000, and one part, 0.2 higher, that falls by 0.06 from 2002."""
    slow = lee_carter(FALLING)
    fast = lee_carter(0.2 + straight_line(-0.06, n_years=4))
    return project(mixture([0.75, 0.25], [slow, fast]), paths=4)


def test_a_mixtures_centre_is_the_weighted_mean_of_the_members_that_cover_each_year(two_trends):
    time = np.arange(-5, 4)
    expected = 0.75 * (-0.02 * time) + 0.25 * (0.2 - 0.06 * time)
    expected[:2] = FALLING[:2]
    np.testing.assert_allclose(np.log(two_trends.mx), LEVEL + expected)


def test_a_mixtures_paths_keep_the_spread_between_its_members_in_the_future_alone(two_trends):
    assert two_trends.simulation.owners.tolist() == [0, 0, 1, 0]
    np.testing.assert_allclose(log_mx_on_paths(two_trends, 60, 2006) - level(60), [-0.02, -0.02, 0.14, -0.02], 1e-6)
    np.testing.assert_allclose(log_mx_on_paths(two_trends, 60, 2005) - level(60), 0.25 * 0.2)


@pytest.mark.parametrize(("options", "half_life"), [({}, 20), ({"half_life": 4}, 4)])
def test_the_gap_between_two_ages_improvements_halves_in_the_half_life(options, half_life):
    fit = lee_carter(FALLING, bx=[1.2, 1.1, 0.9, 0.8])
    changes = np.diff(np.log(project(fit, horizon=21, age_coherence=options).mx[:, 5:]))
    gap = changes[3] - changes[0]
    assert gap[0] == pytest.approx(0.02 * 0.4)
    assert gap[half_life] == pytest.approx(gap[0] / 2)


@pytest.mark.parametrize(("rising_from", "rise"), [(60, 0.001), (61, 0.1 - math.log(1.2))])
def test_age_coherence_makes_the_future_rise_from_the_age_asked(rising_from, rise):
    fit = lee_carter(FALLING, observed_ratio=np.array([[1.2], [1.0], [1.0], [1.0]]))
    log_mx = np.log(project(fit, jump_off="observed", age_coherence={"rising_from": rising_from}).mx)
    np.testing.assert_allclose(log_mx[1, 6:] - log_mx[0, 6:], rise)
    np.testing.assert_allclose(log_mx[1, :6] - log_mx[0, :6], 0.1)


def test_age_coherence_makes_the_future_rise_into_the_closure():
    ratios = np.ones((11, 1))
    ratios[-1] = 2
    fit = lee_carter(FALLING, np.arange(70, 81), observed_ratio=ratios)
    projection = qxcast.project(fit, horizon=2, paths=1, jump_off="observed", age_coherence={})
    assert (np.diff(projection.mx[:, 6:], axis=0) > 0).all()


def test_the_long_term_rate_starts_from_the_jump_off_and_takes_the_paths_along():
    fit = lee_carter(FALLING, observed_ratio=RATIOS)
    at_once = {"rates": [{"age": 0, "rate": 0.05}], "period_years": 1, "cohort_years": 1}
    projection = project(fit, jump_off="observed", long_term_rate=at_once)
    jump_off_qx = 1 - np.exp(-RATIOS * np.exp(LEVEL))
    np.testing.assert_allclose(projection.qx[:, 6:], jump_off_qx * 0.95 ** np.arange(1, 4))
    assert log_mx_on_paths(projection, 61, 2008) == pytest.approx([math.log(projection.mx[1, -1])])


def test_the_trend_start_spans_the_fitted_years_alone():
    ratios = np.ones((4, 6))
    ratios[2, 1] = np.nan  # A year with a missing cell is still a fitted year.
    fit = lee_carter([np.nan, 0.2, 0.1, 0.08, 0.06, 0.0], observed_ratio=ratios)
    slowly = {"rates": [{"age": 0, "rate": 0.05}], "period_years": 200, "cohort_years": 200}
    from_trend = project(fit, long_term_rate=slowly | {"start": "trend"})
    qx = from_trend.qx[0]
    assert qx[6] / qx[5] == pytest.approx((qx[5] / qx[1]) ** (1 / 4), abs=1e-6)
    assert codes(assumed(project(fit, long_term_rate=slowly))) == ["unusual_last_improvements"]


@pytest.mark.parametrize("decay", [0.0, 0.5])
def test_an_excluded_last_year_shows_its_excess_which_then_fades(decay):
    fit = lee_carter([0.1, 0.08, 0.06, 0.04, 0.02, np.nan], observed_ratio=[1, 1, 1, 1, 1, 1.3])
    projection = project(fit, jump_off="smoothed", excess_decay=decay)
    excess = np.log(projection.mx) - (LEVEL - 0.02 * np.arange(-5, 4))
    expected = math.log(1.3) * np.array([0, 0, 0, 0, 0, 1, decay, decay**2, decay**3])
    np.testing.assert_allclose(excess, [expected] * 4, atol=1e-5)
    assert assumed(projection) == ()


def test_a_lasting_share_of_the_excess_never_fades():
    fit = lee_carter([0.1, 0.08, 0.06, 0.04, 0.02, np.nan], observed_ratio=[1, 1, 1, 1, 1, 1.3])
    projection = project(fit, excess_decay=0.5, excess_lasting_share=0.2)
    excess = np.log(projection.mx) - (LEVEL - 0.02 * np.arange(-5, 4))
    expected = math.log(1.3) * np.array([0, 0, 0, 0, 0, 1, 0.6, 0.4, 0.3])
    np.testing.assert_allclose(excess, [expected] * 4, atol=1e-5)
    assert log_mx_on_paths(projection, 60, 2008) == pytest.approx(np.log(projection.mx[0, -1:]), abs=1e-5)
    with pytest.raises(qxcast.InputError, match="needs excess_decay"):
        project(fit, excess_lasting_share=0.2)


@pytest.mark.parametrize(("jump_off", "warnings"), [("fitted", []), ("smoothed", ["no_excess_to_fade"])])
def test_a_fitted_last_year_has_an_excess_only_if_it_is_not_jumped_off_from(jump_off, warnings):
    projection = project(lee_carter(FALLING, observed_ratio=1.3), jump_off=jump_off, excess_decay=0.5)
    excess = math.log(projection.mx[0, 6]) - (level(60) - 0.02)
    share = 0.5 if jump_off == "fitted" else 1.0
    assert excess == pytest.approx(share * math.log(1.3), abs=1e-5)
    assert codes(assumed(projection)) == warnings


def test_ages_with_no_deaths_to_jump_off_from_are_named():
    fit = lee_carter(FALLING, observed_ratio=np.array([[1], [0], [0], [1]]))
    (warning,) = assumed(project(fit, jump_off="observed"))
    assert warning.detail == "Ages 61-62 have no deaths in 2005, and jump off smoothed."
    assert assumed(project(fit, jump_off="smoothed")) == ()


def test_ages_whose_rates_more_than_double_are_named():
    fit = lee_carter(straight_line(0.1), bx=np.log([1.0, 1.99, 2.01, 2.9]))
    (warning,) = assumed(project(fit, horizon=10))
    assert warning.code == "rates_rising"
    assert warning.detail.startswith("At ages 62-63 the")
