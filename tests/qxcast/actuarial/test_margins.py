"""The formula of each margin, by hand."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from qxcast.actuarial.lives import InsuredLives
from qxcast.actuarial.margins import (
    MarginSettings,
    apply_margin,
    level_and_trend_factors,
    margin_notices,
    sampling_margins,
)
from tests.qxcast.actuarial.tables import QX, finished, refused

Z = stats.norm.ppf(0.99)

# Two ages expect 10 and 32 deaths, with standard deviations of 3 and 4; so their total has one of 5.
RATES = np.array([[0.1], [0.5], [0.3]])
LIVES = np.array([[100.0], [64], [0]])
UNIFORM = Z * 5 / 42


@pytest.mark.parametrize(
    ("method", "shares"),
    [
        ("per_age", [Z * 3 / 10, Z * 4 / 32, UNIFORM]),
        ("portfolio", [Z * 3 / 10 * 5 / 7, Z * 4 / 32 * 5 / 7, UNIFORM]),
        ("uniform", [UNIFORM] * 3),
        ("quantile", [UNIFORM] * 3),
    ],
)
def test_sampling_margins_by_hand(method, shares):
    margins = sampling_margins(MarginSettings(method=method), RATES, InsuredLives.of_counts(LIVES))
    assert margins.by_age.shape == (3, 1)
    assert margins.by_age[:, 0] == pytest.approx(shares)
    assert margins.uniform == pytest.approx([UNIFORM])


def test_an_age_that_expects_under_one_death_has_its_own_margin():
    lives = InsuredLives.of_counts(LIVES[:2] / 100)
    margins = sampling_margins(MarginSettings(method="per_age", confidence=0.9), RATES[:2], lives)
    assert margins.by_age[:, 0] == pytest.approx(stats.norm.ppf(0.9) * np.array([0.3 / 0.1, 0.4 / 0.32]))


def test_every_year_needs_lives_unless_the_margins_are_given():
    qx = np.full((2, 2), 0.1)
    lives = InsuredLives.of_counts(np.array([[100.0, 0], [100, 0]]))
    with refused("lives_needed", field="lives"):
        sampling_margins(MarginSettings(method="uniform"), qx, lives)
    margins = sampling_margins(MarginSettings(method="margins", level_factor=0.9), qx, lives)
    assert not margins.by_age.any()
    assert not margins.uniform.any()


@pytest.mark.parametrize(("direction", "prudent"), [("longevity", 0.375), ("mortality", 0.625)])
def test_the_prudent_direction(direction, prudent):
    settings = MarginSettings(method="uniform", direction=direction)
    assert apply_margin(settings, np.array(0.5), np.array(0.125)) == prudent


def prudent_rates(table, **options):
    settings = MarginSettings(method="margins", **options)
    return table.qx * level_and_trend_factors(settings, table, table.jump_off_year)


@pytest.mark.parametrize(("direction", "factor"), [("longevity", 0.8), ("mortality", 1.5)])
def test_a_level_factor_multiplies_every_year(direction, factor):
    np.testing.assert_allclose(prudent_rates(finished(), direction=direction, level_factor=factor)[:3], factor * QX[:3])


@pytest.mark.parametrize(("direction", "ratio"), [("longevity", 0.45), ("mortality", 0.55)])
def test_a_trend_margin_changes_each_improvement_after_its_year(direction, ratio):
    halving = finished([[0.8, 0.4, 0.2, 0.1, 0.05]])
    (prudent,) = prudent_rates(halving, direction=direction, trend_margin=0.05)
    assert prudent == pytest.approx([0.8, 0.4, 0.4 * ratio, 0.4 * ratio**2, 0.4 * ratio**3])


def test_a_trend_margin_survives_rates_that_collapse_or_start_at_zero():
    table = finished([[0.5, 0.005, 0.005, 0.005], [0, 0.2, 0.2, 0.2]])
    prudent = prudent_rates(table, trend_margin=0.05)
    assert prudent[0, 1] == pytest.approx(0.005 * (1 - 0.05 / 0.1))
    assert prudent[1, 1] == pytest.approx(0.2 * 0.95)


@pytest.mark.parametrize(
    ("options", "is_population", "codes"),
    [
        ({"method": "per_age"}, False, ["sampling_risk_only"]),
        ({"method": "portfolio"}, False, ["sampling_risk_only"]),
        ({"method": "uniform"}, True, ["sampling_risk_only", "population_lives"]),
        ({"method": "quantile"}, False, []),
        ({"method": "margins", "level_factor": 1}, True, []),
    ],
)
def test_what_each_method_warns_of(options, is_population, codes):
    settings = MarginSettings(**options)
    notices = margin_notices(settings, np.arange(60, 63), RATES, LIVES * 10, is_population=is_population)
    assert [notice.code for notice in notices] == codes


def test_the_normal_approximation_is_rough_below_a_variance_of_nine():
    # By age: exactly 9; just below it in one year; half a life; no lives; certain death.
    qx = np.array([[0.5, 0.5], [0.5, 0.5], [0.5, 0.5], [0.5, 0.5], [1, 1]])
    lives = np.array([[36, 36], [36, 35.9], [0.5, 0.5], [0, 0], [5, 5]])
    _, notice = margin_notices(MarginSettings(method="uniform"), np.arange(60, 65), qx, lives, is_population=False)
    assert notice.code == "few_expected_deaths"
    assert notice.detail.startswith("At ages 61-62 l q")


@pytest.mark.parametrize(
    "options",
    [
        {"level_factor": 1},
        {"level_factor": 1, "direction": "mortality"},
        {"level_factor": 10, "direction": "mortality"},
        {"trend_margin": 0},
        {"trend_margin": 0.1, "confidence": 0.501},
    ],
)
def test_settings_at_their_limits(options):
    assert MarginSettings(method="margins", **options).model_dump(include=set(options)) == options


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs level_factor or trend_margin"),
        ({"method": "uniform", "level_factor": 0.9}, "no other takes them"),
        ({"method": "uniform", "trend_margin": 0}, "no other takes them"),
        ({"level_factor": 1.01}, "longevity, a prudent level_factor is at most 1"),
        ({"level_factor": 0.99, "direction": "mortality"}, "mortality, a prudent level_factor is at least 1"),
        ({"level_factor": 0}, "greater than 0"),
        ({"level_factor": 10.1, "direction": "mortality"}, "less than or equal to 10"),
        ({"trend_margin": -0.001}, "greater than or equal to 0"),
        ({"trend_margin": 0.101}, "less than or equal to 0.1"),
        ({"method": "uniform", "confidence": 0.5}, "greater than 0.5"),
        ({"method": "uniform", "confidence": 1}, "less than 1"),
    ],
)
def test_settings_past_their_limits(options, words):
    with pytest.raises(ValidationError, match=words):
        MarginSettings(**{"method": "margins"} | options)
