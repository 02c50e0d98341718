"""Which ages and years are fitted, and what is said about those that are not."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.models.catalogue.registry import MODELS
from qxcast.models.fitting import FitSettings, default_ages
from tests.qxcast.models.small_series import refusal, set_deaths, small_series, warnings_by_code


def resolve(series, **settings):
    return FitSettings(model={"name": "lee_carter"}, **settings).resolve(series)


def test_the_default_years_are_the_last_fifty_that_have_data():
    series = small_series(years=(1950, 2011))
    assert resolve(series).years == (1962, 2011)
    assert resolve(set_deaths(series, np.s_[:, -2:], np.nan)).years == (1960, 2009)
    assert resolve(set_deaths(series, np.s_[:, :20], np.nan)).years == (1970, 2011)


def test_the_default_ages_run_from_0_to_100():
    assert resolve(small_series(ages=(0, 105))).ages == (0, 100)


def test_the_default_ages_were_seen_in_at_least_half_the_years():
    series = small_series()
    series = set_deaths(series, np.s_[0, :7], np.nan)  # Age 60 keeps five years of twelve,
    series = set_deaths(series, np.s_[-1, :6], np.nan)  # and age 69 keeps six.
    assert resolve(series).ages == (61, 69)
    assert resolve(series, years=(2006, 2011)).ages == (60, 69)


def test_the_default_ages_suit_every_model():
    class Narrow(MODELS["lee_carter"]):
        suited_ages = (62, 66)

    models = [MODELS["lee_carter"](), Narrow()]
    assert default_ages(small_series(), models) == (62, 66)
    assert refusal(default_ages, small_series(ages=(70, 75)), models).code == "ages_unsuited"


def test_a_series_with_no_data_is_refused():
    empty = set_deaths(small_series(), np.s_[:], np.nan)
    assert refusal(resolve, empty).code == "ages_unsuited"


def test_a_fit_remembers_the_whole_series():
    series = small_series()
    fit = qxcast.fit(series, "lee_carter", ages=(62, 65))
    assert fit.population is series
    assert fit.surface.ages.tolist() == [62, 63, 64, 65]


def test_shock_years_are_kept_with_a_warning_unless_excluded():
    series = small_series(years=(2012, 2023))
    kept = qxcast.fit(series, "lee_carter")
    assert kept.request()["exclude_years"] == []
    assert list(warnings_by_code(kept)) == ["shock_years"]
    assert "2020-2022" in kept.warnings[0].detail

    excluded = qxcast.fit(series, "lee_carter", shock_years="exclude")
    assert excluded.request()["exclude_years"] == [2020, 2021, 2022]
    assert list(warnings_by_code(excluded)) == ["shock_years_excluded"]


def test_auto_discounts_shock_years_and_its_first_version_excludes_them():
    series = small_series()
    assert FitSettings().resolve(series).shock_years == "discount"
    assert FitSettings(model={"name": "auto", "version": 1}).resolve(series).shock_years == "exclude"
    assert FitSettings(shock_years="keep").resolve(series).shock_years == "keep"


@pytest.mark.parametrize(("last_year", "is_advised"), [(2021, True), (2023, False)])
def test_excess_decay_is_advised_only_if_the_last_year_is_a_shock(last_year, is_advised):
    fit = qxcast.fit(small_series(years=(2012, last_year)), "lee_carter", shock_years="exclude")
    assert ("excess_decay" in fit.warnings[0].detail) == is_advised


def test_shock_years_that_the_user_excluded_need_no_warning():
    fit = qxcast.fit(small_series(years=(2012, 2023)), "lee_carter", exclude_years="2020-2022")
    assert fit.warnings == ()


def test_missing_cells_are_counted_outside_the_excluded_years():
    series = set_deaths(small_series(), np.s_[2, 3:6], np.nan)
    fit = qxcast.fit(series, "lee_carter", exclude_years=[2003])
    assert warnings_by_code(fit)["cells_left_out"].startswith("2 cells are missing")


def test_excluded_years_must_lie_in_the_series_but_not_in_the_window():
    series = small_series()
    resolve(series, years=(2005, 2011), exclude_years=[2000])
    assert refusal(resolve, series, exclude_years=[1999]).code == "exclude_years_out_of_range"


MALE = replace(small_series(seed=1), name="male")
FEMALE = replace(small_series(seed=2), name="female")


def test_a_companion_is_cut_to_the_same_cells():
    fit = qxcast.fit(MALE, "lee_carter_groups", [FEMALE, MALE], ages=(62, 66), exclude_years=[2003])
    (companion,) = fit.companions
    np.testing.assert_array_equal(companion.surface.deaths, FEMALE.deaths[2:7])
    np.testing.assert_array_equal(companion.surface.usable, fit.surface.usable)


@pytest.mark.parametrize(
    ("others", "code"),
    [
        ([], "companions_needed"),
        ([FEMALE.select(years=(2001, 2011))], "years_out_of_range"),
        ([set_deaths(FEMALE, np.s_[:, 3], np.nan)], "series_misaligned"),
        ([set_deaths(FEMALE, np.s_[3], np.nan)], "series_misaligned"),
        ([qxcast.Surface(FEMALE.ages, FEMALE.years, given_mx=FEMALE.mx, name="female")], "counts_needed"),
    ],
)
def test_companions_that_do_not_match_are_refused_before_the_fit(others, code):
    settings = FitSettings(model={"name": "lee_carter_groups"})
    assert refusal(settings.resolve, MALE, [*others, MALE]).code == code
