"""Projections of real fits to the synthetic sample, from end to end."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import qxcast
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.parts import PartChoice
from qxcast.formats.readers.xtbml import read_xtbml
from qxcast.projection.long_term import LongTermRate
from tests.shared_data import shared


def test_quantiles_and_the_mean_are_those_of_a_lognormal(sample_fit):
    projection = qxcast.project(sample_fit, paths=40_000, horizon=20, index_model={"parameter_uncertainty": False})
    (row,) = qxcast.Mx(ages=65, years=2039, quantiles="0.05").read(projection).rows()
    sd = sample_fit.vectors["bx"][65] * projection.summary()["indices"]["kt"]["sd"] * np.sqrt(20)
    assert row["quantile_0.05"] == pytest.approx(row["value"] * np.exp(sd * stats.norm.ppf(0.05)), rel=2e-3)
    assert row["mean"] == pytest.approx(row["value"] * np.exp(sd**2 / 2), rel=1e-3)


@pytest.mark.parametrize("model", ["lee_carter", "auto"])
def test_paths_do_not_depend_on_how_they_are_cut_into_blocks(sample, model):
    simulation = qxcast.project(qxcast.fit(sample["male"], model), paths=37).simulation
    ages = np.array([0, 65, 100, 101, 120])
    years = np.array([1980, 2030, 2030, 2040, 2100])
    blocks = [simulation.mx(ages, years, slice(first, first + 5)) for first in range(0, 37, 5)]
    np.testing.assert_allclose(np.hstack(blocks), simulation.mx(ages, years), rtol=1e-14)


def test_kannisto_extends_the_logit_line_on_the_centre_and_on_each_path(sample_projection):
    path = sample_projection.simulation.mx(np.arange(121), np.full(121, 2050))[:, 7]
    for mx in sample_projection.mx[:, 2050 - 1975], path:
        line = np.polyfit(range(90, 101), special.logit(mx[90:101]), 1)
        np.testing.assert_allclose(mx[101:], special.expit(np.polyval(line, range(101, 121))), rtol=1e-9)
    assert (sample_projection.qx[120] == 1).all()
    assert len(sample_projection.summary()["closure"]["slope"]) == 175


def test_denuit_goderniaux_replaces_the_ages_above_85(sample_fit, sample_projection):
    closed = qxcast.project(sample_fit, closure={"method": "denuit_goderniaux"}, paths=1)
    squares = (130 - np.arange(131.0)) ** 2
    theta = np.linalg.lstsq(squares[75:101, None], np.log(sample_projection.qx[75:101]))[0]
    np.testing.assert_allclose(closed.qx[86:], np.exp(squares[86:, None] * theta))
    np.testing.assert_array_equal(closed.qx[:86], sample_projection.qx[:86])
    np.testing.assert_array_equal(closed.mx[130], closed.mx[129])


def test_a_table_that_stops_young_refuses_whole_lives(sample):
    projection = qxcast.project(qxcast.fit(sample["male"], "lee_carter", ages=(20, 70)), paths=5)
    assert qxcast.Insurance(ages=51, term=20, interest=0.02, quantiles=0.5).read(projection)["value"] > 0
    for read in (qxcast.LifeExpectancy(ages=65), qxcast.Survival(ages=51, term=21), qxcast.LifeTable(year=2020)):
        with pytest.raises(qxcast.InputError, match="at least 75"):
            read.read(projection)


def test_the_three_jump_offs(sample):
    deaths = sample["male"].deaths.copy()
    deaths[8, -1] = 0
    fit = qxcast.fit(replace(sample["male"], deaths=deaths), "lee_carter")
    plain = qxcast.project(fit, jump_off="fitted", paths=1).mx[:101, 60]
    observed = qxcast.project(fit, jump_off="observed", paths=1).mx[:101, 60]
    smoothed = qxcast.project(fit, jump_off="smoothed", paths=1).mx[:101, 60]
    np.testing.assert_allclose((observed / plain)[40:], (fit.surface.mx / fit.mx)[40:, -1])
    assert 0.5 < observed[8] / plain[8] < 1.5
    assert 0 < np.diff(smoothed / plain).std() < np.diff(observed / plain).std() / 5
    assert (fit.mean[:, -1] * smoothed / plain).sum() == pytest.approx(deaths[:, -1].sum(), rel=1e-3)


@pytest.mark.parametrize("file", ["t3610.xml", "t3609.xml"])
def test_the_blend_gives_scale_mp_2020(file):
    scale = read_xtbml(Source(file, shared(f"data/tables/{file}").read_bytes())).table(PartChoice(), FileLimits()).grid
    rates = [{"age": age, "rate": rate} for age, rate in {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0}.items()]
    blend = LongTermRate(rates=rates).improvements(scale.ages, scale.values[:, scale.years == 2016][:, 0], 20)
    compared = (scale.ages[:, None] <= 95) & (scale.ages[:, None] - np.arange(1, 21) >= 20)
    assert np.abs(blend - scale.values[:, scale.years > 2016])[compared].max() <= 1e-4


def test_improvements_reach_the_long_term_rate_and_paths_keep_their_spread(sample_fit, sample_projection):
    rate = LongTermRate(rates=[{"age": 0, "rate": 0.012}])
    converging = qxcast.project(sample_fit, paths=400, long_term_rate=rate)
    improvements = qxcast.Improvements(ages="0-100", years="2019-2060").read(converging)["value"].reshape(-1, 101).T
    np.testing.assert_allclose(
        improvements[:, 1:], rate.improvements(np.arange(101), improvements[:, 0], 41), atol=1e-12
    )
    np.testing.assert_allclose(improvements[:, 21:], 0.012)
    read = qxcast.Mx(ages=70, years=2060, quantiles=0.9)
    moved = read.read(converging)
    plain = read.read(sample_projection)
    assert moved["quantile_0.9"] / moved["value"] == pytest.approx(plain["quantile_0.9"] / plain["value"])


def test_positive_indices_stay_positive_on_every_path(sample):
    fit = qxcast.fit(sample["male"], {"name": "adapted_nolfi", "varying": "both"})
    for band in "marginal", "simultaneous":
        assert (qxcast.Indices(level=0.999, band=band).read(qxcast.project(fit, horizon=200))["lower"] > 0).all()


def test_the_trend_start_is_the_mean_of_ten_years_improvements(sample_fit, sample_projection):
    slow = {"rates": [{"age": 0, "rate": 0.01}], "period_years": 200, "cohort_years": 200, "start": "trend"}
    qx = qxcast.project(sample_fit, paths=1, horizon=1, long_term_rate=slow).qx[50:90]
    past = (sample_projection.qx[49:90, -131] / sample_projection.qx[49:90, -141]) ** 0.1
    np.testing.assert_allclose(qx[:, -1] / qx[:, -2], (past[1:] + past[:-1]) / 2, atol=1e-5)  # Half along cohorts.


def test_a_wild_path_cannot_live_for_centuries_at_the_maximum_age(sample):
    projection = qxcast.project(qxcast.fit(sample["male"], "cbd", years=(2015, 2019)))
    complete = qxcast.LifeExpectancy(ages=65, kind="complete", quantiles=[0.999]).read(projection)
    curtate = qxcast.LifeExpectancy(ages=65, kind="curtate", quantiles=[0.999]).read(projection)
    assert complete["mean"][0] - curtate["mean"][0] == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("version", [1, 2])
def test_an_index_model_with_no_name_amends_the_models_own(sample, version):
    fit = qxcast.fit(sample["male"], {"name": "auto", "version": version})
    certain = {"parameter_uncertainty": False}
    plain = qxcast.project(fit, paths=9)
    amended = qxcast.project(fit, paths=9, index_model=certain, cohort_model=certain)
    np.testing.assert_array_equal(amended.qx, plain.qx)
    assert amended.about["index_model"] == plain.about["index_model"] | certain
    walk = qxcast.project(fit, paths=9, index_model={"drift_years": [2010, 2019]})
    assert walk.about["index_model"]["name"] == "random_walk"


def test_a_fitted_jump_off_year_is_said_to_have_no_excess(sample):
    for excluded in [], [2019]:
        projection = qxcast.project(
            qxcast.fit(sample["male"], exclude_years=excluded), paths=1, jump_off="smoothed", excess_decay=0.5
        )
        assert ("no_excess_to_fade" in {notice.code for notice in projection.warnings}) == (not excluded)


def test_li_lee_series_share_the_common_shocks_and_not_their_own(sample):
    model = {"name": "li_lee", "pool": [{"series": "male"}, {"series": "female"}]}
    fits = [qxcast.fit(sample[sex], model, [sample["male"], sample["female"]]) for sex in ("male", "female")]
    male, female = (qxcast.project(fit, horizon=1).simulation.members[0].parameters for fit in fits)
    for name, expected in {"Kt": 1, "kt": 0}.items():
        correlation = np.corrcoef(male[name].deviations[0], female[name].deviations[0])[0, 1]
        assert correlation == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize(("top_age", "warns"), [(70, False), (89, True), (90, False)])
def test_a_long_term_rate_says_that_it_stops_at_a_low_top_age(sample, top_age, warns):
    fit = qxcast.fit(sample["male"], "lee_carter", ages=(60, top_age))
    projection = qxcast.project(fit, paths=1, long_term_rate={"rates": [{"age": 95, "rate": 0.015}]})
    assert ("long_term_rate_stops" in {notice.code for notice in projection.warnings}) == warns
