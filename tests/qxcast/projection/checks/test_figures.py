"""Each figure on synthetic tables whose truth is known."""

import json
from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.projection.checks import with_checks

AGES = np.arange(30, 101)
YEARS = np.arange(1990, 2020)
TREND = 0.015


def true_mx(ages, years):
    """Gompertz's law, with a q of about 0.35 at 100 in 2019."""
    return 0.013 * np.exp(0.1 * (ages[:, None] - 65)) * (1 - TREND) ** (years - 2019)


def synthetic(lives=1e5, years=YEARS, by_year=1.0, seed=1):
    """`lives` at each age. Each year's level takes a step of 2% about the trend."""
    rng = np.random.default_rng(seed)
    exposure = np.full((len(AGES), len(years)), lives)
    mx = true_mx(AGES, years) * by_year * np.exp(rng.normal(0, 0.014, len(years)))
    return qxcast.Surface(AGES, years, rng.poisson(exposure * mx).astype(float), exposure)


def projected(series, model="lee_carter", fit=None, **settings):
    return qxcast.project(qxcast.fit(series, model, **(fit or {})), **{"paths": 100} | settings)


def checks(projection):
    return {check.name: check for check in projection.checks}


def failed(projection):
    names = {check.name for check in projection.checks if not check.passed}
    flagged = {notice.code for notice in projection.warnings if notice.code.startswith("implausible_")}
    assert flagged == {f"implausible_{name}" for name in names}
    return names


@pytest.fixture(scope="module")
def fit():
    return qxcast.fit(synthetic(), "lee_carter")


@pytest.fixture(scope="module")
def sound(fit):
    return qxcast.project(fit, paths=200)


def altered(projection, fit, factor):
    """Checked again, with its central rates times a `factor` that broadcasts to (ages, years)."""
    return with_checks(replace(projection, mx=projection.mx * factor, warnings=()), fit)


def finished(mx, ages, years):
    qx = 1 - np.exp(-mx)
    return with_checks(qxcast.Projection.of_table(ages, years, qx, {"model": "imported"}, ()))


def test_a_sound_projection_passes_every_check(sound):
    assert list(checks(sound)) == [
        "actual_over_expected",
        "jump_off_step",
        "improvement_0_39",
        "improvement_40_64",
        "improvement_65_84",
        "improvement_85_99",
        "cohort_over_period",
        "cohort_expectancy",
        "rise_with_age",
        "old_age_level",
        "interval_width",
        "thin_data",
    ]
    assert not sound.warnings
    assert sound.summary()["checks"][-1] == {
        "name": "thin_data",
        "value": pytest.approx(synthetic().deaths.sum() / len(YEARS)),
        "lower": round((1.645 / 0.05) ** 2),
        "upper": None,
        "passed": True,
    }


def test_the_expectancies_are_those_of_the_reads(sound):
    (cohort,) = qxcast.LifeExpectancy(ages=65, quantiles=(0.025, 0.975)).read(sound).rows()
    (period,) = qxcast.LifeExpectancy(ages=65, basis="period").read(sound).rows()
    found = checks(sound)
    assert found["cohort_expectancy"].value == pytest.approx(cohort["value"], rel=1e-6)
    assert found["cohort_over_period"].value == pytest.approx(cohort["value"] / period["value"], rel=1e-6)
    assert found["interval_width"].value == pytest.approx(cohort["quantile_0.975"] - cohort["quantile_0.025"], rel=1e-4)


def test_a_table_that_misses_the_last_years_deaths_fails(sound, fit):
    """A Poisson fit with an index matches each year's deaths almost exactly."""
    wrong = altered(sound, fit, np.where(sound.years == 2019, 1.25, 1))
    assert checks(wrong)["actual_over_expected"].value == pytest.approx(0.8, abs=0.002)
    assert "actual_over_expected" in failed(wrong)


@pytest.mark.parametrize("step", [0.75, 1.3])
def test_a_step_in_one_band_fails(sound, fit, step):
    in_band = (sound.ages >= 65) & (sound.ages <= 84)
    wrong = altered(sound, fit, np.where(in_band[:, None] & (sound.years > 2019), step, 1))
    check = checks(wrong)["jump_off_step"]
    assert check.value == pytest.approx(step * (1 - TREND), rel=0.01)
    assert "65-84" in check.description and "jump_off_step" in failed(wrong)


def test_a_start_and_a_trend_that_each_pass_can_fail_together(sound, fit):
    years_ahead = np.maximum(sound.years - 2020, 0)
    factor = np.where(sound.years > 2019, 0.9 * 0.99**years_ahead, 1)
    assert failed(altered(sound, fit, factor)) == {"cohort_expectancy"}


@pytest.mark.parametrize("rate, is_sound", [(-0.03, False), (0.01, True), (0.07, False)])
def test_a_finished_tables_improvements_are_measured_and_judged(rate, is_sound):
    ages = np.arange(0, 100)
    years = np.arange(2020, 2100)
    mx = true_mx(ages, np.array([2019])) * (1 - rate) ** (years - 2020)
    found = checks(finished(mx, ages, years))
    for band in "0_39", "40_64", "65_84", "85_99":
        assert found[f"improvement_{band}"].value == pytest.approx(rate)
        assert found[f"improvement_{band}"].passed == is_sound
    assert found["cohort_over_period"].passed == is_sound


def test_a_static_table_is_judged_on_its_shape_alone():
    ages = np.arange(40, 106)
    years = np.arange(1900, 2251)
    mx = true_mx(ages, np.full(len(years), 2019))
    sound = finished(mx, ages, years)
    assert checks(sound)["rise_with_age"].value == pytest.approx(np.exp(0.1))
    assert checks(sound)["old_age_level"].value == pytest.approx(1 - np.exp(-0.013 * np.exp(3.5)))
    assert list(checks(sound)) == ["rise_with_age", "old_age_level"] and not sound.warnings

    slipped_decimal = finished(mx * np.where(ages == 70, 0.1, 1)[:, None], ages, years)
    assert failed(slipped_decimal) == {"rise_with_age"}
    assert "age 70 to that at 69" in slipped_decimal.warnings[0].detail
    assert failed(finished(mx * np.where(ages == 103, 0, 1)[:, None], ages, years)) == {"old_age_level"}
    assert failed(finished(mx * 5, ages, years)) == {"old_age_level"}


def test_a_pandemic_at_the_end_is_no_fault_of_the_table_unless_it_is_jumped_off_from():
    years = np.arange(1992, 2022)
    series = synthetic(years=years, by_year=np.where(years >= 2020, 1.35, 1))
    excluded = {"shock_years": "exclude"}
    assert not failed(projected(series, fit=excluded))
    assert "2019" in checks(projected(series, fit=excluded))["actual_over_expected"].description
    for decay in 0.7, 1:
        assert not failed(projected(series, fit=excluded, excess_decay=decay))
    kept = projected(series)
    assert "jump_off_step" in failed(kept)
    assert "shock_years to exclude" in next(w.detail for w in kept.warnings if w.code == "implausible_jump_off_step")


@pytest.mark.parametrize("rate, is_reasonable", [(-0.01, True), (0, True), (0.03, True), (0.08, False)])
def test_a_reasonable_long_term_rate_is_the_users_affair(fit, rate, is_reasonable):
    projection = qxcast.project(fit, paths=100, long_term_rate={"rates": [{"age": 80, "rate": rate}]})
    assert (not failed(projection)) == is_reasonable


@pytest.mark.parametrize("seed", range(5))
def test_chance_in_thin_data_is_not_taken_for_a_wrong_level(seed):
    """The model is the true one, and a year has about 60 deaths."""
    projection = projected(synthetic(lives=12.0, seed=seed), {"name": "logit_glm", "predictor": "linear"})
    assert not failed(projection) & {"actual_over_expected", "jump_off_step", "cohort_expectancy"}
    assert "thin_data" in failed(projection)


def test_rates_alone_are_judged_by_the_deaths_that_their_scatter_implies():
    counts = synthetic(lives=3000.0)
    rates = qxcast.Surface(AGES, YEARS, given_mx=counts.mx)
    found = checks(projected(rates, {"name": "lee_carter", "estimator": "svd"}))
    assert found["thin_data"].value == pytest.approx(counts.deaths.sum() / len(YEARS), rel=0.3)
    assert found["actual_over_expected"].passed


def test_an_interval_that_claims_trend_risk_must_hold_some():
    exposure = np.full((len(AGES), len(YEARS)), 1e5)
    straight = qxcast.Surface(AGES, YEARS, exposure * true_mx(AGES, YEARS), exposure)
    assert failed(projected(straight)) == {"interval_width"}
    assert checks(projected(straight, "nolfi"))["interval_width"].lower is None


@pytest.mark.parametrize(
    "ages, settings, left_out",
    [
        ((30, 50), {}, {"improvement_65_84", "improvement_85_99", "cohort_expectancy", "old_age_level"}),
        ((85, 100), {}, {"improvement_0_39", "improvement_40_64", "improvement_65_84"}),
        ((30, 100), {"paths": 1}, {"interval_width"}),
        ((30, 100), {"closure": {"method": "none"}}, {"cohort_expectancy"}),
        (
            (65, 100),
            {"horizon": 1},
            {"improvement_0_39", "improvement_40_64", "improvement_65_84", "improvement_85_99", "cohort_over_period"},
        ),
    ],
)
def test_a_check_that_does_not_apply_is_left_out(sound, ages, settings, left_out):
    projection = projected(synthetic(), fit={"ages": ages}, **settings)
    assert set(checks(sound)) - set(checks(projection)) == left_out
    assert not failed(projection)


@pytest.mark.parametrize("factor", [0, 1e-200, 1e200, np.inf, np.nan])
def test_rates_that_have_run_away_fail_with_figures_that_json_can_hold(sound, fit, factor):
    wrong = altered(sound, fit, np.where(sound.years > 2030, factor, 1))
    assert "improvement_65_84" in failed(wrong)
    json.dumps(wrong.summary()["checks"], allow_nan=False)
